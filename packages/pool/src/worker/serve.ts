// The life of a pool's thread: make the state, take jobs until told to stop, dispose of the state.

import { never } from '@sluice/channel';
import { now, sendsSettled, useCodec } from '@sluice/channel/internal';
import { Board } from '../pool/board.js';
import { type Assignment, type Links, offerCodec, replyCodec, type ToPool, type ToThread } from '../pool/protocol.js';
import { TaskContext } from '../tasks/context.js';
import { encode, unseal } from '../tasks/parcel.js';
import { openState, type ThreadState } from '../tasks/state.js';
import { explainThrow } from '../tasks/thrown.js';
import type { Mailbox } from '../threads/mailbox.js';
import { Intake } from './intake.js';
import { Replier } from './replier.js';
import { Runner } from './runner.js';
import { Supplies } from './supplies.js';

export async function serve(assignment: Assignment, mailbox: Mailbox<ToThread, ToPool>): Promise<void> {
  const { seat, seats } = assignment;
  const board = new Board(assignment.board, seats);
  const { offers, replies } = unseal(assignment.links).value as Links;
  useCodec(offers, offerCodec);
  useCodec(replies, replyCodec);
  const supplies = new Supplies(assignment.tasks, mailbox);
  const intake = new Intake(assignment, board, offers);
  mailbox.onMessage = (message) => (message.type === 'stop' ? intake.stop() : supplies.receive(message));
  const complain = (type: 'setUpFailed' | 'disposalFailed', thrown: unknown): void =>
    mailbox.post({ type, bytes: encode(explainThrow(thrown)).content as Uint8Array });

  let state: ThreadState;
  try {
    const uncancelled = { isCancelled: () => false, open: () => never() };
    state = await openState(assignment.state, new TaskContext(undefined, seat, uncancelled));
  } catch (thrown) {
    complain('setUpFailed', thrown);
    return;
  }

  board.setFree(seat, true);
  mailbox.post({ type: 'ready', at: now() });
  const replier = new Replier(replies, board.ownerBell, mailbox);
  await intake.run(new Runner(seat, board, state.state, supplies, replier));

  mailbox.post({ type: 'stopping' });
  await state.dispose().catch((thrown: unknown) => complain('disposalFailed', thrown));
  await sendsSettled();
}
