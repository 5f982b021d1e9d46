import { availableParallelism, fs, posix } from './builtins.js';

let quota: number | undefined;

/** The CPUs that this process may use, a container's quota included. */
export function usableCpus(): number {
  quota ??= cpuQuota('/');
  return Math.min(availableParallelism(), quota);
}

/** The tightest CPU quota of this process's control groups and those above them, rounded up. `root` is `/`. */
export function cpuQuota(root: string): number {
  const read = (...path: string[]): string => {
    try {
      return fs.readFileSync(posix.join(root, ...path), 'utf8');
    } catch {
      return '';
    }
  };
  let cpus = Infinity;
  for (const line of read('proc/self/cgroup').split('\n')) {
    const [, controllers, group] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    const unified = controllers === '';
    if (!unified && !controllers?.split(',').includes('cpu')) continue;
    // A container sees its own group at the top, under whatever name the host has for it.
    for (let path = posix.normalize(group); ; path = posix.dirname(path)) {
      const folder = posix.join('sys/fs/cgroup', unified ? '' : 'cpu', path);
      const [time, period] = unified
        ? read(folder, 'cpu.max').split(' ')
        : [read(folder, 'cpu.cfs_quota_us'), read(folder, 'cpu.cfs_period_us')];
      if (Number(time) > 0 && Number(period) > 0) cpus = Math.min(cpus, Math.ceil(Number(time) / Number(period)));
      if (path === '/') break;
    }
  }
  return cpus;
}
