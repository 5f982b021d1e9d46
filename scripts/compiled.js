import { readFileSync } from 'node:fs';

/** @type {(character: string) => string} */
const escapeCharacter = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/**
 * A Rollup plugin for joining the modules that tsc has written, with their source maps.
 * @param {string} [platform] The file that `#platform` stands for.
 * @returns {import('rollup').Plugin}
 */
export function compiled(platform) {
  return {
    name: 'compiled',
    resolveId: (id) => (id === '#platform' ? platform : null),
    load: (id) => ({ code: readFileSync(id, 'utf8'), map: readFileSync(`${id}.map`, 'utf8') }),
    // One wider character would double the text's size in memory, and slow its parsing.
    renderChunk: (code) => ({ code: code.replace(/[^\0-\x7f]/g, escapeCharacter), map: null }),
  };
}
