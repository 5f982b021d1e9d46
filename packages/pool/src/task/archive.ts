// Loads the modules that `@sluice/plugin` has compiled and packed into an archive. Its `archive/archive.ts` writes the
// format: the two must agree.
import { inflate, placeOfModule } from '#platform';

/** One module of an archive. `base` is the path or URL of the bundle, from which packages outside it are found. */
export interface ModuleRef {
  key: string;
  file: string;
  base: string | undefined;
  archive: string;
}

interface ArchivedModule {
  file: string;
  /** A script that exports a function, which runs the module. */
  code: string;
  isAsync: boolean;
  /** Where each specifier leads: to the key of another module, or to one that the host imports or requires. */
  links: Record<string, { module?: string; import?: string; require?: string; isStatic: boolean } | undefined>;
}

type Exports = Record<string, unknown>;

// On the global object, since a task's module may bring a copy of this package of its own.
const KEY = Symbol.for('sluice.pool.modules');
const thread = globalThis as { [KEY]?: Map<string, Instance> };

/** The module's exports. A thread runs each module once, however many archives hold it. */
export async function importArchived({ key, base, archive }: ModuleRef): Promise<Exports> {
  thread[KEY] ??= new Map();
  const instances = thread[KEY];
  if (!instances.has(key)) {
    const modules: Record<string, ArchivedModule> = JSON.parse(await inflate(archive));
    for (const [name, module] of Object.entries(modules)) {
      if (!instances.has(name))
        instances.set(name, new Instance(module, { key: name, file: module.file, base, archive }));
    }
  }
  return instanceOf(key).import();
}

function instanceOf(key: string): Instance {
  return thread[KEY]?.get(key) as Instance;
}

class Instance {
  readonly #archived: ArchivedModule;
  readonly #ref: ModuleRef;
  readonly #place: ReturnType<typeof placeOfModule>;
  /** What the host has imported for it, by specifier. */
  readonly #imported = new Map<string, Exports>();
  /** Set as soon as it begins to run, for the modules that import it in a circle. */
  #module: { exports: Exports } | undefined;
  /** Node keeps a source map only while its script lives. */
  #script: { exports: (...args: unknown[]) => unknown } | undefined;
  #completion: unknown;
  #failure: { error: unknown } | undefined;

  constructor(archived: ArchivedModule, ref: ModuleRef) {
    this.#archived = archived;
    this.#ref = ref;
    this.#place = placeOfModule(archived.file, ref.base);
  }

  async import(): Promise<Exports> {
    await this.prepare(new Set());
    const exports = this.run();
    return exports?.__esModule ? exports : { ...exports, default: exports };
  }

  /** Does all that has to be awaited before the module can run: the host's imports, and modules with a top-level `await`. */
  async prepare(seen: Set<Instance>): Promise<void> {
    if (seen.has(this)) return;
    seen.add(this);
    for (const [specifier, link] of this.#module ? [] : Object.entries(this.#archived.links)) {
      if (!link?.isStatic) continue;
      if (link.module !== undefined) await instanceOf(link.module).prepare(seen);
      if (link.import !== undefined) this.#imported.set(specifier, asRequired(await this.#importByHost(link.import)));
    }
    if (this.#archived.isAsync) this.run();
    await this.#completion;
  }

  run(): Exports {
    if (this.#failure !== undefined) throw this.#failure.error;
    if (this.#module !== undefined) return this.#module.exports;
    const module = { exports: {} };
    this.#module = module;
    try {
      this.#script = this.#place.compile(this.#archived.code, this.#ref.key);
      this.#completion = this.#script.exports.call(module.exports, module, module.exports, ...this.#surroundings());
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
    return module.exports;
  }

  /** The module's `require`, `__filename`, `__dirname`, `import()` and `import.meta`, and what names other modules. */
  #surroundings(): unknown[] {
    const { links } = this.#archived;
    const { meta, require: requireByHost } = this.#place.surroundings();
    const require = (specifier: string): unknown => {
      const link = links[specifier];
      if (link?.module !== undefined) return instanceOf(link.module).run();
      const name = link?.require ?? link?.import ?? specifier;
      return this.#imported.get(specifier) ?? requireByHost(name);
    };
    const importLater = (specifier: string, options?: object): Promise<Exports> => {
      const link = links[specifier];
      if (link?.module !== undefined) return instanceOf(link.module).import();
      return this.#importByHost(link?.import ?? link?.require ?? specifier, options);
    };
    const refOf = (specifier: string): ModuleRef => instanceOf(links[`sluice:${specifier}`]?.module as string).#ref;
    return [Object.assign(require, requireByHost), meta.filename, meta.dirname, importLater, meta, refOf];
  }

  #importByHost(specifier: string, options?: object): Promise<Exports> {
    // The attributes of an `import` statement are lost in compiling, and Node insists on this one.
    return this.#place.import(
      specifier,
      options ?? (/\.json$/.test(specifier) ? { with: { type: 'json' } } : undefined),
    );
  }
}

/** What compiled code expects of an ES module. Of a CommonJS one, Node lists only the names that it can see. */
function asRequired(namespace: Exports): Exports {
  const exports: Exports = Object.create(null, { __esModule: { value: true } });
  const commonJs = typeof namespace.default === 'string' || Array.isArray(namespace.default) ? {} : namespace.default;
  for (const from of [namespace, Object(commonJs)]) {
    for (const name of Object.keys(from).filter((key) => !(key in exports))) {
      Object.defineProperty(exports, name, { enumerable: from === namespace, get: () => from[name] });
    }
  }
  return exports;
}
