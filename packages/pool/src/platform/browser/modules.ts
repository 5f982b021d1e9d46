// Loading code, from URLs and from text.
import * as channel from '@sluice/channel';
import * as channelInternal from '@sluice/channel/internal';
import type * as node from '../node.js';
import { baseUrl } from './host.js';

type Platform = typeof node;
type Import = ReturnType<Platform['importFor']>;

/** What pipeline's program leaves out of its text. */
const PROVIDED: Record<string, unknown> = { '@sluice/channel': channel, '@sluice/channel/internal': channelInternal };

/** Whatever the bundler has made of the package's files, the text is there. */
export const programAt: Platform['programAt'] = (_base, _path, _name, text) => ({ text: text() });
export const followTsx: Platform['followTsx'] = async () => {};
export const urlOfPath: Platform['urlOfPath'] = (path) => (path[0] === '/' ? new URL(path, baseUrl()).href : undefined);

export const compileFunction: Platform['compileFunction'] = (body, parameters, filename) => {
  try {
    return new Function(...parameters, `${body}\n//# sourceURL=${encodeURI(filename)}`) as () => unknown;
  } catch (cause) {
    if (!(cause instanceof EvalError)) throw cause;
    throw new channel.SluiceError(
      'ERR_SLUICE_RUNTIME',
      "The page's Content-Security-Policy forbids running code from text, as pipelines, closures and tasks written in " +
        "place do. Add 'unsafe-eval' to its script-src.",
      { cause },
    );
  }
};

/** WebKit names no file in the frames of such a function. */
export const isThrownIn: Platform['isThrownIn'] = (stack, mark) => {
  const [frame = ''] = /^ +at .*|^[^@\n]*@.*/m.exec(stack) ?? [];
  return frame.includes(encodeURI(mark)) || !frame.includes(':');
};

function require(name: string): unknown {
  if (Object.hasOwn(PROVIDED, name)) return PROVIDED[name];
  const remedy =
    "Use `await import(url)`, or begin the task with 'use thread' and let @sluice/plugin bundle its imports.";
  throw new channel.SluiceError('ERR_SLUICE_RUNTIME', `A browser cannot require "${name}". ${remedy}`);
}

export const requireFor: Platform['requireFor'] = () => require as NodeJS.Require;

function compileModule<Exports>(text: string, name: string): { exports: Exports } {
  const module = { exports: {} as Exports };
  compileFunction(text, ['module', 'exports', 'require'], name)(module, module.exports, require);
  return module;
}

export const runCommonJs: Platform['runCommonJs'] = (text, name) =>
  compileModule<Record<string, unknown>>(text, name).exports;

/** A relative specifier counts from the page, since a thread's own URL is that of a Blob. */
export const importModule: Import = async (specifier) => {
  const url = /^\.{0,2}\//.test(specifier) ? new URL(specifier, baseUrl()).href : specifier;
  try {
    return await import(/* webpackIgnore: true */ /* @vite-ignore */ url);
  } catch (error) {
    // Each browser words it in its own way, and none says which import has failed.
    if (error instanceof TypeError && /module/i.test(error.message)) {
      error.message +=
        `. A thread imports ${url.slice(0, 200)} as it is served, so it must be JavaScript whose own imports are URLs. ` +
        'Make it an entry point of the bundler, or add @sluice/plugin to the build.';
    }
    throw error;
  }
};

export const importFor: Platform['importFor'] = () => importModule;
export const viteImportFor: Platform['viteImportFor'] = importFor;

export const inflate: Platform['inflate'] = (archive) => {
  const bytes = Uint8Array.from(atob(archive), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream('deflate'))).text();
};

export const placeOfModule: Platform['placeOfModule'] = (file, bundle) => ({
  import: importModule,
  compile: (code) => compileModule(code, file),
  surroundings: () => ({ meta: { url: bundle?.startsWith('http') ? bundle : baseUrl() }, require }),
});
