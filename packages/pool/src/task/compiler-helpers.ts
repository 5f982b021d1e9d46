// Compilers rewrite a function to call helpers that they put at the top of its file, which does not travel with it.
// These stand in for the ones that tsc, tsx and esbuild use for targets from ES2015 on, for those of Babel and SWC
// around `import()`, and for the counters of istanbul.

type Body = (...args: unknown[]) => Generator;

/** Runs an async function that was compiled to a generator. */
async function drive(self: unknown, args: unknown[] | null | undefined, body: Body): Promise<unknown> {
  const steps = body.apply(self, args ?? []);
  let step = steps.next();
  while (!step.done) {
    step = await Promise.resolve(step.value).then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
  }
  return step.value;
}

function without(object: object, keys: PropertyKey[]): object {
  const rest = { ...object };
  for (const key of keys) Reflect.deleteProperty(rest, key);
  return rest;
}

/** What `import()` would give for a module that was required. */
function asNamespace(exports: { __esModule?: boolean }): object {
  return exports?.__esModule ? exports : { ...exports, default: exports };
}

const HELPERS = {
  // tsc
  __awaiter: (self: unknown, args: unknown[] | undefined, _: unknown, body: Body) => drive(self, args, body),
  __rest: without,
  __importStar: asNamespace,
  // esbuild and tsx
  __name: (target: object, value: string) => Object.defineProperty(target, 'name', { value, configurable: true }),
  __async: drive,
  __objRest: without,
  __spreadValues: Object.assign,
  __spreadProps: Object.assign,
  __pow: Math.pow,
  __publicField: (target: object, key: PropertyKey, value: unknown) =>
    Object.defineProperty(target, key, { value, configurable: true, enumerable: true, writable: true }),
  __toESM: asNamespace,
  // Babel and SWC
  _interopRequireWildcard: asNamespace,
  _interop_require_wildcard: asNamespace,
};

/** `jest --coverage` and nyc count statements, functions and branches as in `cov_1a2b().s[3]++`. */
const COUNTERS = /\bcov_\w+(?=(?:\(\))?\.[sfb]\[\d+\])/g;

/** Counters that nobody reads: the tool's own are in the thread that loaded the file. */
function unreadCounters(): object {
  const branch: number[] = [];
  const counters = { s: [], f: [], b: new Proxy([], { get: () => branch }) };
  return Object.assign(() => counters, counters);
}

/** The stand-ins for a function's text, by name. */
export function helpersFor(source: string): Record<string, unknown> {
  const counters = Array.from(source.match(COUNTERS) ?? [], (name) => [name, unreadCounters()]);
  return { ...HELPERS, ...Object.fromEntries(counters) };
}
