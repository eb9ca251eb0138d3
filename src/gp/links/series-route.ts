// The linearised problem in linear time, by the site smoother. The weights are read off its adjoint: as
// linear - precision x mean, they would lose every digit under faint noise.
import { LatentiaError } from "../../core/errors.js";
import { emptyMarginals } from "../latent/smoother.js";
import { ScalarSmoother } from "../latent/smoother-scalar.js";
import type { Problem } from "../problem.js";
import { formOf } from "../solvers/kalman.js";
import { type Route, uninformative } from "./route.js";

export function seriesRoute(problem: Problem, priorVariance: Float64Array): Route {
  const { count, data: time } = problem.points;
  const smoother = new ScalarSmoother(formOf(problem), time, null);
  const sites = { linear: new Float64Array(count), precision: new Float64Array(count) };
  return ({ slope, response, noise }) => {
    let logNoises = 0;
    for (let i = 0; i < count; i++) {
      const gain = slope[i] / noise[i];
      const isSilent = gain * slope[i] * priorVariance[i] * uninformative <= 1;
      sites.precision[i] = isSilent ? 0 : gain * slope[i];
      sites.linear[i] = isSilent ? 0 : gain * response[i];
      logNoises += Math.log(noise[i]);
    }
    const weights = new Float64Array(count);
    const smoothed = smoother.smooth(sites, emptyMarginals(count, 1), weights);
    if (!smoothed)
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        "a variance of f is outside 1e-100 to 1e100; rescale f in the link",
      );
    const { mean: shift, covariance: variance, logDeterminant } = smoothed;
    return { target: { shift, weights }, logDeterminant: logDeterminant + logNoises, variance };
  };
}
