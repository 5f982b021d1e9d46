// The little of WebAssembly's API that the heap uses. TypeScript declares it only together with the DOM.

export interface Memory {
  readonly buffer: SharedArrayBuffer;
  grow(pages: number): number;
}

interface Api {
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => Memory;
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: object };
}

/** Undefined under `--jitless`, so every use must expect a throw. */
export const wasm: Api = Reflect.get(globalThis, 'WebAssembly');
