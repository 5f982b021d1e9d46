// The same property as in `npm test`, over many more chains.
process.env.SEED ??= '7';
process.env.RUNS ??= '1500';
await import('./plain-loop.load.js');
