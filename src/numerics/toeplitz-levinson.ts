import { kernels } from "../backend/choose.js";
import { stepsPerCall } from "../backend/toeplitz.js";

/** The first row at which a matrix stops being positive definite. */
export interface Breakdown {
  failedRow: number;
}

export interface LevinsonResult {
  logDeterminant: number;
  /** side' T^-1 side. */
  quadraticForm: number;
  /** T^-1 side; empty without a side. */
  solution: Float64Array;
  /** The last coefficient of the predictor of each order from 1. */
  reflections: Float64Array;
  /** (1, p_1, ...), which T takes to (variance, 0, ...). The two determine all of T^-1. */
  predictor: Float64Array;
  variance: number;
}

/** The Levinson-Durbin recursion on the symmetric Toeplitz matrix T. Scale both arguments to near 1. */
export function levinson(column: Float64Array, side: Float64Array | null): LevinsonResult | Breakdown {
  const size = column.length;
  const predictor = new Float64Array(size);
  const reflections = new Float64Array(size);
  const solution = side && new Float64Array(size);
  const totals = new Float64Array(3);
  const block = stepsPerCall(4 * size);
  for (let first = 0; first < size; first += block) {
    const steps = Math.min(block, size - first);
    const found = reflections.subarray(first, first + steps);
    const done = kernels().levinsonSteps(
      size,
      first,
      steps,
      column,
      side,
      predictor,
      solution,
      totals,
      found,
    );
    if (done < steps) return { failedRow: first + done };
  }
  const [variance, logDeterminant, quadraticForm] = totals;
  return {
    logDeterminant,
    quadraticForm,
    solution: solution ?? new Float64Array(0),
    reflections: reflections.slice(1),
    predictor,
    variance,
  };
}
