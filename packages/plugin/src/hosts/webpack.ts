// webpack, and Next's copy of it. The types name only what is used, so that neither is needed.
import { dirname } from 'node:path';
import { BuildError } from '../analysis/source.js';
import type { Host } from '../archive/host.js';

type Callback<T> = (error: Error | null | undefined, result: T) => void;

interface WebpackModule {
  type: string;
  layer?: string | null;
  resource?: string;
  /** These two describe an external module. */
  externalType?: string;
  request?: string | string[];
}

export interface WebpackContext {
  compiler: {
    context: string;
    options: { optimization: { nodeEnv?: string | false }; plugins: ({ definitions?: object } | undefined)[] };
    webpack: { dependencies: { ModuleDependency: new (request: string) => object } };
  };
  compilation: {
    params: { normalModuleFactory: { create(data: object, done: Callback<{ module?: WebpackModule }>): void } };
  };
  loaderContext: {
    _module: WebpackModule;
    loadModule(
      id: string,
      done: (error: Error | null, source: unknown, map: unknown, module: WebpackModule) => void,
    ): void;
  };
}

export function webpackHost({ compiler, compilation, loaderContext }: WebpackContext): Host {
  const { optimization, plugins } = compiler.options;
  const definitions = plugins.flatMap((plugin) => flatten(plugin?.definitions ?? {}, ''));
  if (optimization.nodeEnv) definitions.unshift(['process.env.NODE_ENV', JSON.stringify(optimization.nodeEnv)]);
  return {
    root: compiler.context,
    runsInPlace: false,
    // webpack would fix `import.meta.url` at the source's path.
    base: "typeof __filename === 'string' ? __filename : undefined",
    define: Object.fromEntries(definitions),

    // The module factory knows the externals too, which the resolver alone does not.
    async resolve(specifier, importer, kind) {
      const dependency = new compiler.webpack.dependencies.ModuleDependency(specifier);
      Object.defineProperty(dependency, 'category', { value: kind === 'require-call' ? 'commonjs' : 'esm' });
      const contextInfo = { issuer: importer, issuerLayer: loaderContext._module.layer };
      const module = await new Promise<WebpackModule | undefined>((resolve) => {
        const data = { context: dirname(importer), contextInfo, dependencies: [dependency] };
        compilation.params.normalModuleFactory.create(data, (_, result) => resolve(result?.module));
      });
      if (module?.externalType === undefined) return module?.resource ? { id: module.resource } : undefined;
      const [name = specifier] = [module.request].flat();
      return kind === 'require-call' || module.externalType.includes('commonjs') ? { require: name } : { import: name };
    },

    load: (id, specifier, importer) =>
      new Promise((resolve, reject) => {
        loaderContext.loadModule(id, (error, source, _, module) => {
          if (error) reject(error);
          else if (module.type.startsWith('javascript/')) resolve(String(source));
          else if (module.type === 'json') resolve(`module.exports = ${source}`);
          else if (module.type === 'asset/source') resolve(`export default ${JSON.stringify(String(source))}`);
          else {
            const fault = `"${specifier}" is a module of type ${module.type}, which another thread cannot load.`;
            reject(new BuildError(`${importer}: ${fault} Import it elsewhere, and pass its value to the task.`));
          }
        });
      }),
  };
}

/** DefinePlugin takes `{ a: { b: '1' } }` for `{ 'a.b': '1' }`. */
function flatten(definitions: object, prefix: string): [string, unknown][] {
  return Object.entries(definitions).flatMap(([key, value]): [string, unknown][] =>
    value?.constructor === Object ? flatten(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}
