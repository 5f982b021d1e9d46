import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import { bounded, Permit, Receiver, Semaphore, Sender } from '@sluice/channel';
import { z } from 'zod';
import { runProgram, suite } from '../../../test/harness.js';
import { assertSameGraph, nest, refused, transit } from './codec-transit.js';

const test = suite('the shapes that a schema can have');
const arrivesAsParsed = (value, schema) => assert.deepEqual(transit(value, schema), schema.parse(value));

// This comes first: code that has not been optimised yet needs the most stack.
test('a recursive schema takes 2,000 levels and refuses 2,001', () => {
  const tagged = z.lazy(() =>
    z.discriminatedUnion('is', [z.object({ is: z.literal('link'), next: tagged.nullish() })]),
  );
  const untagged = z.lazy(() => z.union([z.object({ end: z.int() }), z.object({ next: untagged.optional() })]));
  const tuple = z.lazy(() => z.tuple([tuple.nullable()]));
  const map = z.lazy(() => z.map(z.int(), map.nullable()));
  const cases = [
    [z.json(), (next) => [next], (level) => level[0], null],
    [z.json(), (next) => ({ next }), (level) => level.next, null],
    [tagged, (next) => ({ is: 'link', next }), (level) => level.next, null],
    [untagged, (next) => ({ next }), (level) => level.next, undefined],
    [tuple, (next) => [next], (level) => level[0], null],
    [map, (next) => new Map([[0, next]]), (level) => level.get(0), null],
  ];
  for (const [schema, wrap, unwrap, core] of cases) {
    const deepest = nest(2000, wrap, core);
    assert.equal(nest(2000, unwrap, transit(deepest, schema)), core);
    assert.match(refused(wrap(deepest), 'value', { schema, code: 'ERR_SLUICE_LIMIT' }), /2,000 levels/);
  }
});

test('a recursive schema keeps cycles and shared objects, and strips them too', () => {
  const Person = z.object({
    name: z.string(),
    get friends() {
      return z.array(Person);
    },
    get employer() {
      return Firm.optional();
    },
  });
  const Firm = z.lazy(() => z.object({ name: z.string(), parent: Firm.optional(), owners: z.set(Person) }));
  // One object that is a person and a firm, and so arrives as two.
  const trader = { name: 'Ada', friends: [], owners: new Set(), secret: 1 };
  Object.assign(trader, { employer: trader, parent: trader }).owners.add(trader);
  trader.friends.push({ name: 'Bob', friends: [trader], employer: trader }, trader);
  const arrived = transit(trader, Person);
  assertSameGraph(arrived, Person.parse(trader));
  assert.equal(arrived.employer.parent, arrived.employer);

  const doubled = nest(60, (half) => [half, half], 0);
  const [left, right] = transit(doubled, z.json());
  assert.equal(left, right);
});

test('handles travel where the schema says any, unknown or instanceof', () => {
  const [tx, rx] = bounded(1);
  const gate = new Semaphore(1);
  const schema = z.object({
    to: z.instanceof(Sender).describe('where to reply'),
    from: z.instanceof(Receiver),
    gate: z.instanceof(Semaphore),
    permit: z.instanceof(Permit),
    again: z.unknown(),
  });
  const value = { to: tx, from: rx, gate, permit: gate.tryAcquire().unwrap(), again: [tx] };
  refused({ ...value, from: tx }, 'value.from:', { schema });
  const arrived = transit(value, schema);
  assert.equal(arrived.again[0], arrived.to);
  arrived.to.trySend('through');
  assert.equal(arrived.from.tryRecv().unwrap(), 'through');
  arrived.permit.release();
  arrived.to.drop();
  arrived.from.drop();
});

test('a handle under a key that is stripped stays with the sender', () => {
  const [tx, rx] = bounded(1);
  const options = [z.object({ reply: z.any(), id: z.int() }), z.object({ name: z.string() })];
  assert.deepEqual(transit({ reply: tx, name: 'n' }, z.union(options)), { name: 'n' });
  assert.deepEqual(transit({ reply: [tx, () => {}], name: 'n' }, z.union(options)), { name: 'n' });
  assert.ok(tx.trySend(1).ok);
  const moved = transit({ reply: tx, id: 1, name: 'n' }, z.intersection(...options));
  assert.throws(() => tx.trySend(1), { code: 'ERR_SLUICE_MOVED' });
  moved.reply.drop();
  rx.drop();
});

test('instanceof works for the built-in classes that can travel, from any realm', () => {
  const schema = z.tuple([z.instanceof(Uint8Array), z.instanceof(Buffer), z.instanceof(Error), z.instanceof(RegExp)]);
  arrivesAsParsed([Buffer.from('a'), Buffer.from('b'), new RangeError('c'), /d/], schema);
  refused(Uint8Array.of(1), 'value:', { schema: z.instanceof(Buffer) });
  const foreign = runInNewContext('[new Uint8Array(1), new Date(1), new Map(), { a: 1 }]');
  const own = z.tuple([z.instanceof(Uint8Array), z.date(), z.map(z.any(), z.any()), z.record(z.string(), z.int())]);
  assert.deepEqual(transit(foreign, own), structuredClone(foreign));
});

test('large schemas work: 300 fields, options, values and elements', () => {
  const names = Array.from({ length: 300 }, (_, i) => `n${i}`);
  const fields = Object.fromEntries(names.map((name) => [name, z.enum(names)]));
  arrivesAsParsed(Object.fromEntries(names.map((name) => [name, name])), z.object(fields));
  arrivesAsParsed(names, z.array(z.union(names.map((name) => z.literal(name)))));
});

