/** What each of the plugins takes. A string is a glob, from the current folder. */
export interface PluginOptions {
  /** The files to look at. Default: all JavaScript and TypeScript outside `node_modules`. */
  include?: string | RegExp | (string | RegExp)[];
  /** The files to leave alone. */
  exclude?: string | RegExp | (string | RegExp)[];
}
