// The volatility model by brute force: its state on a fine grid, with the forward and backward recursions.

export interface Volatility {
  mu: number;
  phi: number;
  sigma: number;
}

const density = (x: number, mean: number, sd: number) =>
  Math.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * Math.sqrt(2 * Math.PI));

function sum(values: number[]): number {
  return values.reduce((a, b) => a + b, 0);
}

function weighted(a: number[], b: number[]): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** NaN in `y` is a gap. */
export function gridFilter({ mu, phi, sigma }: Volatility, y: ArrayLike<number>, points = 101) {
  const spread = sigma / Math.sqrt(1 - phi * phi);
  const width = (12 * spread) / (points - 1);
  const grid = Array.from({ length: points }, (_, i) => mu - 6 * spread + i * width);
  const into = grid.map((to) => grid.map((from) => width * density(to, mu + phi * (from - mu), sigma)));
  const predicted: number[][] = [];
  const filtered: number[][] = [];
  let logLikelihood = 0;
  for (let t = 0; t < y.length; t++) {
    predicted.push(
      t === 0
        ? grid.map((x) => width * density(x, mu, spread))
        : into.map((row) => weighted(row, filtered[t - 1])),
    );
    const joint = predicted[t].map(
      (mass, i) => mass * (Number.isNaN(y[t]) ? 1 : density(y[t], 0, Math.exp(grid[i] / 2))),
    );
    const total = sum(joint);
    logLikelihood += Math.log(total);
    filtered.push(joint.map((mass) => mass / total));
  }
  return { grid, into, predicted, filtered, logLikelihood };
}

/** The smoothed mean and variance of the state, and the mean of its exponential, which is the variance of y. */
export function gridSmoother(model: Volatility, y: ArrayLike<number>) {
  const { grid, into, predicted, filtered } = gridFilter(model, y);
  const smoothed = [...filtered];
  for (let t = y.length - 2; t >= 0; t--) {
    const ratios = smoothed[t + 1].map((mass, j) => mass / predicted[t + 1][j]);
    smoothed[t] = filtered[t].map((mass, i) => mass * sum(ratios.map((ratio, j) => ratio * into[j][i])));
  }
  const expectation = (f: (x: number) => number) => smoothed.map((masses) => weighted(masses, grid.map(f)));
  const mean = expectation((x) => x);
  return {
    mean,
    variance: expectation((x) => x * x).map((square, t) => square - mean[t] ** 2),
    outputVariance: expectation(Math.exp),
  };
}