test('fields and elements of every size arrive, wherever the memory of the encoder has to grow', () => {
  const schema = z.array(z.object({ text: z.string(), n: z.number(), flags: z.array(z.boolean()) }));
  const row = (i) => ({ text: (i % 7 ? 'é' : '€').repeat(i % 41), n: i / 3, flags: new Array(i % 5).fill(i % 2 > 0) });
  for (const rows of [300, 1000])
    arrivesAsParsed(
      Array.from({ length: rows }, (_, i) => row(i)),
      schema,
    );
  // Past 4 MiB the encoder keeps no memory, so this one has to grow it whatever came before.
  const texts = new Array(140_000).fill('x'.repeat(32));
  assert.ok(transit(texts, z.array(z.string())).join() === texts.join());
});

test('what people write beyond the basics arrives as zod parses it', () => {
  const base = z.object({ id: z.int().brand('Id'), at: z.date() });
  const value = { id: 1, at: new Date(1), name: 'n', list: [{ a: 1, b: 2, c: 3 }], other: true };
  const lists = ['a', 'b'].map((key) => z.object({ list: z.array(z.object({ [key]: z.int() })) }));
  arrivesAsParsed(
    value,
    base
      .extend({ name: z.string().pipe(z.string().min(1)) })
      .omit({ at: true })
      .partial()
      .required(),
  );
  arrivesAsParsed(value, base.and(base).and(lists[0]).and(lists[1]));
  arrivesAsParsed(value, base.strict().and(z.record(z.string(), z.unknown())));
  arrivesAsParsed(
    new (class Row {
      id = 1;
      get at() {
        return new Date(2);
      }
    })(),
    base,
  );
  arrivesAsParsed([0, 'b'], z.array(z.enum({ A: 0, 0: 'A', B: 'b' })));
  arrivesAsParsed({ 1: 'a', 2: 'b' }, z.record(z.literal([1, 2]), z.string()));
  const options = [
    z.object({ is: z.literal('a').optional(), n: z.int() }),
    z.object({ is: z.literal('b').optional() }),
  ];
  arrivesAsParsed({}, z.discriminatedUnion('is', options, { unionFallback: true }));
  refused({}, 'value.is:', { schema: z.discriminatedUnion('is', options) });
});

test('keys, values and names made of quotes, backticks and code stay text', () => {
  const code = 'globalThis.escaped = 1';
  const texts = [
    `"];${code};//`,
    `'+(${code})+'`,
    `\`\${${code}}\``,
    `*/${code}/*`,
    '\\',
    '\n\u2028',
    '\ud800',
    '',
    'constructor',
  ];
  for (const text of texts) {
    const option = z.strictObject({
      [text]: z.literal(text),
      [`${text}?`]: z.enum(texts).optional(),
      [`${text}!`]: z.string().startsWith(text),
    });
    const value = { [text]: text, [`${text}?`]: text, [`${text}!`]: text };
    arrivesAsParsed(value, z.discriminatedUnion(text, [option]));
    refused({ [text]: text }, 'value', { schema: option });
    refused('no', 'value:', { schema: z.stringFormat(text, /^yes$/) });
  }
  assert.equal(globalThis.escaped, undefined);
});

test('a __proto__ key sets no prototype', () => {
  const value = JSON.parse('{ "__proto__": { "admin": true } }');
  for (const schema of [z.looseObject({}), z.record(z.string(), z.any()), z.object({ ['__proto__']: z.any() })]) {
    assertSameGraph(transit(value, schema), {});
  }
  assertSameGraph(transit(value, z.any()), value);
});

test('a worker enforces the schema without loading zod', async () => {
  const worker = `
    import { Session } from 'node:inspector';
    import { workerData } from 'node:worker_threads';
    import { attach } from '@sluice/channel';
    const [tx, rx] = workerData.map(attach);
    const scripts = [];
    const session = new Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => scripts.push(params.url));
    const job = rx.recvSync().unwrap();
    try {
      tx.sendSync({ ...job, to: 'nobody' });
    } catch (error) {
      session.post('Debugger.enable');
      const loaded = ['/channel/', '/zod/'].map((part) => scripts.some((url) => url.includes(part)));
      tx.sendSync({ ...job, notes: [error.message, loaded], stripped: 1 });
    }`;
  const { stdout, stderr } = await runProgram(`
    import { Worker } from 'node:worker_threads';
    import { bounded } from '@sluice/channel';
    import { z } from 'zod';
    const schema = z.object({ to: z.email(), notes: z.json() });
    const [[jobs, inbox], [outbox, replies]] = [bounded(1, { schema }), bounded(1, { schema })];
    const source = ${JSON.stringify(worker)}.replace('@sluice/channel', import.meta.resolve('@sluice/channel'));
    new Worker(new URL('data:text/javascript,' + encodeURIComponent(source)), { execArgv: [], workerData: [outbox.detach(), inbox.detach()] });
    await jobs.send({ to: 'ada@example.com', notes: null });
    console.log(JSON.stringify((await replies.recv()).unwrap()));`);
  const message = `Cannot send value.to: The channel's schema asks for a string in the format "email", but it is "nobody".`;
  assert.equal(
    stdout.trim(),
    JSON.stringify({ to: 'ada@example.com', notes: [message, [true, false]] }),
    stderr + stdout,
  );
});

test.run();
