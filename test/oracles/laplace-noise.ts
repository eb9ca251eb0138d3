// Laplace noise by brute force: quadrature for one observation, and plain matrices around it.

/** Of a signal N(0, S) seen as `error` with noise of scale b: Simpson's rule on each side of the kink. */
export function laplaceByQuadrature(error: number, S: number, b: number) {
  const reach = Math.min(12 * Math.sqrt(S), 60 * b);
  const mode = Math.sign(error) * Math.min(Math.abs(error), S / b);
  const logAt = (f: number) => (-f * f) / (2 * S) - Math.abs(error - f) / b;
  const half = Math.abs(error) > S / (2 * b) ? 12 * Math.sqrt(S) : reach;
  const edges = [mode - half, Math.min(Math.max(error, mode - half), mode + half), mode + half];
  const sums = [0, 0, 0];
  const steps = 4000;
  for (const side of [0, 1]) {
    const width = (edges[side + 1] - edges[side]) / steps;
    for (let i = 0; i <= steps; i++) {
      const f = edges[side] + i * width;
      const weight = (i % steps === 0 ? 1 : i % 2 ? 4 : 2) * (width / 3) * Math.exp(logAt(f) - logAt(mode));
      for (const k of [0, 1, 2]) sums[k] += weight * (f - mode) ** k;
    }
  }
  return {
    logDensity: Math.log(sums[0] / (2 * b * Math.sqrt(2 * Math.PI * S))) + logAt(mode),
    mean: mode + sums[1] / sums[0],
    variance: sums[2] / sums[0] - (sums[1] / sums[0]) ** 2,
  };
}

/** The filter and the Rauch-Tung-Striebel smoother of x[t] = a x[t-1] + N(0, q), from x ~ N(0, 1). */
export function scalarLaplaceSmoother(a: number, q: number, b: number, values: number[]) {
  const filtered: { mean: number; variance: number }[] = [];
  let logLikelihood = 0;
  for (const y of values) {
    const last = filtered.at(-1);
    const [mean, variance] = last ? [a * last.mean, a * a * last.variance + q] : [0, 1];
    const seen = Number.isNaN(y)
      ? { mean: 0, variance, logDensity: 0 }
      : laplaceByQuadrature(y - mean, variance, b);
    filtered.push({ mean: mean + seen.mean, variance: seen.variance });
    logLikelihood += seen.logDensity;
  }
  const smoothed = filtered.slice();
  for (let t = values.length - 2; t >= 0; t--) {
    const { mean, variance } = filtered[t];
    const ahead = a * a * variance + q;
    const gain = (a * variance) / ahead;
    smoothed[t] = {
      mean: mean + gain * (smoothed[t + 1].mean - a * mean),
      variance: variance + gain * gain * (smoothed[t + 1].variance - ahead),
    };
  }
  return { filtered, smoothed, logLikelihood };
}
