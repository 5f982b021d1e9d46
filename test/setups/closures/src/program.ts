import { gunzipSync, gzipSync } from 'node:zlib';
import { shout } from '@lib/text';
import { unbounded } from '@sluice/channel';
import { range } from '@sluice/pipeline';
import { Pool, perThread, spawn, type TaskError, tasks } from '@sluice/pool';
import ms from 'ms';
import { ownName } from 'unbundled';
import { countCall } from './util';

const work = tasks<typeof import('./work')>(new URL('./work.ts', import.meta.url));
const settings = { suffix: '' };

const roundTrip = (text: string): string => gunzipSync(gzipSync(text)).toString() + settings.suffix;

class Scale {
  constructor(readonly factor: number) {}

  apply(n: number): number {
    return n * this.factor;
  }
}

function placeOf(error: unknown): string | undefined {
  return /\w+\.ts:\d+/.exec(((error as TaskError).cause as Error).stack ?? '')?.[0];
}

export async function program(factor: number): Promise<string> {
  settings.suffix = '?';
  const state = perThread(() => {
    'use thread';
    return new Scale(factor);
  });
  const pool = new Pool({ threads: 1, state });
  const [tx, rx] = unbounded<string>();
  const results = [
    await pool.run(work.greet, 'you'),
    await pool.run(work.count),
    await pool.run((n, { state }) => {
      'use thread';
      return [state instanceof Scale, state.apply(n), countCall(), ms('2s'), ownName()];
    }, 7),
    await spawn(async () => {
      'use thread';
      tx.sendSync(shout(roundTrip('sent')));
      return (await spawn(work.greet, 'nested').join()).unwrap();
    }).join(),
    rx.tryRecv(),
    await range(5)
      .map((n) => {
        'use thread';
        return new Scale(factor).apply(n);
      })
      .collect(),
  ];
  const failures = [
    await pool.run(work.fail),
    await pool.run(() => {
      'use thread';
      throw new Error('in the closure');
    }),
  ];
  await pool.close();
  return JSON.stringify([...results.map((result) => result.unwrap()), ...failures.map(({ val }) => placeOf(val))]);
}
