// Gathers the modules that threads need, by following imports as the host resolves them.
import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import type { ImportKind } from 'esbuild';
import { BuildError } from '../analysis/source.js';
import { findFile, MAY_CALL_TASKS, MAY_HAVE_CLOSURES, SCRIPT } from '../files.js';
import { type Findings, THREAD_MODULE } from '../rewrite/marks.js';
import { examine, rewrite, withSourceMap } from '../rewrite/module.js';
import { threadModuleOf } from '../rewrite/thread-module.js';
import type { Link, LinkedModule } from './archive.js';
import { compile } from './compile.js';
import type { Host, Resolved } from './host.js';

/** A module that has something to rewrite, and the modules that its `__sluice_module()` is asked for. */
export interface Prepared {
  findings: Findings;
  roots: Record<string, LinkedModule>;
}

/** Serves one module of the host's. */
export class Linker {
  /** The files that were read, for the host to watch. */
  readonly files = new Set<string>();
  readonly #host: Host;
  readonly #isIncluded: (file: string) => boolean;
  readonly #define: Record<string, string>;
  readonly #modules = new Map<string, LinkedModule>();

  constructor(host: Host, isIncluded: (file: string) => boolean) {
    this.#host = host;
    this.#isIncluded = isIncluded;
    this.#define = definesOf(host.define);
  }

  async prepare(file: string, code: string): Promise<Prepared | undefined> {
    const mayHaveWork = MAY_HAVE_CLOSURES.test(code) || (MAY_CALL_TASKS.test(code) && /\btasks\b/.test(code));
    if (!mayHaveWork || !this.#isIncluded(file)) return undefined;
    const findings = examine(file, code, this.#labelOf(file));
    const roots: Record<string, LinkedModule> = {};
    for (const { path } of findings.taskModules) {
      const found = findFile(resolve(dirname(file), path));
      if (found !== undefined) roots[path] = await this.#add(found, path, file);
    }
    // A module that is not among the sources may be put beside the bundle by other means.
    findings.taskModules = findings.taskModules.filter(({ path }) => path in roots);
    if (findings.closures.length > 0) {
      roots[THREAD_MODULE] = await this.#once(file + THREAD_MODULE, file, (module) =>
        this.#fill(module, file, threadModuleOf(findings), { ...roots, [THREAD_MODULE]: module }),
      );
    }
    return Object.keys(roots).length > 0 ? { findings, roots } : undefined;
  }

  #add(id: string, specifier: string, importer: string): Promise<LinkedModule> {
    return this.#once(id, id, async (module) => {
      const isOnDisk = isAbsolute(id) && findFile(id) === id;
      if (isOnDisk) this.files.add(id);
      if (isOnDisk && SCRIPT.test(id)) {
        const code = readFileSync(id, 'utf8');
        const prepared = await this.prepare(id, code);
        await this.#fill(module, id, prepared ? withSourceMap(rewrite(prepared.findings), id) : code, prepared?.roots);
      } else if (isOnDisk && id.endsWith('.json')) {
        await this.#fill(module, id, `module.exports = JSON.parse(${JSON.stringify(readFileSync(id, 'utf8').trim())})`);
      } else {
        await this.#fill(module, id, await this.#host.load(id, specifier, importer));
      }
    });
  }

  /** The module is known before it is filled, so that imports can form a circle. */
  async #once(id: string, file: string, fill: (module: LinkedModule) => Promise<void>): Promise<LinkedModule> {
    let module = this.#modules.get(id);
    if (module === undefined) {
      const name = file.replaceAll('\0', '');
      module = { file: this.#host.runsInPlace ? name : this.#labelOf(name), code: '', isAsync: false, links: {} };
      this.#modules.set(id, module);
      await fill(module);
    }
    return module;
  }

  async #fill(module: LinkedModule, file: string, source: string, roots: Prepared['roots'] = {}): Promise<void> {
    const { code, isAsync, imports } = compile(file, source, this.#define);
    Object.assign(module, { code, isAsync });
    for (const { path, kind } of imports) {
      if (!module.links[path]?.isStatic) module.links[path] = await this.#link(path, file, kind);
    }
    for (const [path, root] of Object.entries(roots))
      module.links[`sluice:${path}`] = { module: root, isStatic: false };
  }

  async #link(specifier: string, importer: string, kind: ImportKind): Promise<Link<LinkedModule>> {
    const isStatic = kind === 'import-statement';
    const resolved = isBuiltin(specifier) ? { require: specifier } : await this.#resolve(specifier, importer, kind);
    if (resolved === undefined && isStatic) {
      throw new BuildError(`${importer}: Cannot find "${specifier}", which is imported for use on another thread.`);
    }
    // A missing module that is loaded on demand may be optional, so the error is left to the thread.
    if (resolved === undefined) return { require: specifier, isStatic };
    if (!('id' in resolved)) return { ...resolved, isStatic };
    return { module: await this.#add(resolved.id, specifier, importer), isStatic };
  }

  async #resolve(specifier: string, importer: string, kind: ImportKind): Promise<Resolved | undefined> {
    const resolved = await this.#host.resolve(specifier, importer, kind);
    if (resolved !== undefined || !specifier.startsWith('.')) return resolved;
    const id = findFile(resolve(dirname(importer), specifier));
    return id === undefined ? undefined : { id };
  }

  #labelOf(file: string): string {
    return isAbsolute(file) ? relative(this.#host.root, file).replaceAll('\\', '/') : file;
  }
}

/** Keeps what esbuild can take: a dotted name that stands for JSON, or for another such name. */
function definesOf(define: Record<string, unknown>): Record<string, string> {
  const name = /^[a-z_$][\w$]*(\.[a-z_$][\w$]*)*$/i;
  const entries = Object.entries(define).flatMap(([key, value]) => {
    const text = typeof value === 'string' ? value.replace(/^'([^'"\\]*)'$/, '"$1"') : String(JSON.stringify(value));
    return name.test(key) && (name.test(text) || isJson(text)) ? [[key, text]] : [];
  });
  return Object.fromEntries(entries);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
