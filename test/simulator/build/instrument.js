// Makes a compiled kernel report each access to memory before it happens, and lets it be suspended there.
import binaryen from 'assemblyscript/binaryen';

const ACCESS = /\((i32|i64|f32|f64|v128)\.((?:atomic\.)?(?:load|store|rmw)[\w.]*)(?: offset=(\d+))?(?: align=\d+)?/g;
const NOTIFY = /\(memory\.atomic\.notify(?: offset=(\d+))?/g;

/** A function that stands in for one instruction. Its first parameter is the instruction's offset. */
function standIn(instruction) {
  const [type] = instruction.split('.');
  const isLoad = instruction.includes('load');
  const operands = isLoad ? [] : instruction.includes('cmpxchg') ? [2, 3] : [2];
  const bytes = Number(/(?:load|store|rmw)(\d+)/.exec(instruction)?.[1] ?? type.slice(1)) / 8;
  const address = '(i32.add (local.get 0) (local.get 1))';
  return `(func $${instruction} (param i32 i32 ${operands.map(() => type).join(' ')})
    ${instruction.includes('store') ? '' : `(result ${type})`}
    (call $access ${address} (i32.const ${bytes}) (i32.const ${+!isLoad}) (i32.const ${+instruction.includes('atomic')}))
    (${instruction} ${address} ${operands.map((index) => `(local.get ${index})`).join(' ')}))`;
}

/** The result imports `access(address, bytes, isWrite, isAtomic)` and `notify(address, count)`, and exports Asyncify. */
export function instrument(bytes) {
  const original = binaryen.readBinary(bytes);
  const instructions = new Set();
  const text = original
    .emitText()
    .replace(ACCESS, (_, type, operation, offset = 0) => {
      instructions.add(`${type}.${operation}`);
      return `(call $${type}.${operation} (i32.const ${offset})`;
    })
    .replace(NOTIFY, (_, offset = 0) => `(call $ring (i32.const ${offset})`)
    .replace(
      /^ \(import /m,
      `(import "simulator" "access" (func $access (param i32 i32 i32 i32)))
       (import "simulator" "notify" (func $notify (param i32 i32))) $&`,
    );
  original.dispose();
  const ring = `(func $ring (param i32 i32 i32) (result i32)
    (call $notify (i32.add (local.get 0) (local.get 1)) (local.get 2)) (i32.const 0))`;
  const module = binaryen.parseText(
    `${text.slice(0, text.lastIndexOf(')'))} ${ring} ${[...instructions].map(standIn).join('\n')})`,
  );
  const { Atomics: Threads, BulkMemory, MutableGlobals, SIMD128, SignExt } = binaryen.Features;
  module.setFeatures(Threads | BulkMemory | MutableGlobals | SIMD128 | SignExt);
  // Optimising the result would take three times as long as all the rest.
  const usualLevel = binaryen.getOptimizeLevel();
  binaryen.setOptimizeLevel(0);
  module.runPasses(['asyncify']);
  binaryen.setOptimizeLevel(usualLevel);
  const instrumented = module.emitBinary();
  module.dispose();
  return instrumented;
}
