// The two-sided normal tail as a polynomial, for trackers: `normalCdf` would cost as much as the rest of an update.
import { range } from "./dense.js";
import { normalCdf } from "./special.js";

const terms = 22;
/** Past this, the tail leaves the range of normal numbers. */
const farthest = 37;
/** In u = z / (z + pivot), the tail times exp(z^2 / 2) (z + pivot) is nearly flat. */
export const pivot = 4;
export const widest: number = farthest / (farthest + pivot);

let known: Float64Array | undefined;

/** The coefficients of the powers of x in a Chebyshev series. This one falls so fast that they lose no digit. */
function inPowers(series: Float64Array): Float64Array {
  const powers = new Float64Array(series.length);
  // T[k + 1] = 2 x T[k] - T[k - 1], from T[-1] = x and T[0] = 1.
  let [before, now] = [powers.with(1, 1), powers.with(0, 1)];
  for (const weight of series) {
    for (let j = 0; j < powers.length; j++) powers[j] += weight * now[j];
    [before, now] = [now, before.map((entry, j) => (j > 0 ? 2 * now[j - 1] : 0) - entry)];
  }
  return powers;
}

/** Of the powers of x = 2 u / widest - 1, in that function's Chebyshev interpolant for u from 0 to `widest`. */
export function tailCoefficients(): Float64Array {
  if (known) return known;
  const angles = range(0, terms).map((j) => (Math.PI * (j + 0.5)) / terms);
  const heights = angles.map((angle) => {
    const u = (widest * (1 + Math.cos(angle))) / 2;
    const z = (pivot * u) / (1 - u);
    return 2 * normalCdf(-z) * Math.exp((z * z) / 2) * (z + pivot);
  });
  const series = Float64Array.from(
    angles,
    (_, k) =>
      ((k > 0 ? 2 : 1) / terms) *
      heights.reduce((sum, height, j) => sum + height * Math.cos(k * angles[j]), 0),
  );
  known = inPowers(series);
  return known;
}

/** The chance that a standard normal is at least as far from zero. */
export function normalTail(score: number): number {
  const distance = Math.abs(score);
  if (!(distance > 0 && distance < farthest)) return 2 * normalCdf(-distance);
  const coefficients = known ?? tailCoefficients();
  const inverse = 1 / (distance + pivot);
  const x = (2 / widest) * distance * inverse - 1;
  let height = 0;
  for (let k = terms - 1; k >= 0; k--) height = height * x + coefficients[k];
  return Math.min(1, height * inverse * Math.exp(-0.5 * distance * distance));
}
