// Like a native addon, this package needs a file beside it, so each bundler is told to leave it out.
const { readFileSync } = require('node:fs');

exports.ownName = () => JSON.parse(readFileSync(`${__dirname}/package.json`, 'utf8')).name;
