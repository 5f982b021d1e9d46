/**
 * A property as it was before @sinonjs/fake-timers replaced it. That library, which sinon, jest and vitest all use, puts
 * its clock on each fake, and keeps the original there.
 */
export function unfaked<Owner, Name extends keyof Owner & string>(owner: Owner, name: Name): Owner[Name] {
  const found = owner[name] as { clock?: Record<string, Owner[Name]> } | undefined;
  return found?.clock?.[`_${name}`] ?? owner[name];
}

let shift = 0;

/** Moves this thread's `performanceClock`. */
export function shiftPerformanceClock(ms: number): void {
  shift += ms;
}

/** A clock of epoch milliseconds that never goes back, and that no fake replaces afterwards. */
export function performanceClock(): () => number {
  const real = unfaked(globalThis, 'performance');
  // Fakes also shadow this method on the real object.
  const sinceOrigin: () => number = (Object.getPrototypeOf(real).now ?? real.now).bind(real);
  // WebKit's origin moves a little between readings.
  const { timeOrigin } = real;
  return () => timeOrigin + shift + sinceOrigin();
}
