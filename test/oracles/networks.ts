// Network layers one row at a time, straight from their equations.
export type Row = number[];

const sigmoid = (x: number) => 1 / (1 + Math.exp(-x));

/** Each activation and its derivative, as functions of the input. */
export const curves = {
  none: [(x: number) => x, () => 1],
  relu: [(x: number) => Math.max(x, 0), (x: number) => (x > 0 ? 1 : 0)],
  leakyRelu: [(x: number) => Math.max(x, 0.2 * x), (x: number) => (x > 0 ? 1 : 0.2)],
  tanh: [Math.tanh, (x: number) => Math.cosh(x) ** -2],
  sigmoid: [sigmoid, (x: number) => sigmoid(x) * sigmoid(-x)],
  softplus: [(x: number) => (x > 40 ? x : Math.log1p(Math.exp(x))), sigmoid],
} satisfies Record<string, ((x: number) => number)[]>;

export function rowsOf(values: ArrayLike<number>, width: number): Row[] {
  const all = Array.from(values);
  return Array.from({ length: all.length / width }, (_, row) => all.slice(row * width, (row + 1) * width));
}

/** x W + b. */
export function linear(x: Row, weights: ArrayLike<number>, bias?: ArrayLike<number>): Row {
  const outputs = weights.length / x.length;
  return Array.from({ length: outputs }, (_, j) =>
    x.reduce((sum, entry, i) => sum + entry * weights[i * outputs + j], bias?.[j] ?? 0),
  );
}

/** `sums` holds the four gates before squashing. */
export function lstmStep(sums: Row, before: Row): { hidden: Row; cell: Row } {
  const [input, forget, fresh, output] = rowsOf(sums, before.length);
  const cell = before.map((old, j) => sigmoid(forget[j]) * old + sigmoid(input[j]) * Math.tanh(fresh[j]));
  return { cell, hidden: cell.map((value, j) => sigmoid(output[j]) * Math.tanh(value)) };
}

export function gruStep(fromInput: Row, fromState: Row, before: Row): Row {
  const [a, b] = [rowsOf(fromInput, before.length), rowsOf(fromState, before.length)];
  return before.map((old, j) => {
    const [reset, update] = [sigmoid(a[0][j] + b[0][j]), sigmoid(a[1][j] + b[1][j])];
    return update * old + (1 - update) * Math.tanh(a[2][j] + reset * b[2][j]);
  });
}
