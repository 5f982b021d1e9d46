// The same property as in `npm run test:load`, over many more chains.
process.env.SEED ??= '7';
process.env.RUNS ??= '1500';
await import('./plain-loop.load.js');
