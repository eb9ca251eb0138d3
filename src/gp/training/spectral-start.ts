// A start at the scale that a cut-off frequency marks (Neo, 2008, Procedure 3.1).
import { readNumber } from "../../core/checks.js";
import { expected, LatentiaError, unlessBadPoint } from "../../core/errors.js";
import { powerAbove } from "../../numerics/periodogram.js";
import { meanOf, meanSquare } from "../../numerics/statistics.js";
import type { Search } from "./search.js";

/** All values. Those that are not free stay as they are. */
export function spectralStart(search: Search, given: unknown): Float64Array {
  const { job, solver, free, observations } = search;
  const { kernel, slots, outputs } = job.family;
  const values = search.starts.candidates[0].slice();
  const problem = search.problemAt(values);
  const length = kernel.slots.lengthscale?.[0];
  const extent = search.starts.lengths.get(length);
  if (!extent || kernel.slots.variance?.length !== 1 || !problem.isSeries || outputs > 1) {
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      'cutoff: it needs one output along time, and a kernel with one variance and length scale; a sum of those needs start: "residuals"',
    );
  }
  const cutoff = readNumber("cutoff", given);
  const centre = meanOf(problem.y);
  const y = problem.y.map((value) => value - centre);
  const above = cutoff > 0 ? powerAbove(problem.points.data, y, cutoff) : NaN;
  if (!(above > 0 && above < 1))
    throw expected(
      "cutoff",
      "a frequency, in cycles for each unit of time, with power on both sides",
      cutoff,
    );
  const set = (index: number, value: number): void => {
    if (free.includes(index)) values[index] = value;
  };
  set(kernel.slots.variance[0], (1 - above) * meanSquare(y));
  set(slots.noiseVariance[0], above * meanSquare(y));

  // The length at which the best amplitude is the one just set: y' (K + noise)^-1 y = N.
  const isTooLong = (lengthscale: number): boolean => {
    const at = { ...search.problemAt(values.with(length, lengthscale)), warnings: [] };
    const form = (): number =>
      2 *
      (solver.logLikelihood({ ...at, y: y.map((value) => 0 * value) }) - solver.logLikelihood({ ...at, y }));
    return unlessBadPoint(form, Infinity) > observations;
  };
  // A length of zero is a root too, so the search comes from above.
  let low = extent.span / 2;
  while (low > extent.spacing && isTooLong(low)) low /= 2;
  if (low <= extent.spacing) low = 1 / (2 * Math.PI * cutoff);
  else
    for (let ratio = Math.SQRT2; ratio > 1.001; ratio = Math.sqrt(ratio))
      if (!isTooLong(low * ratio)) low *= ratio;
  set(length, low);
  return values;
}
