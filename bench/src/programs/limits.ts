// The ways to limit a wait, as options that never end one.
import { bounded, type Sender, type Wait } from '@sluice/channel';

/** A shutdown channel closes if its Sender is collected. */
const senders: Sender<never>[] = [];

export type Limit = 'timeout' | 'signal' | 'shutdown';

export function waitWith(limit: Limit): Wait {
  if (limit === 'timeout') return { timeout: 60_000 };
  if (limit === 'signal') return { signal: new AbortController().signal };
  const [stop, stopped] = bounded<never>(0);
  senders.push(stop);
  return { signal: stopped };
}
