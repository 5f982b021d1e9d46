// The checks of a schema, each of which passes exactly what zod's does.
import { describe } from '../errors.js';
import { type Check, fromConstant, type Pattern } from './description.js';

/** Returns what the value should have been, or undefined if it passes. */
export type Validator<T> = (value: T) => string | undefined;

/** Strings are checked as they are, dates as their time, and collections as their size. `noun` names the type. */
export function compileChecks<T>(checks: readonly Check[], noun: string): Validator<T> | undefined {
  // A chain of closures, unlike a loop over them, can be inlined.
  return checks.reduceRight<Validator<T> | undefined>((next, check) => {
    const [expected, passes] = compileCheck(check, noun) as [string, (value: T) => boolean];
    return (value) => (passes(value) ? next?.(value) : expected);
  }, undefined);
}

type Test = [expected: string, passes: (value: never) => boolean];

function compileCheck(check: Check, noun: string): Test {
  switch (check.is) {
    case 'above':
    case 'below':
      return compileBound(check.is, fromConstant(check.bound) as number, check.inclusive, noun);
    case 'multiple':
      return compileMultiple(fromConstant(check.step) as number | bigint);
    case 'integer':
      return ['a safe integer', Number.isSafeInteger];
    case 'length':
      return compileLength(check.min, check.max ?? Infinity, noun);
    case 'pattern': {
      const [source, flags] = check.pattern;
      const expected = check.format === 'regex' ? `that matches /${source}/${flags}` : inFormat(check.format);
      return [`a string ${expected}`, matcher(check.pattern)];
    }
    case 'includes':
      return [
        `a string that includes ${describe(check.text)}`,
        (text: string) => text.includes(check.text, check.position),
      ];
    case 'startsWith':
      return [`a string that starts with ${describe(check.text)}`, (text: string) => text.startsWith(check.text)];
    case 'endsWith':
      return [`a string that ends with ${describe(check.text)}`, (text: string) => text.endsWith(check.text)];
    case 'url':
      return compileUrl(check);
    case 'jwt':
      return [`a string ${inFormat('jwt')}`, (text: string) => isJwt(text, check.algorithm)];
    default:
      return [`a string ${inFormat(check.is)}`, FORMATS[check.is]];
  }
}

function inFormat(format: string): string {
  return `in the format ${JSON.stringify(format)}`;
}

function compileBound(side: 'above' | 'below', bound: number, inclusive: boolean, noun: string): Test {
  const shown = noun === 'a date' ? new Date(bound).toJSON() : describe(bound);
  const expected = `${noun} ${inclusive ? 'at or ' : ''}${side} ${shown}`;
  if (side === 'above') return [expected, inclusive ? (n: number) => n >= bound : (n: number) => n > bound];
  return [expected, inclusive ? (n: number) => n <= bound : (n: number) => n < bound];
}

function compileMultiple(step: number | bigint): Test {
  const expected = `a multiple of ${describe(step)}`;
  if (typeof step === 'bigint') return [expected, (n: bigint) => step !== 0n && n % step === 0n];
  // Decimal steps are inexact, so zod lets the quotient be four roundings away from a whole number.
  const isWhole = (n: number) => Math.abs(n - Math.round(n)) < 4 * Number.EPSILON * Math.max(1, Math.abs(n));
  return [expected, (n: number) => isWhole(n / step)];
}

function compileLength(min: number, max: number, noun: string): Test {
  const amount = min === max ? `exactly ${min}` : max === Infinity ? `at least ${min}` : `at most ${max}`;
  const expected = `${noun} of ${noun === 'a string' || noun === 'an array' ? 'length' : 'size'} ${amount}`;
  const fits = (size: number) => size >= min && size <= max;
  if (noun !== 'a string') return [expected, fits];
  // zod counts code points, of which there are between half as many as UTF-16 units and as many.
  return [expected, (text: string) => (text.length >= 2 * min && text.length <= max) || fits(countCodePoints(text))];
}

function countCodePoints(text: string): number {
  let count = 0;
  for (let i = 0; i < text.length; count++) i += (text.codePointAt(i) as number) > 0xffff ? 2 : 1;
  return count;
}

function matcher([source, flags]: Pattern): (text: string) => boolean {
  const pattern = new RegExp(source, flags);
  return (text) => {
    pattern.lastIndex = 0;
    return pattern.test(text);
  };
}

function parseUrl(text: string): URL | undefined {
  try {
    return new URL(text);
  } catch {
    return undefined;
  }
}

/** zod trims a URL, or normalises it. A channel converts nothing, so it takes only a URL that zod would leave as it is. */
function compileUrl({ hostname, protocol, normalize }: Extract<Check, { is: 'url' }>): Test {
  const [hostFits, protocolFits] = [hostname, protocol].map((pattern) => matcher(pattern ?? ['', '']));
  const needsSlashes = protocol?.[0] === '^https?$';
  const passes = (text: string) => {
    const url = parseUrl(text);
    if (url === undefined || !hostFits(url.hostname) || !protocolFits(url.protocol.slice(0, -1))) return false;
    if (normalize) return text === url.href;
    return text === text.trim() && !/[\t\n\r]/.test(text) && (!needsSlashes || /^https?:\/\//i.test(text));
  };
  const limits = Object.entries({ protocol, hostname }).map(([name, own]) =>
    own ? `, with a ${name} like /${own[0]}/` : '',
  );
  return [`a URL ${normalize ? 'in normal form' : 'without stray white space'}${limits.join('')}`, passes];
}

function isJwt(text: string, algorithm: string | null): boolean {
  const sections = text.split('.');
  try {
    const { alg, typ = 'JWT' } = JSON.parse(atob(sections[0]));
    return sections.length === 3 && typ === 'JWT' && Boolean(alg) && (algorithm === null || alg === algorithm);
  } catch {
    return false;
  }
}

function isIpv6(text: string): boolean {
  return /^[\da-f:.]+$/i.test(text) && parseUrl(`http://[${text}]`) !== undefined;
}

function isCidrV6(text: string): boolean {
  const [, address = '', prefix] = /^(.*)\/(.+)$/.exec(text) ?? [];
  const bits = Number(prefix);
  return isIpv6(address) && String(bits) === prefix && bits >= 0 && bits <= 128;
}

/** The Luhn sum: every second digit from the right counts as the digit sum of its double. */
function isCardNumber(text: string): boolean {
  if (!/^(\d[ -]?){11,18}\d$/.test(text)) return false;
  const digits = [...text.replace(/\D/g, '')].reverse().map((digit, i) => Number(digit) * (1 + (i % 2)));
  return digits.reduce((sum, digit) => sum + (digit > 9 ? digit - 9 : digit), 0) % 10 === 0;
}

/** With its first four characters moved to the end and letters read as 10 to 35, an IBAN is 1 modulo 97. */
function isIban(text: string): boolean {
  if (!/^[A-Z]{2}(0[2-9]|[1-8]\d|9[0-8])[A-Z\d]{11,30}$/.test(text)) return false;
  const digits = [...text.slice(4), ...text.slice(0, 4)].map((character) => Number.parseInt(character, 36));
  return BigInt(digits.join('')) % 97n === 1n;
}

const FORMATS = {
  ipv6: isIpv6,
  cidrv6: isCidrV6,
  base64: (text: string) => text.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(text),
  base64url: (text: string) => text.length % 4 !== 1 && /^[\w-]*$/.test(text),
  credit_card: isCardNumber,
  iban: isIban,
};
