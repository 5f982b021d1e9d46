// The operations of a select. Its sends are all copied when it is called, and the handles in those that lose come back.

import { Encoder } from '../codec/encoder.js';
import { SluiceError } from '../errors.js';
import { load } from '../heap/cells.js';
import { dropDescriptor } from '../heap/disposal.js';
import { outbox } from '../heap/kernel.js';
import { assertOwned, moveBack, moveOut, type Resource } from '../resource.js';
import type { Operation } from '../waiting/operation.js';
import { Handle } from './handle.js';
import { dropResources, OwnedResource } from './owned-resource.js';
import type { Receiver } from './receiver.js';
import { Sending } from './sending.js';

/** The handles that stand in several arms, as a job's reply Sender does when any free worker may have the job. */
function sharedHandles(encoders: Encoder[]): Set<Handle> {
  const seen = new Set<Resource>();
  const shared = new Set<Handle>();
  for (const resource of encoders.flatMap((encoder) => encoder.resources)) {
    if (resource instanceof Handle && seen.has(resource)) shared.add(resource);
    else if (resource instanceof OwnedResource && seen.has(resource)) {
      throw new SluiceError('ERR_SLUICE_VALUE', 'A Permit can stand in only one arm of a select. Send it afterwards.');
    }
    seen.add(resource);
  }
  return shared;
}

/** Gives each arm a clone of the shared handles. An original stays moved if an arm that had it is sent. */
function loadArms(arms: Sending[], encoders: Encoder[]): void {
  const shared = encoders.length > 1 ? sharedHandles(encoders) : new Set<Handle>();
  const clones = new Map<Handle, Handle[]>([...shared].map((original) => [original, []]));
  const originals = new Map<Handle, number>();
  if (shared.size > 0) {
    // Once every arm is released, only a clone that was sent still counts as moved.
    let unreleased = arms.length;
    const resolve = (): void => {
      if (--unreleased > 0) return;
      for (const [original, descriptor] of originals) {
        if (clones.get(original)?.some((clone) => clone.hasMoved)) dropDescriptor(descriptor);
        else original[moveBack](descriptor);
      }
      dropResources([...clones.values()].flat());
    };
    for (const arm of arms) arm.onRelease = resolve;
  }
  for (const [index, encoder] of encoders.entries()) {
    for (const [place, resource] of encoder.resources.entries()) {
      if (!(resource instanceof Handle && shared.has(resource))) continue;
      const clone = resource.clone();
      clones.get(resource)?.push(clone);
      encoder.resources[place] = clone;
    }
    arms[index].prepare();
    load(outbox, encoder);
    arms[index].adopt(outbox, encoder.resources);
  }
  for (const original of shared) originals.set(original, original[moveOut]());
}

/** The operations for these sends. If this throws, nothing has moved. */
export function sendArms(sends: readonly { sender: Handle; value: unknown }[]): Sending[] {
  const encoders = sends.map(() => Encoder.take());
  const arms = sends.map(({ sender }) => new Sending(sender));
  try {
    for (const [index, { sender, value }] of sends.entries()) {
      try {
        sender.codec.write(encoders[index], value);
      } catch (error) {
        throw sender.withContext(error);
      }
    }
    for (const { sender } of sends) sender[assertOwned]();
    loadArms(arms, encoders);
    return arms;
  } catch (error) {
    for (const arm of arms) arm.release();
    throw error;
  } finally {
    for (const encoder of encoders) encoder.release();
  }
}

export function receiveArm(receiver: Receiver<unknown>): Operation {
  return receiver.operation();
}
