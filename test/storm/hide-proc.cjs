// Loaded first in every thread, this makes sluice do without /proc, as it must on systems other than Linux.
Object.defineProperty(process, 'platform', { value: 'darwin' });
