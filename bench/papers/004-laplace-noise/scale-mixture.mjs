// The paper's baseline (Appendix A): Laplace noise as a Gaussian scale mixture, by mean-field iterations.
// One mixing variable serves the whole row, so one outlier discounts every sensor.

/** exp(x) K_order(x), by the trapezoidal rule on its integral in cosh, which converges geometrically. */
function scaledBesselK(order, x) {
  const step = Math.min(0.35, 0.7 / Math.sqrt(x));
  let sum = 0.5;
  for (let t = step, term = 1; term > 1e-12 * sum; t += step) {
    term = Math.exp(-x * (Math.cosh(t) - 1)) * Math.cosh(order * t);
    sum += term;
  }
  return sum * step;
}

/** K_(M/2)(x) / K_(M/2-1)(x), by the recurrence in the order. */
export function besselRatio(M, x) {
  let ratio = M % 2 ? 1 : scaledBesselK(1, x) / scaledBesselK(0, x);
  for (let order = M % 2 ? 0.5 : 1; order < M / 2; order++) ratio = 1 / ratio + (2 * order) / x;
  return ratio;
}

const dot = (a, b) => a.reduce((sum, entry, i) => sum + entry * b[i], 0);
const times = (matrix, vector) => matrix.map((row) => dot(row, vector));

/** The filtered means and covariances, flat, for a `linearGaussian`'s options with a diagonal `observationCov`. */
export function scaleMixtureFilter(system, rows, iterations) {
  const { transition: A, transitionCov: Q, observation: C, observationCov: R } = system;
  let [mean, covariance] = [system.initialMean, system.initialCov];
  const result = { mean: [], covariance: [] };
  for (const [t, y] of rows.entries()) {
    const m = t > 0 ? times(A, mean) : mean;
    const P =
      t > 0 ? A.map((a, i) => times(A, times(covariance, a)).map((entry, j) => entry + Q[i][j])) : covariance;
    [mean, covariance] = [m, P];
    for (let left = iterations; left > 0; left--) {
      const xi = C.reduce(
        (sum, c, k) => sum + ((y[k] - dot(c, mean)) ** 2 + dot(c, times(covariance, c))) / R[k][k],
        0,
      );
      const weight = Math.sqrt(2 / xi) * besselRatio(C.length, Math.sqrt(2 * xi));
      [mean, covariance] = [m.slice(), P.map((row) => row.slice())];
      // The noise is diagonal, so (99)-(102) can take a sensor at a time.
      for (let k = 0; k < C.length; k++) {
        const gain = times(covariance, C[k]);
        const variance = dot(C[k], gain) + R[k][k] / weight;
        const error = y[k] - dot(C[k], mean);
        for (let i = 0; i < gain.length; i++) {
          mean[i] += (gain[i] * error) / variance;
          for (let j = 0; j < gain.length; j++) covariance[i][j] -= (gain[i] * gain[j]) / variance;
        }
      }
    }
    result.mean.push(...mean);
    for (const row of covariance) result.covariance.push(...row);
  }
  return result;
}
