// The model has no likelihood in closed form, so results that must carry one get an approximation.
import { unlessBadPoint } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import { countPresent, rowsOf } from "../../core/rows.js";
import { seriesOf } from "../../core/series.js";
import { type SmoothMap, sliceMoments } from "../../gaussian/two-slice/moments.js";
import { Curves } from "./curves.js";
import type { Draw, FieldFamily } from "./family.js";
import { type Equation, slots } from "./parameters.js";
import { drawsOf } from "./paths.js";
import type { Space } from "./space.js";

/** The unscented filter's, under one draw: exact for a linear model, and rough where f bends sharply. */
function logLikelihoodUnder(draw: Draw, space: Space, y: Float64Array): number {
  const [n, curves] = [space.count, new Curves(draw)];
  const mapOf = (e: Equation): SmoothMap => ({
    size: n,
    noise: space.correlationMatrix(e, draw.values).map((entry) => entry * draw.values[slots[e].variance]),
    value(state, _step, out) {
      for (let i = 0; i < n; i++) out[i] = curves.evaluate(state[i])[e === 0 ? "g" : "f"];
    },
    jacobian() {
      throw new Error("internal fault: the unscented filter takes no derivatives");
    },
  });
  const model = {
    initialMean: new Float64Array(n),
    initialCovariance: space.initialCovariance(),
    transition: mapOf(0),
    observation: mapOf(1),
  };
  const rows = new Float64Array(y.length + n).fill(NaN);
  rows.set(y, n);
  return unlessBadPoint(
    () => sliceMoments(model, seriesOf(rowsOf(rows, n), null), { method: "unscentedEp" }).logLikelihood,
    -Infinity,
  );
}

/** Under the last draw, in the data's units. */
export function logLikelihoodOf(job: Job<FieldFamily>): number {
  const { family, series } = job;
  const standard = logLikelihoodUnder(
    drawsOf(job).at(-1) as Draw,
    family.form.space,
    family.standardised(series),
  );
  return standard - countPresent(series.values) * Math.log(family.units.scale);
}
