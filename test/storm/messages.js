// All of a message follows from its number, so whoever receives it can tell whether it is whole.
import assert from 'node:assert/strict';
import { bounded, Permit, Sender } from '@sluice/channel';
import { scatter } from './random.js';

/** It repeats, but not at any distance by which the heap could misplace bytes. */
const NOISE = Buffer.alloc(2 ** 19, new Uint8Array(Uint32Array.from({ length: 1021 }, (_, i) => scatter(i)).buffer));
const LETTERS = NOISE.toString('base64', 0, 4096);

/** Up to 600 letters: some lie in the channel's own slot, and some in a block of the heap. */
function textOf(id) {
  const start = id % 4000;
  return LETTERS.slice(start, start + (scatter(id) % 600));
}

/** From 256 bytes to 256 KiB, evenly over the powers of two. */
export function bytesOf(id) {
  const start = id % 2 ** 17;
  const least = 2 ** (8 + (scatter(id + 1) % 10));
  return NOISE.subarray(start, start + least + (scatter(id) % least));
}

function formOf(id) {
  const roll = scatter(~id) % 32;
  return roll < 10 ? 'number' : roll < 25 ? 'text' : roll < 27 ? 'bytes' : 'handles';
}

export function idOf(message) {
  return typeof message === 'number' ? message : message?.id;
}

/** Gives up the handles in a message, which must be this thread's. */
export function dispose(message) {
  if (message.inner === undefined) return;
  assert.equal(message.witness.isClosed, false);
  for (const handle of [message.inner, message.witness, message.permit]) handle?.[Symbol.dispose]();
}

/** A message may carry a permit, a semaphore, a Sender, and a Receiver in whose channel lies another Sender. */
export function compose(id, { witness, tokens }) {
  const form = formOf(id);
  if (form === 'number') return id;
  if (form === 'text') return { id, text: textOf(id) };
  if (form === 'bytes') return { id, bytes: bytesOf(id) };

  const made = [];
  const own = (handle) => made[made.push(handle) - 1];
  try {
    const [tx, inner] = bounded(1, id % 2 ? { name: `inside ${id}` } : undefined).map(own);
    tx.trySend({ text: textOf(id), witness: own(witness.clone()) }).unwrap();
    tx.drop();
    return { id, inner, tokens, witness: own(witness.clone()), permit: tokens.tryAcquire().unwrapOr(undefined) };
  } catch (error) {
    for (const handle of made) handle.drop();
    throw error;
  }
}

/** Throws unless the message is as it was composed, and uses it up. */
export function consume(message, { witness, tokens }) {
  if (typeof message === 'number') return;
  const { id, inner } = message;
  const form = formOf(id);
  const expect = (isSo) => isSo || assert.fail(`Message ${id}, of the form "${form}", is torn.`);
  if (form === 'text') expect(message.text === textOf(id));
  else if (form === 'bytes') expect(bytesOf(id).equals(message.bytes));
  else {
    expect(message.witness instanceof Sender && message.witness.sameChannel(witness) && message.tokens === tokens);
    expect(message.permit === undefined || message.permit instanceof Permit);
    expect(inner.isClosed && inner.length === 1 && inner.name === (id % 2 ? `inside ${id}` : undefined));
    // The others are discarded with their channel.
    if (id % 3 === 0) {
      const enclosed = inner.tryRecv().unwrap();
      expect(enclosed.text === textOf(id) && enclosed.witness.sameChannel(witness));
      enclosed.witness.drop();
    }
    dispose(message);
  }
}
