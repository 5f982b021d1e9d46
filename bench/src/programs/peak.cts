// Loaded with --require into a program that knows nothing of the benchmark: reports its peak memory on standard error.
import threads = require('node:worker_threads');

if (threads.isMainThread) process.on('exit', () => console.error(process.resourceUsage().maxRSS / 1024));
