// The paper's six generators, its score, and the exact predictor for scheme IV.
import { importLatentia } from "../../harness/latentia.mjs";

const { cholesky, randomStream, solveTriangular } = await importLatentia("latentia/numerics");

const [fitted, held, length] = [50, 10, 20];
const count = fitted + held;
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** `decays` are those of the first field, eta and epsilon: Infinity for independent sites, and null for no noise. */
const schemes = {
  I: { g: () => 0, f: (x) => x, decays: [null, Infinity, null] },
  II: { g: () => 0, f: (x) => x, decays: [null, 1, null] },
  III: { g: (x) => x, f: (x) => x, decays: [Infinity, Infinity, null] },
  IV: { g: (x) => 0.8 * x, f: (x) => x, decays: [1, 1, 0.25] },
  V: { g: (x) => 1 - 0.8 * x, f: (x) => Math.max(x, 0) ** 3, decays: [1, 1, null] },
  VI: { g: (x) => (x < -4 ? 1 - 0.6 * x : x < 4 ? x : -1 - 0.6 * x), f: (x) => x, decays: [1, 1, 0.25] },
};

export function generate(scheme, seed) {
  const { g, f, decays } = schemes[scheme];
  const random = randomStream({ seed });
  const all = Array.from({ length: count }, () => Array.from(random.uniform(2)));
  const [first, eta, epsilon] = decays.map((decay) => {
    if (decay === null) return () => new Float64Array(count);
    const covariance = all.map((a) => all.map((b) => (a === b ? 1 : Math.exp(-decay * distance(a, b)))));
    return () => random.multivariateNormal(1, new Float64Array(count), covariance).data;
  });
  let x = first();
  const rows = Array.from({ length }, () => {
    const before = x;
    x = eta().map((noise, i) => g(before[i]) + noise);
    return Array.from(epsilon(), (noise, i) => f(x[i]) + noise);
  });
  return {
    sites: all.slice(0, fitted),
    at: all.slice(fitted),
    data: rows.map((row) => row.slice(0, fitted)),
    truth: rows.flatMap((row) => row.slice(fitted)),
  };
}

/** D is alpha times the median's mean absolute error, plus 1 - alpha times the interval's mean width. */
export function score({ median, lower, upper }, truth, alpha = 0.5) {
  const mean = (term) => truth.reduce((sum, value, i) => sum + term(value, i), 0) / truth.length;
  const error = mean((value, i) => Math.abs(value - median[i]));
  const width = mean((_, i) => upper[i] - lower[i]);
  const coverage = 100 * mean((value, i) => value >= lower[i] && value <= upper[i]);
  return { error, width, coverage, D: alpha * error + (1 - alpha) * width };
}

/** Gaussian conditioning under scheme IV's true parameters, by the corrected covariance of theorem 3.5. */
export function exactPrediction({ sites, at, data }) {
  const cellsOf = (places) => data.flatMap((_, row) => places.map((place) => ({ place, t: row + 1 })));
  const covariance = ({ place: a, t }, { place: b, t: u }) => {
    const carried = (0.8 ** Math.abs(t - u) * (1 - 0.64 ** Math.min(t, u))) / (1 - 0.64);
    const d = distance(a, b);
    return (0.8 ** (t + u) + carried) * Math.exp(-d) + (t === u ? Math.exp(-0.25 * d) : 0);
  };
  const seen = cellsOf(sites);
  const factor = cholesky(seen.map((a) => seen.map((b) => covariance(a, b))));
  const whitened = solveTriangular(factor, data.flat());
  const result = { median: [], lower: [], upper: [] };
  for (const cell of cellsOf(at)) {
    const cross = solveTriangular(
      factor,
      seen.map((other) => covariance(cell, other)),
    );
    const mean = cross.reduce((sum, entry, i) => sum + entry * whitened[i], 0);
    const reach =
      1.959964 * Math.sqrt(cross.reduce((rest, entry) => rest - entry ** 2, covariance(cell, cell)));
    result.median.push(mean);
    result.lower.push(mean - reach);
    result.upper.push(mean + reach);
  }
  return result;
}
