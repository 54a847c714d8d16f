/**
 * Values that are usually there at once. Only a substitution or a file name pattern makes a word
 * wait, and a promise for every other word would cost a loop most of its time.
 */
export type Eventual<T> = T | Promise<T>;

export const andThen = <T, U>(value: Eventual<T>, next: (value: T) => Eventual<U>): Eventual<U> =>
  value instanceof Promise ? value.then(next) : next(value);

/** As Array's `reduce`, where a step may have to wait. */
export function reduce<T, R>(
  items: readonly T[],
  step: (result: R, item: T) => Eventual<R>,
  initial: R,
  from: number = 0,
): Eventual<R> {
  let result = initial;
  for (let index = from; index < items.length; index++) {
    const next = step(result, items[index] as T);
    if (next instanceof Promise) return next.then((ready) => reduce(items, step, ready, index + 1));
    result = next;
  }
  return result;
}
