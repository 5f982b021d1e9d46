// Every access to the heap. A plain access is for what a lock guards or one thread owns; the rest are atomic.

export function get(at: i32): i32 {
  return load<i32>(at);
}

export function set(at: i32, value: i32): void {
  store<i32>(at, value);
}

export function add(at: i32, amount: i32): i32 {
  const sum = get(at) + amount;
  set(at, sum);
  return sum;
}

export function getFloat(at: i32): f64 {
  return load<f64>(at);
}

export function setFloat(at: i32, value: f64): void {
  store<f64>(at, value);
}

export function copy8(from: i32, to: i32): void {
  store<i64>(to, load<i64>(from));
}

export function copy16(from: i32, to: i32): void {
  v128.store(to, v128.load(from));
}

export function observe(at: i32): i32 {
  return atomic.load<i32>(at);
}

export function publish(at: i32, value: i32): void {
  atomic.store<i32>(at, value);
}

/** Whether this processor, as x86 does, never lets a store overtake an earlier access. */
let storesKeepOrder = false;

export function trustStoreOrder(): void {
  storesKeepOrder = true;
}

/**
 * As `publish`, but later loads may overtake it. WebAssembly has no such store, and its atomic one costs x86 as much
 * as taking a lock does. There a plain one serves, given an engine that emits accesses in their order.
 */
export function release(at: i32, value: i32): void {
  if (storesKeepOrder) set(at, value);
  else publish(at, value);
}

export function swap(at: i32, value: i32): i32 {
  return atomic.xchg<i32>(at, value);
}

/** Returns what was there. */
export function exchange(at: i32, expected: i32, value: i32): i32 {
  return atomic.cmpxchg<i32>(at, expected, value);
}

export function increment(at: i32): i32 {
  return atomic.add<i32>(at, 1) + 1;
}

export function observeFloat(at: i32): f64 {
  return reinterpret<f64>(atomic.load<i64>(at));
}

export function publishFloat(at: i32, value: f64): void {
  atomic.store<i64>(at, reinterpret<i64>(value));
}

export function replaceFloat(at: i32, expected: f64, value: f64): bool {
  const bits = reinterpret<i64>(expected);
  return atomic.cmpxchg<i64>(at, bits, reinterpret<i64>(value)) === bits;
}

/** Wakes all who wait there: a `waitAsync` cannot be withdrawn, so the record's last thread may still be first in line. */
export function notify(at: i32): void {
  atomic.notify(at, -1);
}
