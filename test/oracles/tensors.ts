// Arrays as functions of their indices: slow, and with no strides to get wrong.
export function indicesOf(shape: readonly number[]): number[][] {
  return shape.reduce<number[][]>(
    (all, length) => all.flatMap((index) => range(length).map((i) => [...index, i])),
    [[]],
  );
}

const range = (length: number) => Array.from({ length }, (_, i) => i);

export const total = (length: number, term: (i: number) => number) =>
  range(length).reduce((sum, i) => sum + term(i), 0);

/** Reads an entry by its indices. It broadcasts: extra indices in front, and those of an axis of length 1, are ignored. */
export function reader({ shape, value }: { shape: readonly number[]; value: ArrayLike<number> }) {
  return (...index: number[]) =>
    value[
      shape.reduce((at, length, axis) => at * length + (length === 1 ? 0 : index.at(axis - shape.length)), 0)
    ];
}
