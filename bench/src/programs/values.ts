// Sixteen sorts of value that programs really send. They are generated, or read from the installed packages.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isDeepStrictEqual } from 'node:util';

export interface Sort {
  title: string;
  make(): unknown;
}

const require = createRequire(import.meta.url);

/** A file's text, by its path from TypeScript's `lib` folder. */
const installed = (path: string): string =>
  readFileSync(require.resolve('typescript').replace(/typescript\.js$/, path), 'utf8');

/** With the strings and object shapes that `JSON.parse` makes, as if it had come from a file or a request. */
const parsed = <T>(value: T): T => JSON.parse(JSON.stringify(value));

const times = <T>(length: number, make: (k: number) => T): T[] => Array.from({ length }, (_, k) => make(k));

/** A number from 0 to 1 that looks random, and is the same in every thread and run. */
const noise = (k: number): number => Math.abs(Math.sin(k * 12.9898 + 1) * 43_758.5453) % 1;
const pick = <T>(choices: T[], k: number): T => choices[Math.floor(noise(k) * choices.length)];
const decimal = (k: number, scale: number, places: number): number => Number((noise(k) * scale).toFixed(places));

const TOWNS = ['Castaic, CA', 'Anchorage, Alaska', 'Hualian, Taiwan', 'Volcano, Hawaii', 'Pahrump, Nevada'];

const record = (k: number) => ({
  id: 100_000 + k,
  name: `user-${Math.floor(noise(k) * 1e6)}`,
  email: `person.${k}@example.com`,
  city: pick(TOWNS, k),
  balance: decimal(k, 5000, 2),
  active: noise(k + 1) < 0.8,
  createdAt: 1_700_000_000_000 + k * 86_413,
});

/** An earthquake, with the fields that seismic surveys publish. */
function feature(k: number) {
  const [net, code, mag] = [pick(['ci', 'ak', 'us', 'nc', 'hv'], k), String(37_000_000 + k * 131), decimal(k, 6, 2)];
  const place = `${Math.ceil(noise(k + 2) * 99)}km ${pick(['N', 'SSW', 'ENE', 'W'], k + 3)} of ${pick(TOWNS, k)}`;
  const sometimes = (value: number) => (noise(k + 4) < 0.1 ? value : null);
  const properties = {
    mag,
    place,
    time: 1_517_000_000_000 + k * 354_017,
    updated: 1_517_000_900_000 + k * 354_211,
    tz: pick([-480, -540, 480], k),
    url: `https://earthquakes.example.org/earthquakes/eventpage/${net}${code}`,
    detail: `https://earthquakes.example.org/earthquakes/feed/v1.0/detail/${net}${code}.geojson`,
    felt: sometimes(k % 40),
    cdi: sometimes(decimal(k + 5, 5, 1)),
    mmi: sometimes(decimal(k + 6, 5, 2)),
    alert: null,
    status: pick(['automatic', 'reviewed'], k + 7),
    tsunami: 0,
    sig: Math.round(mag * mag * 15),
    net,
    code,
    ids: `,${net}${code},`,
    sources: `,${net},`,
    types: pick([',geoserve,origin,', ',geoserve,nearby-cities,origin,phase-data,scitech-link,'], k + 8),
    nst: noise(k + 9) < 0.7 ? k % 60 : null,
    dmin: decimal(k + 10, 1, 5),
    rms: decimal(k + 11, 1, 2),
    gap: Math.round(noise(k + 12) * 300),
    magType: pick(['ml', 'ml', 'md', 'mb'], k + 13),
    type: 'earthquake',
    title: `M ${mag.toFixed(1)} - ${place}`,
  };
  const coordinates = [-decimal(k + 14, 180, 7), decimal(k + 15, 70, 7), decimal(k + 16, 90, 2)];
  return { type: 'Feature', properties, geometry: { type: 'Point', coordinates }, id: net + code };
}

const japanese = (): [string, string][] =>
  Object.entries(JSON.parse(installed('ja/diagnosticMessages.generated.json')));

function bytes(size: number): Uint8Array {
  const pattern = Uint8Array.from({ length: 4093 }, (_, k) => noise(k) * 256);
  return new Uint8Array(Buffer.alloc(size, pattern));
}

export const sorts: Record<string, Sort> = {
  record: { title: 'one flat record', make: () => parsed(record(1)) },
  feature: { title: 'one GeoJSON feature', make: () => parsed(feature(1)) },
  records: { title: '1,000 flat records', make: () => parsed(times(1000, record)) },
  geojson: {
    title: '1.2 MB of GeoJSON',
    make: () => parsed({ type: 'FeatureCollection', features: times(1700, feature) }),
  },
  tree: {
    title: 'the syntax tree of 28 KB of source',
    make: () => parsed(require('rollup/parseAst').parseAst(installed('_tsserver.js'))),
  },
  lockfile: { title: 'a package-lock.json', make: () => JSON.parse(installed('../../.package-lock.json')) },
  dictionary: {
    title: 'an object of 2,000 keys, with Japanese values',
    make: () => parsed(Object.fromEntries(japanese().slice(0, 2000))),
  },
  map: { title: 'a Map of 2,000 entries', make: () => new Map(parsed(times(2000, (k) => [record(k).email, k]))) },
  source: { title: '20 KB of source text', make: () => parsed(installed('_tsserver.js').slice(0, 20_000)) },
  'long-source': { title: '2.3 MB of source text, nearly all ASCII', make: () => installed('lib.dom.d.ts') },
  japanese: {
    title: '100,000 characters of Japanese',
    make: () =>
      parsed(
        japanese()
          .map(([, text]) => text)
          .join('\n')
          .slice(0, 100_000),
      ),
  },
  words: {
    title: 'an array of 10,000 words',
    make: () => parsed(installed('lib.es5.d.ts').match(/\w+/g)?.slice(0, 10_000)),
  },
  doubles: { title: '100,000 doubles in an array', make: () => times(100_000, noise) },
  'bytes-4k': { title: '4 KiB of bytes', make: () => bytes(2 ** 12) },
  'bytes-1m': { title: '1 MiB of bytes', make: () => bytes(2 ** 20) },
  'bytes-16m': { title: '16 MiB of bytes', make: () => bytes(2 ** 24) },
};

/** A figure that takes no time to read: the length or size of a value, or else 0. */
function extent(value: unknown): number {
  const { length, size } = value as { length?: number; size?: number };
  return length ?? size ?? 0;
}

/** A value of one sort, and the checks on its copies. Comparing every copy whole would cost more than sending it. */
export class Specimen {
  readonly value: unknown;
  readonly #sort: string;
  readonly #extent: number;
  #last: unknown;

  constructor(sort: string) {
    this.#sort = sort;
    this.value = sorts[sort].make();
    this.#extent = extent(this.value);
  }

  /** Checks the copy's type and size, and keeps it for `compareLast`. */
  receive(copy: unknown): void {
    if (typeof copy !== typeof this.value || extent(copy) !== this.#extent) this.#fail();
    this.#last = copy;
  }

  compareLast(): void {
    if (!isDeepStrictEqual(this.#last, this.value)) this.#fail();
  }

  #fail(): never {
    throw new Error(`A value of the sort "${this.#sort}" arrived damaged`);
  }
}
