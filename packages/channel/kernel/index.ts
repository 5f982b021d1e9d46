// The kernel's steps. Each runs straight through, with no loop and no call, and engines stop a thread only at those.
// So a killed thread has done all of a step or none of it. The build inlines every function and checks the result.
export { addPages, hasRoom, wantedBytes } from './blocks';
export { moveCell, popResource, pushResource } from './cells';
export { fail, unpin } from './failure';
export { forceSend, forceWaiting } from './force-send';
export { close, drop, duplicate, open } from './lifetime';
export { setKnownPages } from './lock';
export { observe, trustStoreOrder } from './memory';
export { receiveNumber, sendNumber } from './numbers';
export { allocatePayload, evictCached, freePayload } from './payloads';
export { acquire } from './permits';
export { probe } from './probe';
export { mayReceive, receive, receiveRun, refuseSender, runLength } from './receive';
export { allocateRecord, freeRecord } from './records';
export { register, unregister } from './register';
export { receiveOrWait, sendOrWait } from './rendezvous';
export { maySend, offer, send } from './send';
export { settle } from './settle';
export { claimThread, enter, freeThread } from './threads';
export { issue, redeem, seize } from './tickets';
export { advanceTimer, dueTime } from './timers';
export { arm, cancel } from './waiters';
