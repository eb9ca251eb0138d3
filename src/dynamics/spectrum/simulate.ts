import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Job, Paths } from "../../core/method.js";
import { type Linearisation, TangentLineariser } from "../../gaussian/nonlinear/linearisation.js";
import { Timeline } from "../../models/timeline.js";
import { dot } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { SpectrumFamily } from "./family.js";
import { mapsOf } from "./maps.js";

/**
 * As in the filters, what is unknown of the functions is drawn afresh at each step. That noise depends on the state,
 * and the family moves no particles, so `simulateForward` cannot serve.
 */
export function simulatePaths(
  { family, series }: Job<SpectrumFamily>,
  { draws, seed, posterior }: { draws: number; seed: number; posterior: boolean },
): Paths {
  if (posterior)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      "given: a sparse spectrum model draws paths only from its initial law; use smooth() for the states given data",
    );
  const [n, p] = [family.stateNames.length, family.outputs];
  const { initial, transition, observation } = mapsOf(family, false);
  const states = allocate("states", draws * series.length * n);
  const values = allocate("values", draws * series.length * p);
  const [timeline, random, start] = [
    new Timeline(series),
    new Random(seed),
    new TangentLineariser(initial, n),
  ];
  const point = { states: n, columns: n, mean: new Float64Array(n), factor: new Float64Array(n * n) };
  const [lower, normals] = [new Float64Array(Math.max(n, p) ** 2), new Float64Array(Math.max(n, p))];
  const draw = ({ size, mean, noise }: Linearisation, out: Float64Array, at: number): void => {
    semidefiniteFactor(noise, size, lower);
    for (let i = 0; i < size; i++) {
      normals[i] = random.normal();
      out[at + i] = mean[i] + dot(lower, i * size, normals, 0, i + 1);
    }
  };
  for (let at = 0; at < draws * series.length; at++) {
    const step = timeline.at(at % series.length);
    draw((step.row === 0 ? start : transition).linearise(point, step), point.mean, 0);
    states.set(point.mean, at * n);
    draw(observation.linearise(point, step), values, at * p);
  }
  return { states, values };
}
