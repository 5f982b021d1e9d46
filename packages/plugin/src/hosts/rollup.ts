// Rollup, and Vite, whose plugins have Rollup's context. The types name only what is used, so that neither is needed.
import { readFileSync } from 'node:fs';
import { isAbsolute, normalize } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Host } from '../archive/host.js';
import { IN_PACKAGE } from '../files.js';

export interface RollupContext {
  resolve(specifier: string, importer: string, options: object): Promise<{ id: string; external?: unknown } | null>;
  load(options: { id: string }): Promise<{ code: string | null }>;
  /** Only Vite has one. */
  environment?: {
    mode: string;
    config: {
      root: string;
      base: string;
      consumer?: string;
      env: Record<string, unknown>;
      define?: Record<string, unknown>;
      test?: { defines?: Record<string, unknown> };
    };
    moduleGraph: { ensureEntryFromUrl(url: string): Promise<unknown> };
    pluginContainer: {
      load(id: string): Promise<string | { code: string } | null>;
      transform(code: string, id: string): Promise<{ code: string }>;
    };
  };
}

export function rollupHost(context: RollupContext): Host {
  const { environment } = context;
  const server = environment?.mode === 'dev' ? environment.pluginContainer : undefined;
  const config = environment?.config;
  // vitest has a client too, for jsdom, whose threads are Node's all the same.
  const isForBrowser = config?.consumer === 'client' && config.test === undefined;
  return {
    root: config?.root ?? process.cwd(),
    runsInPlace: server !== undefined,
    base: 'import.meta.url',
    // vitest takes the definitions out of Vite's settings, to make them globals of the test's thread.
    define: config
      ? { 'import.meta.env': { ...config.env, SSR: !isForBrowser }, ...config.define, ...config.test?.defines }
      : {},

    async resolve(specifier, importer, kind) {
      const isRequire = kind === 'require-call';
      const leftToNode = (name: string) => (isRequire ? { require: name } : { import: name });
      const ask = (isRequire: boolean) =>
        context.resolve(specifier, importer, { kind, custom: { 'node-resolve': { isRequire } } });
      // Rollup's CommonJS plugin answers an import only once the file is transformed, which may in turn wait for this
      // one. It stays out of a `require`, so that is how the project's own files are found.
      let resolved = await ask(isRequire || !config);
      if (!isRequire && !config && (resolved === null || IN_PACKAGE.test(resolved.id))) resolved = await ask(false);
      // Rollup takes a package that no plugin finds for an external one.
      if (resolved === null) return config || specifier.startsWith('.') ? undefined : leftToNode(specifier);
      if (resolved.external) return leftToNode(resolved.id);
      const file = resolved.id.replace(/^\0?(.*)\?(v=\w+|commonjs-[\w-]+)$/, '$1');
      // Vite's server resolves a package to its file, and only later leaves it to Node, or serves it to a browser.
      if (server && IN_PACKAGE.test(file) && /\.[cm]?js$/.test(file)) {
        if (isForBrowser) return { import: `${config.base}@fs/${resolved.id.replace(/^\//, '')}` };
        return leftToNode(isRequire ? file : pathToFileURL(file).href);
      }
      return { id: isAbsolute(file) ? normalize(file) : file };
    },

    async load(id) {
      if (server === undefined) return (await context.load({ id })).code ?? '';
      // Vite transforms only a module that its graph knows.
      await environment?.moduleGraph.ensureEntryFromUrl(id);
      const loaded = (await server.load(id)) ?? readFileSync(id.replace(/\?.*/, ''), 'utf8');
      return (await server.transform(typeof loaded === 'string' ? loaded : loaded.code, id)).code;
    },
  };
}
