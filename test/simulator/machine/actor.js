// Carries out one thread's script through the public API, and writes what it sees into the history.
import { DIED } from '../checks/model.js';
import { kindOf, nameOf, parseScript, permitsOf } from '../script.js';
import { openChannel } from './set-up.js';

export const TIMEOUT_MS = 1_000_000;

const OUTCOMES = {
  full: 'refused',
  empty: 'refused',
  timeout: 'refused',
  ERR_SLUICE_LIMIT: 'limit',
  ERR_SLUICE_MOVED: 'moved',
};

/** The name of each form of a call, in this order. */
const FORMS = ['sync', 'async', 'try', 'force'];
const METHODS = {
  send: ['sendSync', 'send', 'trySend', 'forceSend'],
  sendMany: ['sendManySync', 'sendMany'],
  receive: ['recvSync', 'recv', 'tryRecv'],
  receiveMany: ['recvManySync', 'recvMany'],
  acquire: ['acquireSync', 'acquire', 'tryAcquire'],
  select: ['selectSync', 'select', 'trySelect'],
};

function textOf(id, size) {
  return `${id} `.repeat(size).slice(0, size);
}

export class Actor {
  /** Its handles and permits, each as `{ token, resource }`. */
  held = [];
  semaphores = {};
  /** Its calls that have not ended, with the handles that each receives from. */
  pending = new Map();

  constructor(thread, script) {
    this.thread = thread;
    this.history = thread.world.history;
    this.lines = parseScript(script);
    this.nextId = 1000 * thread.id;
  }

  *run() {
    for (const line of this.lines) {
      const entries = line.tokens.map((token) => this.find(token));
      const needsHandle = (token) => kindOf(token) === 'send' || kindOf(token) === 'receive' || line.verb === 'drop';
      if (line.tokens.some((token, index) => needsHandle(token) && entries[index] === undefined)) continue;
      this.thread.world.log?.(`${this.thread.name} begins \`${line.text}\``);
      yield* this[line.verb](line, entries) ?? [];
    }
    yield* this.await();
    yield* this.thread.leave();
  }

  find(token) {
    return this.held.find((entry) => entry.token === token);
  }

  invoke(object, method, ...args) {
    return this.thread.twins.invoke(object[method], object, ...args);
  }

  /** Records a call that does not wait. Its `body` returns the fields of the result. */
  *record({ text, verb, tokens }, body) {
    const call = this.history.begins(this.thread, { text, verb, token: tokens[0], arms: [] });
    try {
      this.history.returns(call, { outcome: 'ok', ...(yield* body.call(this)) });
    } catch (error) {
      this.history.returns(call, this.failureOf(error));
    }
  }

  /** Takes a handle out of use. The calls that receive from it may end for that reason. */
  lose(entry, outcome) {
    this.held.splice(this.held.indexOf(entry), 1);
    for (const [call, entries] of this.pending) {
      for (const [index, arm] of call.arms.entries()) {
        if (arm.kind === 'receive' && entries[index] === entry) this.history.disturbs(call, arm, outcome);
      }
    }
  }

  hold() {}

  *turn() {
    yield* this.thread.loop.drain();
  }

  *await() {
    yield* this.thread.runLoopUntil(() => this.pending.size === 0);
  }

  drop(line, [entry]) {
    return this.record(line, function* () {
      this.lose(entry, 'closed');
      yield* this.invoke(entry.resource, kindOf(entry.token) === 'acquire' ? 'release' : 'drop');
    });
  }

  clone(line, [{ token, resource }]) {
    return this.record(line, function* () {
      this.held.push({ token, resource: yield* this.invoke(resource, 'clone') });
    });
  }

  close(line, [entry]) {
    return this.record(line, () => this.invoke(entry?.resource ?? this.semaphores[line.tokens[0]], 'close'));
  }

  /** The reason is the call's number in the history. */
  fail(line, [{ resource }]) {
    const reason = this.history.events.length;
    return this.record(line, () => this.invoke(resource, 'fail', reason));
  }

  length(line, [{ resource }]) {
    // Beside a step that is under way, a length may already count what cannot yet be received.
    if (this.thread.world.grain !== 'step') return;
    const call = this.history.begins(this.thread, { text: line.text, verb: 'length', token: line.tokens[0], arms: [] });
    this.history.returns(call, { outcome: 'ok', count: resource.length });
  }

  open(line) {
    const [name] = line.tokens;
    return this.record(line, function* () {
      const [sender, receiver] = yield* openChannel(this.thread, name, { name });
      this.held.push({ token: `${name}!`, resource: sender }, { token: `${name}?`, resource: receiver });
    });
  }

