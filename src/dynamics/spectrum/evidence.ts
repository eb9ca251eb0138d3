// The marginal likelihood of one output's pairs, with its exact gradient.
import { kernels } from "../../backend/choose.js";
import { dot, halfLogDeterminant, innerProduct } from "../../numerics/dense.js";
import { logTwoPi } from "../../numerics/special.js";
import type { Sample } from "./pairs.js";
import { eachBlock, informationOf, Regression, type Spectrum } from "./regression.js";

/** Of minus the log evidence: by the logarithms of the variance and the noise, and by each entry of the frequencies. */
interface EvidenceGradient {
  variance: number;
  noise: number;
  frequencies: Float64Array;
}

/** Minus the log evidence, in O(n m^2); Infinity where A is singular to rounding. It overwrites `gradient`. */
export function negativeEvidence(
  spectrum: Spectrum,
  { points, targets }: Sample,
  gradient?: EvidenceGradient,
): number {
  const information = informationOf(spectrum, points, targets);
  if (!information) return Infinity;
  const regression = Regression.fromInformation(spectrum, information);
  const { size, weights: alpha } = regression;
  const { noise, offset, dimension: d } = spectrum;
  const [n, m] = [targets.length, size / 2];
  const prior = innerProduct(alpha, alpha);
  const constant =
    ((n - size) * Math.log(noise) + n * logTwoPi) / 2 + halfLogDeterminant(information.lower, size);
  if (!gradient) {
    const squares = targets.reduce((sum, target) => sum + (target - offset) ** 2, 0);
    return (squares - innerProduct(information.projected, alpha)) / (2 * noise) + constant;
  }

  // By the residuals r, in which nothing cancels. The gradient by Phi is (P Phi - alpha r') / noise.
  const P = regression.covariance();
  const byFrequency = gradient.frequencies.fill(0);
  let squares = 0;
  let spread: Float64Array | undefined;
  eachBlock(spectrum, points, (phi, start, rows) => {
    spread ??= new Float64Array(phi.length);
    kernels().multiply(rows, size, size, 0, 1, 0, phi, P, spread.subarray(0, phi.length));
    for (let row = 0; row < rows; row++) {
      const at = row * size;
      const residual = targets[start + row] - offset - dot(phi, at, alpha, 0, size);
      squares += residual * residual;
      for (let i = 0; i < m; i++) {
        const byCosine = spread[at + i] - alpha[i] * residual;
        const bySine = spread[at + m + i] - alpha[m + i] * residual;
        const byAngle = (bySine * phi[at + i] - byCosine * phi[at + m + i]) / noise;
        for (let c = 0; c < d; c++) byFrequency[i * d + c] += byAngle * points[(start + row) * d + c];
      }
    }
  });
  let determined = size;
  for (let i = 0; i < size; i++) determined -= P[i * size + i];
  gradient.variance = (determined - prior) / 2;
  gradient.noise = (n - determined - squares / noise) / 2;
  return (squares / noise + prior) / 2 + constant;
}
