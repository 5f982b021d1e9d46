// Compilers rewrite a function to call helpers that they put at the top of its file, which does not travel with it.
// These stand in for the ones that tsc, tsx and esbuild use for targets from ES2015 on.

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

export const COMPILER_HELPERS = {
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
};
