// The Kalman filter and smoother on a kernel's state-space form: linear time, at any times.
import { allocate } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import { range } from "../../numerics/dense.js";
import { columnOf } from "../../numerics/statistics.js";
import type { Problem } from "../problem.js";
import type { Solver } from "../solver.js";
import { type StateSpaceOptions, stateSpaceOptionNames } from "../state-space/expansion.js";
import { formObstacle, StateSpaceForm } from "../state-space/form.js";
import { Passes, type Track } from "../state-space/passes.js";
import { differentiate, drawPaths, filterTrack, momentsAt } from "../state-space/regression.js";
import { FormSlopes } from "../state-space/slopes.js";

export type KalmanOptions = StateSpaceOptions;

export const formOf = ({ kernel, values, options }: Problem): StateSpaceForm =>
  new StateSpaceForm(kernel, values, options);

/** The kernels that have a form leave the outputs independent. */
export function tracksOf({ points, outputs, y, noise, ownNoise }: Problem): Track[] {
  const column = (table: Float64Array, k: number): Float64Array =>
    outputs === 1 ? table : columnOf(table, outputs, k);
  return range(0, outputs).map((k) => ({
    time: points.data,
    y: column(y, k),
    noise: ownNoise ? column(ownNoise, k).map((own) => own + noise[k]) : Float64Array.of(noise[k]),
  }));
}

export function sideBySide(columns: Moments[]): Moments {
  const { length: width } = columns;
  if (width === 1) return columns[0];
  const table = (part: keyof Moments): Float64Array =>
    allocate(part, width * columns[0].mean.length).map(
      (_, e) => columns[e % width][part][Math.floor(e / width)],
    );
  return { mean: table("mean"), variance: table("variance") };
}

export const kalman: Solver = {
  name: "kalman",
  options: stateSpaceOptionNames,
  obstacle: ({ isSeries, kernel, values, options }) =>
    isSeries ? formObstacle(kernel, values, options) : "needs times, with no other coordinates",
  isExact: (problem) => !formOf(problem).approximation,
  cost(problem) {
    const { size, blocks } = formOf(problem);
    const inBlocks = blocks.reduce((sum, block) => sum + block.size ** 3, 0);
    return (
      5e4 + 1e4 * blocks.length + problem.y.length * (10 + (size > 4 ? 4 : 2) * size ** 2 + inBlocks / 2)
    );
  },
  approximation: (problem) => formOf(problem).approximation,
  logLikelihood(problem, gradient) {
    const [form, tracks] = [formOf(problem), tracksOf(problem)];
    if (!gradient) return tracks.reduce((sum, track) => sum + new Passes(form, track).forward(), 0);
    const { free, values, noise, mean } = gradient;
    const slopes = new FormSlopes(form, free);
    let sum = 0;
    for (const [k, track] of tracks.entries()) {
      const inMean = mean && new Float64Array(track.y.length);
      const { logLikelihood, inNoise } = differentiate(form, track, slopes, inMean);
      sum += logLikelihood;
      noise[k] += inNoise;
      for (let t = 0; mean && inMean && t < inMean.length; t++) mean[t * tracks.length + k] += inMean[t];
    }
    slopes.addTo(values);
    return sum;
  },
  predict(problem, query) {
    const form = formOf(problem);
    return sideBySide(tracksOf(problem).map((track) => momentsAt(form, track, query.at.data, query)));
  },
  filter(problem) {
    const form = formOf(problem);
    const columns = tracksOf(problem).map((track) => filterTrack(form, track));
    return {
      predicted: sideBySide(columns.map(({ predicted }) => predicted)),
      filtered: sideBySide(columns.map(({ filtered }) => filtered)),
    };
  },
  draw: (problem, draws, random) =>
    drawPaths(formOf(problem), problem.points.data, draws, problem.outputs, random),
};
