import { Receiver, Sender } from '@sluice/channel';
import { badArgument, type Operation, receiveArm, receiveFromAny, sendArms } from '@sluice/channel/internal';

declare const sends: unique symbol;

/** What {@link sendTo} returns. */
export interface SendArm {
  /** @hidden */
  readonly [sends]: true;
}

/** A Receiver to receive from, or a {@link sendTo}. `undefined`, `null` and `false` are arms that are switched off. */
export type Arm = Receiver<unknown> | SendArm | undefined | null | false;

/** Arms in an object or an array. The select borrows their handles. */
export type Arms = Readonly<Record<string, Arm>> | readonly Arm[];

class Send {
  readonly sender: Sender<never>;
  readonly value: unknown;

  constructor(sender: Sender<never>, value: unknown) {
    this.sender = sender;
    this.value = value;
  }
}

/** An arm that sends `value`, as it is when the select is called. If the arm loses, the handles in `value` stay here. */
export function sendTo<T>(sender: Sender<T>, value: NoInfer<T>): SendArm {
  if (!(sender instanceof Sender)) throw badArgument('The first argument of sendTo', 'a Sender', sender);
  return new Send(sender, value) as unknown as SendArm;
}

function keysOf(arms: unknown): string[] {
  if (typeof arms === 'object' && arms !== null && !(Symbol.iterator in arms) && !(arms instanceof Send)) {
    return Object.keys(arms);
  }
  throw badArgument('The arms', 'an array or a plain object of Receivers and sendTo(…)', arms);
}

/** What the select returns, or undefined if that takes a selection. */
export function selectAtOnce(arms: Arms, biased: boolean): unknown {
  if (Array.isArray(arms)) return receiveFromAny(arms, undefined, biased);
  const keys = keysOf(arms);
  const values = Object.values(arms);
  // A getter may have deleted an arm.
  return values.length === keys.length ? receiveFromAny(values, keys, biased) : undefined;
}

/** The operations of the arms that are on, in their order. */
export function operationsOf(arms: Arms): Operation[] {
  const keys = Array.isArray(arms) ? undefined : keysOf(arms);
  const count = (keys ?? (arms as Arm[])).length;
  const operations: Operation[] = [];
  /** Sends are encoded last, since nothing may throw once their handles have moved. */
  let later: (Send & { key: string | number; place: number })[] | undefined;
  for (let i = 0; i < count; i++) {
    const key = keys === undefined ? i : keys[i];
    const arm: unknown = (arms as Record<string | number, Arm>)[key];
    if (arm instanceof Receiver) {
      const operation = receiveArm(arm);
      operation.arm = key;
      operations.push(operation);
    } else if (arm instanceof Send) {
      later ??= [];
      later.push({ sender: arm.sender, value: arm.value, key, place: operations.length++ });
    } else if (arm !== undefined && arm !== null && arm !== false) {
      throw badArgument(`The arm ${JSON.stringify(key)}`, 'a Receiver, sendTo(sender, value), or off', arm);
    }
  }
  if (later === undefined) return operations;
  for (const [i, operation] of sendArms(later).entries()) {
    operation.arm = later[i].key;
    operations[later[i].place] = operation;
  }
  return operations;
}
