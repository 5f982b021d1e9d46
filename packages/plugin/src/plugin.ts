// The plugin for all bundlers. They differ only in how a `Host` asks them about modules.
import { normalize } from 'node:path';
import { createFilter } from '@rollup/pluginutils';
import { createUnplugin, type UnpluginBuildContext, type UnpluginInstance } from 'unplugin';
import { moduleFunctionOf } from './archive/archive.js';
import type { Host } from './archive/host.js';
import { Linker } from './archive/linker.js';
import { IN_PACKAGE, SCRIPT } from './files.js';
import { esbuildHost } from './hosts/esbuild.js';
import { type RollupContext, rollupHost } from './hosts/rollup.js';
import { type WebpackContext, webpackHost } from './hosts/webpack.js';
import type { PluginOptions } from './index.js';
import { rewrite } from './rewrite/module.js';

export const plugin: UnpluginInstance<PluginOptions | undefined, false> = createUnplugin((options = {}) => {
  const { include, exclude = [] } = options;
  const isIncluded = createFilter(include, include === undefined ? [IN_PACKAGE, exclude].flat() : exclude);
  return {
    name: 'sluice',
    // Other plugins would move lines, and add helpers of their own to the user's functions.
    enforce: 'pre',
    transformInclude: (id) => SCRIPT.test(fileOf(id)) && !/[?&]raw\b/.test(id) && isIncluded(fileOf(id)),
    async transform(code, id) {
      const file = normalize(fileOf(id));
      const host = hostOf(this);
      const linker = new Linker(host, isIncluded);
      // A file with a mistake in it is watched too, so that mending it starts the next build.
      const prepared = await linker.prepare(file, code).finally(() => {
        for (const other of linker.files) if (other !== file) this.addWatchFile(other);
      });
      if (prepared === undefined) return undefined;
      const text = rewrite(prepared.findings).append(moduleFunctionOf(prepared.roots, host.base));
      return {
        code: text.toString(),
        map: text.generateMap({ source: file, hires: 'boundary', includeContent: true }),
      };
    },
  };
});

function fileOf(id: string): string {
  return id.replace(/\?.*/, '');
}

function hostOf(context: UnpluginBuildContext): Host {
  const native = context.getNativeBuildContext?.();
  if (native?.framework === 'esbuild') return esbuildHost(native.build);
  if (native?.framework === 'webpack') return webpackHost(native as unknown as WebpackContext);
  return rollupHost(context as unknown as RollupContext);
}
