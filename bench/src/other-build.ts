// Runs this benchmark's programs on the packages of another checkout, so that two builds do exactly the same work.
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command, Contender } from './contender.js';
import { benchPath, temporaryPath } from './paths.js';
import type { Scenario } from './scenario.js';

export const isBuilt = (checkout: string): boolean => existsSync(join(checkout, 'node_modules/@sluice/channel/dist'));

/** Copies the programs to where `@sluice/*` means the checkout's packages, and any other name what it does here. */
function relocation(checkout: string): (command: Command) => Command {
  const root = temporaryPath('other-build');
  const programs = join(root, 'bench/dist/programs');
  cpSync(benchPath('dist/programs'), programs, { recursive: true });
  writeFileSync(join(root, 'package.json'), '{ "type": "module" }');
  mkdirSync(join(programs, 'node_modules'));
  symlinkSync(join(checkout, 'node_modules/@sluice'), join(programs, 'node_modules/@sluice'), 'junction');
  symlinkSync(benchPath('../node_modules'), join(root, 'node_modules'), 'junction');

  const moves = [
    [benchPath('dist/programs'), programs],
    [benchPath('../examples/dist'), join(checkout, 'examples/dist')],
  ];
  const relocate = (argument: string) => moves.reduce((path, [from, to]) => path.replace(from, () => to), argument);
  return (command) => command.map(String).map(relocate);
}

/** Returns a function that sets a scenario's subject against the same program on the build in `checkout`. */
export function againstBuild(checkout: string): (scenario: Scenario) => Scenario {
  const relocate = relocation(checkout);
  return ({ subject, rows, ...scenario }) => {
    const other: Contender = { ...subject, label: 'other build', run: (keys) => subject.run(keys, relocate) };
    const bare = rows?.map((row) => ({ ...row, targets: [] }));
    const own = { ...subject, label: 'this build' };
    return { ...scenario, subject: own, peers: [other], others: [], targets: [], rows: bare };
  };
}
