// Every code block type-checks, and every one that is a whole program runs to a good end.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { root, runNode, suite } from '../harness.js';
import { blocksOf, documents } from './code-blocks.js';

const test = suite('code blocks');

/** Inside the workspace, so that the packages resolve. */
const SCRATCH = join(root, 'generated/code-blocks');

const host = ts.createCompilerHost({}, true);
const parse = host.getSourceFile;
const parsed = new Map();
host.getSourceFile = (path, ...rest) => parsed.get(path) ?? parsed.set(path, parse(path, ...rest)).get(path);

/** Compiles one block to `folder/out`, and returns its errors with the lines that they have in the document. */
function compile(folder, { file, line, inBrowser }) {
  const settings = {
    strict: true,
    noImplicitAny: file.endsWith('ts'),
    checkJs: true,
    skipLibCheck: true,
    target: 'es2023',
    module: 'nodenext',
    moduleDetection: 'force',
    lib: ['es2023', 'esnext.disposable', ...(inBrowser ? ['dom'] : [])],
    types: inBrowser ? [] : ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    rootDir: '.',
    outDir: 'out',
  };
  const program = ts.createProgram(
    [join(folder, file)],
    ts.convertCompilerOptionsFromJson(settings, folder).options,
    host,
  );
  const source = program.getSourceFile(join(folder, file));
  program.emit(source);
  return ts.getPreEmitDiagnostics(program, source).map(({ start = 0, messageText }) => {
    const offset = source.getLineAndCharacterOfPosition(start).line;
    return `line ${line + 1 + offset}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
}

/** What is wrong with the blocks of one document. */
async function faultsOf(blocks) {
  mkdirSync(SCRATCH, { recursive: true });
  const folder = mkdtempSync(join(SCRATCH, 'document-'));
  try {
    for (const { file, code } of blocks) writeFileSync(join(folder, file), code, { flag: 'wx' });
    const faults = blocks.flatMap((block) => compile(folder, block));
    for (const { file, line } of blocks.filter(({ runs }) => runs)) {
      const cwd = mkdtempSync(join(folder, 'run-'));
      const { status, stderr } = await runNode([join(folder, 'out', file.replace(/ts$/, 'js'))], {
        cwd,
        timeout: 30_000,
      });
      if (status !== 0)
        faults.push(`line ${line}: ${status === null ? 'never ended' : `exit status ${status}`}\n${stderr}`);
    }
    return faults;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

test('the checker finds a wrong type and a failing program, in a doc comment too', async () => {
  const comment = ['/**', ' * ```ts no-run', " * const n: number = '';", ' * process.exit(2);', ' * ```'];
  const blocks = blocksOf([...comment, ' * ```js', ' * process.exit(3);', ' * ```', ' */'].join('\n'), true);
  const faults = await faultsOf(blocks);
  assert.match(faults.join('\n'), /^line 3: Type 'string' is not assignable.*\nline 6: exit status 3\n$/);
});

for (const { path, blocks } of documents()) {
  const check = async () => {
    const faults = await faultsOf(blocks);
    assert.ok(faults.length === 0, faults.join('\n'));
  };
  test(`${path} (${blocks.length})`, check, 240_000);
}

test.run();
