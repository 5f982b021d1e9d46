// The threads of channels.ts. Each loop is what a user would write, with a check on every message.
import { attach, bounded, type Receiver, type Sender, type SyncWait, type Ticket } from '@sluice/channel';
import { selectSync } from '@sluice/select';
import { type Limit, waitWith } from './limits.js';
import { payloads, Tally } from './messages.js';
import { playRoles } from './threads.js';

const BATCH = 256;

interface Sending<T = number> {
  to: Ticket<Sender<T>>;
  first: number;
  senders: number;
  count: number;
}
interface Receiving<T = number> {
  from: Ticket<Receiver<T>>;
  senders: number;
}
interface BothWays<T = number> {
  to: Ticket<Sender<T>>;
  from: Ticket<Receiver<T>>;
  count: number;
}
interface Carrying {
  payload: string;
}

interface Limited {
  limit: Limit;
}
export interface Request {
  question: number;
  replyTo: Sender<number>;
}

export const roles = {
  send({ to, first, senders, count }: Sending): undefined {
    const tx = attach(to);
    for (let i = first; i < count; i += senders) tx.sendSync(i);
    tx.drop();
  },
  receive({ from, senders }: Receiving) {
    const [rx, tally] = [attach(from), new Tally(senders)];
    for (const value of rx) tally.add(value);
    rx.drop();
    return tally;
  },

  async sendAsync({ to, count }: Sending): Promise<undefined> {
    const tx = attach(to);
    for (let i = 0; i < count; i++) await tx.send(i);
    tx.drop();
  },
  async receiveAsync({ from }: Receiving) {
    const [rx, tally] = [attach(from), new Tally()];
    for await (const value of rx) tally.add(value);
    rx.drop();
    return tally;
  },

  sendLimited({ to, count, limit }: Pick<Sending, 'to' | 'count'> & Limited): undefined {
    const [tx, wait] = [attach(to), waitWith(limit) as SyncWait];
    for (let i = 0; i < count; i++) tx.sendSync(i, wait);
    tx.drop();
  },
  receiveLimited({ from, limit }: Pick<Receiving, 'from'> & Limited) {
    const [rx, tally, wait] = [attach(from), new Tally(), waitWith(limit) as SyncWait];
    for (let message = rx.recvSync(wait); message.ok; message = rx.recvSync(wait)) tally.add(message.val);
    rx.drop();
    return tally;
  },

  async sendLimitedAsync({ to, count, limit }: Pick<Sending, 'to' | 'count'> & Limited): Promise<undefined> {
    const [tx, wait] = [attach(to), waitWith(limit)];
    for (let i = 0; i < count; i++) await tx.send(i, wait);
    tx.drop();
  },
  async receiveLimitedAsync({ from, limit }: Pick<Receiving, 'from'> & Limited) {
    const [rx, tally, wait] = [attach(from), new Tally(), waitWith(limit)];
    for (let message = await rx.recv(wait); message.ok; message = await rx.recv(wait)) tally.add(message.val);
    rx.drop();
    return tally;
  },

  /** Makes a channel for the answer to each request. */
  async request({ to, count }: Pick<Sending<Request>, 'to' | 'count'>) {
    const [tx, tally] = [attach(to), new Tally()];
    for (let question = 0; question < count; question++) {
      const [replyTo, answer] = bounded<number>(1);
      await tx.send({ question, replyTo });
      tally.add((await answer.recv()).unwrap());
      answer.drop();
    }
    tx.drop();
    return tally;
  },
  async reply(from: Ticket<Receiver<Request>>): Promise<undefined> {
    const rx = attach(from);
    for await (const { question, replyTo } of rx) {
      await replyTo.send(question);
      replyTo.drop();
    }
    rx.drop();
  },

  sendBatches({ to, count }: Sending): undefined {
    const tx = attach(to);
    const batch = Array.from({ length: BATCH }, () => 0);
    for (let first = 0; first < count; first += BATCH) {
      if (count - first < BATCH) batch.length = count - first;
      for (let k = 0; k < batch.length; k++) batch[k] = first + k;
      tx.sendManySync(batch);
    }
    tx.drop();
  },
  receiveBatches({ from }: Receiving) {
    const [rx, tally] = [attach(from), new Tally()];
    for (let batch = rx.recvManySync(BATCH); batch.ok; batch = rx.recvManySync(BATCH)) {
      tally.addAll(batch.val);
    }
    rx.drop();
    return tally;
  },

  sendValues({ to, count, payload }: Sending<unknown> & Carrying): undefined {
    const [tx, { make }] = [attach(to), payloads[payload]];
    for (let i = 0; i < count; i++) tx.sendSync(make(i));
    tx.drop();
  },
  receiveValues({ from, payload }: Receiving<unknown> & Carrying) {
    const [rx, tally, { read }] = [attach(from), new Tally(), payloads[payload]];
    for (const message of rx) tally.add(read(message));
    rx.drop();
    return tally;
  },

  select(tickets: Ticket<Receiver<number>>[]) {
    const arms: (Receiver<number> | undefined)[] = tickets.map((ticket) => attach(ticket));
    const tally = new Tally(arms.length);
    for (let open = arms.length; open > 0; ) {
      const { arm, result } = selectSync(arms);
      if (result.ok) {
        tally.add(result.val);
      } else {
        arms[arm]?.drop();
        arms[arm] = undefined;
        open--;
      }
    }
    return tally;
  },

  /** Sends each message and waits for it to come back: from `pong`, or from its own channel. */
  ping({ to, from, count, payload }: BothWays<unknown> & Carrying) {
    const [tx, rx, tally, { make, read }] = [attach(to), attach(from), new Tally(), payloads[payload]];
    for (let i = 0; i < count; i++) {
      tx.sendSync(make(i));
      tally.add(read(rx.recvSync().unwrap()));
    }
    for (const handle of [tx, rx]) handle.drop();
    return tally;
  },
  pong({ to, from }: BothWays<unknown>): undefined {
    const [tx, rx] = [attach(to), attach(from)];
    for (const value of rx) tx.sendSync(value);
    for (const handle of [tx, rx]) handle.drop();
  },

  async pingAsync({ to, from, count }: BothWays) {
    const [tx, rx, tally] = [attach(to), attach(from), new Tally()];
    for (let i = 0; i < count; i++) {
      await tx.send(i);
      tally.add((await rx.recv()).unwrap());
    }
    for (const handle of [tx, rx]) handle.drop();
    return tally;
  },
  async pongAsync({ to, from }: BothWays): Promise<undefined> {
    const [tx, rx] = [attach(to), attach(from)];
    for await (const value of rx) await tx.send(value);
    for (const handle of [tx, rx]) handle.drop();
  },
};

playRoles(roles);
