// A dense Gaussian process of one input with a squared-exponential kernel, and its exact moments under a Gaussian input:
// Deisenroth, Huber and Hanebeck's GP-ADF, the yardstick of the sparse spectrum filters.

/** By Gauss-Jordan elimination, for a positive definite matrix. */
export function invert(matrix: number[][]): { inverse: number[][]; logDeterminant: number } {
  const n = matrix.length;
  const rows = matrix.map((row, i) => [...row, ...row.map((_, j) => Number(i === j))]);
  let logDeterminant = 0;
  for (let i = 0; i < n; i++) {
    const pivot = rows[i][i];
    logDeterminant += Math.log(pivot);
    rows[i] = rows[i].map((entry) => entry / pivot);
    for (let r = 0; r < n; r++)
      if (r !== i) rows[r] = rows[r].map((entry, j) => entry - rows[r][i] * rows[i][j]);
  }
  return { inverse: rows.map((row) => row.slice(n)), logDeterminant };
}

export const inner = (a: ArrayLike<number>, b: ArrayLike<number>): number =>
  Array.from(a).reduce((sum, entry, i) => sum + entry * b[i], 0);

type Propagate = (mu: number, s: number) => { mean: number; variance: number; cross: number };

export function denseMoments(
  x: number[],
  y: number[],
  variance: number,
  length: number,
  noise: number,
): Propagate {
  const l2 = length * length;
  const kernel = (a: number, b: number) => variance * Math.exp(-((a - b) ** 2) / (2 * l2));
  const { inverse } = invert(x.map((a, i) => x.map((b, j) => kernel(a, b) + (i === j ? noise : 0))));
  const beta = inverse.map((row) => inner(row, y));
  return (mu, s) => {
    const q = x.map((a) => (variance / Math.sqrt(1 + s / l2)) * Math.exp(-((a - mu) ** 2) / (2 * (l2 + s))));
    const mean = inner(beta, q);
    let second = variance + noise;
    for (const [i, a] of x.entries())
      for (const [j, b] of x.entries()) {
        const exponent = (a - b) ** 2 / (4 * l2) + ((a + b) / 2 - mu) ** 2 / (l2 + 2 * s);
        second +=
          ((beta[i] * beta[j] - inverse[i][j]) * variance ** 2 * Math.exp(-exponent)) /
          Math.sqrt(1 + (2 * s) / l2);
      }
    const cross = inner(
      beta,
      q.map((entry, i) => (entry * s * (x[i] - mu)) / (l2 + s)),
    );
    return { mean, variance: second - mean * mean, cross };
  };
}

export function adfStep(
  f: Propagate,
  g: Propagate,
  mu: number,
  s: number,
  y: number,
): [mean: number, variance: number] {
  const state = f(mu, s);
  const seen = g(state.mean, state.variance);
  const gain = seen.cross / seen.variance;
  return [state.mean + gain * (y - seen.mean), state.variance - gain * seen.cross];
}
