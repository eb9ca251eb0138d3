// The linearised problem in linear time. The weights are read off the smoother's adjoint: from the sites, as
// linear - precision x mean, they would lose every digit under faint noise.
import { dot } from "../../numerics/dense.js";
import type { Problem } from "../problem.js";
import { formOf } from "../solvers/kalman.js";
import { blockSteps, Passes } from "../state-space/passes.js";
import { pseudoValues, type Route } from "./route.js";

export function seriesRoute(problem: Problem, priorVariance: Float64Array): Route {
  const form = formOf(problem);
  const [n, { count, data: times }] = [form.size, problem.points];
  const steps = Math.min(count, blockSteps(n));
  const [meanRoom, covarianceRoom] = [new Float64Array(steps * n), new Float64Array(steps * n * n)];
  return (linearised, needsVariance) => {
    const { y, noise } = pseudoValues(linearised, priorVariance);
    const [shift, weights] = [new Float64Array(count), new Float64Array(count)];
    const variance = needsVariance ? new Float64Array(count) : null;
    const logLikelihood = new Passes(form, { time: times, y, noise }).backward(({ start, time }, smooth) => {
      const means = meanRoom.subarray(0, time.length * n);
      const covariances = variance && covarianceRoom.subarray(0, time.length * n * n);
      smooth(means, null, covariances, null, null, null, null, null, null, weights.subarray(start, start + time.length));
      const H = form.observation(time);
      for (let t = 0; t < time.length; t++) {
        const own = H.length > n ? t * n : 0;
        shift[start + t] = dot(H, own, means, t * n, n);
        for (let i = 0; variance && covariances && i < n; i++)
          if (H[own + i] !== 0) variance[start + t] += H[own + i] * dot(H, own, covariances, (t * n + i) * n, n);
      }
    });
    let logDeterminant = -2 * logLikelihood;
    for (let i = 0; i < count; i++) {
      logDeterminant += Number.isNaN(y[i])
        ? Math.log(linearised.noise[i])
        : Math.log(linearised.slope[i] ** 2 / (2 * Math.PI)) - y[i] * weights[i];
    }
    return { target: { shift, weights }, logDeterminant, variance };
  };
}
