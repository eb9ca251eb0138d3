// The exact densities with f and g integrated out: the paper's theorems 3.2 and 3.3.
import { choleskyInPlace, halfLogDeterminant, innerProduct, solveLowerRows } from "../../numerics/dense.js";
import { logTwoPi } from "../../numerics/special.js";
import { type Equation, slots } from "./parameters.js";
import type { Space } from "./space.js";

/** An equation's pairs, and the place of each among the rows x sites. */
export interface Pairs {
  from: Float64Array;
  to: Float64Array;
  cells: readonly number[];
}

/** What fixes the scale of the states (lemma 4.1). Both are 1 in the model. */
interface StateScale {
  /** The functions' kernel is exp(-functionDecay d^2). */
  functionDecay: number;
  initialVariance: number;
}

const unitScale: StateScale = { functionDecay: 1, initialVariance: 1 };

/** `x` has a row before the data's first. The observation's pairs are those at `cells`. */
export function pairsOf(e: Equation, x: Float64Array, y: Float64Array, cells: readonly number[]): Pairs {
  const n = x.length - y.length;
  const pick = (source: Float64Array, shift: number): Float64Array =>
    new Float64Array(cells.length).map((_, k) => source[cells[k] + shift]);
  return e === 0 ? { from: pick(x, 0), to: pick(x, n), cells } : { from: pick(x, n), to: pick(y, 0), cells };
}

/** Of c(from, from) + I (x) Sigma. Null if there is none. */
export function responseFactor(
  space: Space,
  e: Equation,
  values: Float64Array,
  { from, cells }: Pairs,
  { functionDecay }: StateScale = unitScale,
): Float64Array | null {
  const [size, n] = [cells.length, space.count];
  const [functionVariance, variance] = [values[slots[e].functionVariance], values[slots[e].variance]];
  const correlation = space.correlationMatrix(e, values);
  const matrix = new Float64Array(size * size);
  for (let a = 0; a < size; a++) {
    const site = cells[a] % n;
    for (let b = 0; b <= a; b++) {
      const other = cells[b] - (cells[a] - site);
      matrix[a * size + b] =
        functionVariance * Math.exp(-functionDecay * (from[a] - from[b]) ** 2) +
        (other >= 0 && other < n ? variance * correlation[site * n + other] : 0);
    }
  }
  return choleskyInPlace(matrix, size) < 0 ? matrix : null;
}

/** The responses less their line, whitened by the factor. */
export function whitenedResponses(
  e: Equation,
  values: Float64Array,
  { from, to }: Pairs,
  factor: Float64Array,
): Float64Array {
  const residuals = to.map((value, k) => value - values[slots[e].offset] - values[slots[e].slope] * from[k]);
  solveLowerRows(factor, to.length, residuals);
  return residuals;
}

/** Of the states from row 1 given row 0, or of the data given the states. */
export function responseLogDensity(
  e: Equation,
  values: Float64Array,
  pairs: Pairs,
  factor: Float64Array,
): number {
  const whitened = whitenedResponses(e, values, pairs, factor);
  const size = whitened.length;
  return -0.5 * (innerProduct(whitened, whitened) + size * logTwoPi) - halfLogDeterminant(factor, size);
}

/** Of row 0 of the states. */
export function initialLogDensity(
  x: Float64Array,
  mean: Float64Array,
  { initialVariance }: StateScale = unitScale,
): number {
  return mean.reduce(
    (sum, centre, i) =>
      sum - 0.5 * ((x[i] - centre) ** 2 / initialVariance + Math.log(2 * Math.PI * initialVariance)),
    0,
  );
}
