const { Sender } = require('@sluice/channel');
const { transfer } = require('@sluice/pool');

exports.finish = (tx) => {
  if (!(tx instanceof Sender)) throw new TypeError('This is not the Sender that require() gives.');
  tx.sendSync(2);
  const bytes = new Uint8Array([7]);
  return transfer(bytes, [bytes.buffer]);
};
