import {
  after,
  attach,
  bounded,
  type ChannelInfo,
  inspect,
  never,
  type Permit,
  type Receiver,
  type Result,
  Semaphore,
  Sender,
  type Ticket,
  unbounded,
  type WaitError,
} from '@sluice/channel';
import { z } from 'zod';
import { typeOf } from './expect-type.js';

const [tx, rx] = bounded<string>(1);

typeOf(await tx.send('a', { signal: AbortSignal.abort() })).is<Result<void, WaitError>>();
typeOf(rx.recvSync({ deadline: new Date(), signal: never() })).is<Result<string, WaitError>>();
typeOf(await rx.recvMany(2)).is<Result<string[], WaitError>>();
typeOf([...rx, ...rx.tryIter()]).is<string[]>();
typeOf(after(1)).is<Receiver<number>>();
typeOf(inspect().channels).is<ChannelInfo[]>();
// @ts-expect-error the channel carries strings
tx.trySend(1);
// @ts-expect-error an AbortSignal cannot fire while the thread is blocked
rx.recvSync({ signal: AbortSignal.abort() });
// @ts-expect-error handles come from bounded() and unbounded()
new Sender();

// Each call names only the failures that it can have.
const [sent, received, batch] = [tx.trySend('a'), rx.tryRecv(), tx.sendManySync(['a'])];
if (sent.err) typeOf(sent.val.kind).is<'closed' | 'full'>();
if (received.err) typeOf(received.val.kind).is<'closed' | 'empty'>();
if (batch.err) typeOf(batch.val.sent).is<number>();

// A Sender may promise to send less, and a Receiver to expect more, but not the reverse.
tx satisfies Sender<'a'>;
rx satisfies Receiver<string | number>;
// @ts-expect-error it could send a number
tx satisfies Sender<string | number>;
// @ts-expect-error it could receive any string
rx satisfies Receiver<'a'>;

// A schema gives its output type.
const [readings] = unbounded({ schema: z.object({ celsius: z.number(), place: z.string().default('here') }) });
typeOf(readings).is<Sender<{ celsius: number; place: string }>>();
// @ts-expect-error nothing is filled in
readings.trySend({ celsius: 3 });

// Clones and tickets keep the type.
const ticket = rx.clone().detach();
typeOf(ticket).is<Ticket<Receiver<string>>>();
typeOf(attach(ticket)).is<Receiver<string>>();
// @ts-expect-error a handle is not its ticket
attach(rx);

const gate = attach(new Semaphore(2).detach());
using permit = (await gate.acquire({ permits: 2, timeout: 1 })).unwrap();
typeOf(permit).is<Permit>();
typeOf(await gate.run(async () => 1)).is<Result<number, WaitError>>();