  /** A send, a receive, an acquisition or a select. */
  *wait(line, entries) {
    const { text, tokens, form, many } = line;
    const arms = tokens.map((token) => ({ kind: kindOf(token), token, name: nameOf(token) }));
    const sends = arms.filter((arm) => arm.kind === 'send');
    for (const arm of sends) arm.ids = Array.from({ length: many ?? 1 }, () => this.nextId++);
    const signal = this.find(line.signal);
    const found = this.find(line.resources);
    const canTravel = sends.length === 1 || (sends.length > 1 && found && kindOf(found.token) !== 'acquire');
    const resources = canTravel && found !== signal && !entries.includes(found) ? found : undefined;
    if (resources !== undefined) {
      this.lose(resources, 'moved');
      for (const { ids } of sends) this.history.resources.set(ids[ids.length >> 1], resources.token);
    }
    const fields = {
      text,
      verb: 'wait',
      arms,
      form,
      most: many ?? 1,
      signal: signal?.token,
      resources: resources?.token,
    };
    const call = this.history.begins(this.thread, { ...fields, isTimed: line.isTimed, hasExpired: line.isInstant });
    this.pending.set(call, entries);
    if (line.isTimed) this.thread.timedCalls.add(call);
    const end = (state, value) => {
      const result = state === 'value' ? this.resultOf(call, line, value) : this.failureOf(value);
      const wasSent = arms[result.arm ?? 0].ids
        ?.slice(0, result.count ?? 0)
        .some((id) => this.history.resources.has(id));
      if (resources !== undefined && !wasSent) this.held.push(resources);
      this.pending.delete(call);
      this.thread.timedCalls.delete(call);
      this.history.returns(call, result);
    };
    const messages = arms.map(({ ids }) => ids?.map((id) => this.messageOf(id, line.size, resources?.resource)));
    // Only a call without options can take a fast path.
    const limits = { timeout: line.isTimed ? TIMEOUT_MS : line.isInstant ? 0 : undefined, signal: signal?.resource };
    const options = limits.timeout !== undefined || signal ? limits : undefined;
    let value;
    try {
      value = yield* this.start(line, entries, messages, options);
    } catch (error) {
      return end('error', error);
    }
    if (form !== 'async') return end('value', value);
    value.watch(end);
    this.history.parks(call);
  }

  *start({ tokens, form, many, isBiased }, entries, messages, options) {
    const { library } = this.thread;
    const method = (kind) => METHODS[kind][FORMS.indexOf(form)];
    if (tokens.length > 1) {
      const arms = entries.map(({ resource }, index) =>
        messages[index] ? library.sendTo(resource, messages[index][0]) : resource,
      );
      return yield* this.invoke(library, method('select'), arms, isBiased ? { ...options, biased: true } : options);
    }
    const [token] = tokens;
    const kind = kindOf(token);
    if (kind === 'acquire') {
      const permits = permitsOf(token);
      const semaphore = this.semaphores[nameOf(token)];
      return yield* this.invoke(semaphore, method(kind), form === 'try' ? permits : { ...options, permits });
    }
    const args = kind === 'send' ? [many ? messages[0] : messages[0][0]] : many ? [many] : [];
    return yield* this.invoke(entries[0].resource, method(many ? `${kind}Many` : kind), ...args, options);
  }

  messageOf(id, size = 0, resource = undefined) {
    const resources = this.history.resources.has(id) ? resource : undefined;
    return size === 0 && resources === undefined ? id : [id, size, textOf(id, size), resources];
  }

  /** Checks a message that has arrived, keeps its resources, and returns its id. */
  unpack(message) {
    const [id, size, text, resource] = typeof message === 'number' ? [message, 0, ''] : message;
    const token = this.history.resources.get(id);
    if (text !== textOf(id, size) || (resource === undefined) !== (token === undefined)) {
      this.thread.world.fail(`${this.thread.name} received message ${id} torn.`);
    }
    if (token !== undefined) this.held.push({ token, resource });
    return id;
  }

  resultOf({ arms }, { many, form }, value) {
    const { arm, result } = arms.length > 1 ? value : { arm: 0, result: value };
    if (!result.ok) return { ...this.failureOf(result.val), arm: arm ?? undefined };
    const { kind, token, ids } = arms[arm];
    if (kind === 'acquire') this.held.push({ token, resource: result.val });
    if (form === 'force') return { outcome: 'ok', arm, count: 1, hasDiscarded: result.val };
    if (kind !== 'receive') return { outcome: 'ok', arm, count: ids?.length ?? 1 };
    const received = (many ? result.val : [result.val]).map((message) => this.unpack(message));
    return { outcome: 'ok', arm, count: received.length, received };
  }

  failureOf(error) {
    const outcome = OUTCOMES[error.kind ?? error.code] ?? error.kind;
    if (outcome === undefined) throw error;
    return { outcome, count: error.sent ?? 0, reason: error.cause instanceof Error ? DIED : error.cause };
  }
}
