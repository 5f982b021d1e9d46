// The files in this folder are only compiled, against the built packages, by `npm run typecheck`.

/** Two generic functions are comparable only if their conditions are identical, so `any` equals nothing else. */
type Identical<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `typeOf(value).is<T>()` compiles only if `T` is exactly the type of `value`. */
export declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...mismatch: Identical<Actual, Expected> extends true ? [] : [actual: Actual]): void;
};

// @ts-expect-error the check can fail
typeOf(JSON.parse('1')).is<number>();
