// The unscented collapse. No backward message enters a transform, so it is the unscented smoother's algebra.
import { reportProgress } from "../../core/team.js";
import { GaussianBelief } from "../nonlinear/gaussian-belief.js";
import type { SigmaSettings } from "../nonlinear/sigma-points.js";
import { Smoother } from "../nonlinear/smoother.js";
import { writerTo } from "../nonlinear/states.js";
import { Update } from "../nonlinear/update.js";
import { roomForSlices, type SliceMoments, type SliceProblem } from "./problem.js";

export function unscentedSlices(
  { maps, angles, timeline }: SliceProblem,
  sigma: SigmaSettings = { alpha: 1, beta: 0 },
): SliceMoments {
  const { length } = timeline;
  const belief = new GaussianBelief(maps, angles, sigma, true);
  const out = roomForSlices(length, belief.states);
  const update = new Update(maps.observation.size, angles, belief.mean.length, belief.columns);
  const smoother = new Smoother(belief, length);
  for (let row = 0; row < length; row++) {
    const step = timeline.at(row);
    reportProgress(row + 1, length);
    belief.advance(step);
    if (step.observed) {
      const logDensity = update.weigh(belief.observe(step), step.y, row);
      out.logLikelihood += logDensity;
      if (logDensity === -Infinity) out.failedAt ??= row;
      else update.apply(belief.mean, belief.factor);
    }
    smoother.note(row);
  }
  const write = writerTo(out);
  smoother.runBack((row, law) => write(law, row), length, out.lagCovariance);
  return out;
}
