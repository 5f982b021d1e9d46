// Coverage tools put their counters into this file's functions, the tasks among them.
const { range } = require('@sluice/pipeline');
const { Pool, perThread, spawn } = require('@sluice/pool');

exports.signs = async () => {
  const pool = new Pool({ threads: 1, state: perThread(() => ({ zero: 0 })) });
  const results = [
    await spawn((n = 5) => (n > 0 ? 1 : -1)).join(),
    await pool.run((n, { state }) => (n && n < state.zero ? -1 : 1), -5),
    await range(3)
      .map((n) => {
        if (n === 0) return 0;
        return 1;
      })
      .collect(),
  ];
  await pool.close();
  return results.flatMap((result) => result.unwrap()).join(' ');
};
