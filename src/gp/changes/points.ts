// A job's data, as the constructions take them.
import { expected } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import { parameterOf } from "../kernels/term.js";
import { noiseAt, type Problem, problemsOf } from "../problem.js";
import type { Points } from "./construction.js";
import type { ChangesFamily } from "./family.js";

export interface Reduced extends Points {
  /** The first row with a value at each time. */
  rows: Int32Array;
  /** The baselines. */
  deviation: number;
  lengthscale: number;
  /** What the data's log-likelihood has beyond that of the points. */
  remainder: number;
}

export const problemsFor = (job: Job<ChangesFamily>): ((values: Float64Array) => Problem) =>
  problemsOf({ ...job, family: job.family.baseline });

/** Gaps are left out: a state with no value would only pull the latent paths down. */
export function reduce(problem: Problem): Reduced {
  const [variance, lengthscale] = ["variance", "lengthscale"].map((name) =>
    parameterOf(problem.kernel, name, problem.values),
  );
  if (!(variance > 0)) throw expected("kernel.variance", "a positive number, beside `changes`", variance);
  const deviation = Math.sqrt(variance);
  const { length } = problem.y;
  const [time, y, noise] = [0, 1, 2].map(() => new Float64Array(length));
  const rows = new Int32Array(length);
  let [n, remainder, count] = [0, 0, 0];
  for (let row = 0; row < length; row++) {
    if (Number.isNaN(problem.y[row])) continue;
    const value = problem.y[row] / deviation;
    const own = noiseAt(problem, row) / variance;
    if (!(own > 0)) throw expected("noiseVariance", "a positive number for each value, beside `changes`", 0);
    count++;
    if (n > 0 && time[n - 1] === problem.points.data[row]) {
      const [error, spread] = [value - y[n - 1], noise[n - 1] + own];
      remainder -= (Math.log(2 * Math.PI * spread) + (error * error) / spread) / 2;
      y[n - 1] += (error * noise[n - 1]) / spread;
      noise[n - 1] *= own / spread;
      continue;
    }
    time[n] = problem.points.data[row];
    y[n] = value;
    noise[n] = own;
    rows[n++] = row;
  }
  remainder -= count * Math.log(deviation);
  return {
    time: time.subarray(0, n),
    y: y.subarray(0, n),
    noise: noise.subarray(0, n),
    rows,
    deviation,
    lengthscale,
    remainder,
  };
}
