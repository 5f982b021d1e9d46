import { dirname } from 'node:path';
import type { Plugin, PluginBuild } from 'esbuild';
import type { Host } from '../archive/host.js';

export function esbuildHost(build: PluginBuild): Host {
  const { absWorkingDir: root = process.cwd(), define = {}, loader = {}, plugins = [] } = build.initialOptions;
  const { format = build.initialOptions.bundle ? 'cjs' : 'esm' } = build.initialOptions;
  return {
    root,
    runsInPlace: false,
    base: format === 'esm' ? 'import.meta.url' : '__filename',
    define,

    async resolve(specifier, importer, kind) {
      const found = await build.resolve(specifier, { importer, resolveDir: dirname(importer), kind });
      if (found.errors.length > 0) return undefined;
      if (!found.external) return { id: found.namespace === 'file' ? found.path : `${found.namespace}:${found.path}` };
      const isRequired = kind === 'require-call' || (kind === 'import-statement' && format !== 'esm');
      return isRequired ? { require: found.path } : { import: found.path };
    },

    // A plugin cannot ask esbuild to load a module, so this takes a small build with the same loaders and plugins.
    async load(_id, specifier, importer) {
      const { outputFiles } = await build.esbuild.build({
        stdin: { contents: `module.exports = require(${JSON.stringify(specifier)})`, resolveDir: dirname(importer) },
        absWorkingDir: root,
        bundle: true,
        platform: 'node',
        loader,
        plugins: plugins.filter(({ name }) => name !== 'sluice').map(withoutStartAndEnd),
        logLevel: 'silent',
        write: false,
      });
      return outputFiles[0].text;
    },
  };
}

/** What a plugin does as a build starts or ends, such as restarting a server, is meant for the user's build. */
function withoutStartAndEnd({ name, setup }: Plugin): Plugin {
  const ignore = (): void => {};
  return { name, setup: (build) => setup({ ...build, onStart: ignore, onEnd: ignore, onDispose: ignore }) };
}
