// The kernel's steps. Each runs straight through, with no loop and no call, and engines stop a thread only at those.
// So a killed thread has done all of a step or none of it. The build inlines every function and checks the result.
export { annex, hasRoom, wantedBytes } from './blocks';
export { moveCell, stow, unstow } from './cells';
export { delist, enlist } from './enlist';
export { setKnownPages } from './gate';
export { close, drop, duplicate, open } from './lifetime';
export { receiveOrWait, sendOrWait } from './meeting';
export { observe, trustStoreOrder } from './memory';
export { receiveNumber, sendNumber } from './numbers';
export { allocateParcel, freeParcel, unstash } from './parcels';
export { acquire } from './permits';
export { mayReceive, receive, receiveRun, refuseSender, runLength } from './receive';
export { reserve, shelve } from './records';
export { maySend, offer, send } from './send';
export { settle } from './settle';
export { claimThread, enter, freeThread } from './threads';
export { issue, redeem, seize } from './tickets';
export { advanceTimer, dueTime } from './timers';
export { arm, cancel } from './waiters';
