// Section 5.2: two states, the residual form, and the first half of each record to learn from. The paper's figures
// are in an appendix that we lack. A linear model of the same size stands beside ours.
import { join } from "node:path";
import { importLatentia } from "../../harness/latentia.mjs";
import { readRecord } from "../006-reduced-rank/identification.mjs";
import { meanLogDensity, meanOf, rmse } from "../006-reduced-rank/scores.mjs";
import { atLeast, atMost, reported } from "../lines.mjs";

const { laplaceGpModel } = await importLatentia("latentia/deep");
const { radialBasisModel } = await importLatentia("latentia/dynamics");

const shape = { states: 2, inputs: 1 };
const horizons = [30, 120];

function compare({ fit, forecast }, [inputs, values], hasLines) {
  const half = values.length >> 1;
  const training = { values: values.subarray(0, half), inputs: inputs.subarray(0, half) };
  const horizon = Math.max(...horizons);
  const ahead = { horizon, inputs: inputs.subarray(half, half + horizon) };
  const observed = values.subarray(half, half + horizon);
  const { model, converged, modeSearches } = fit(laplaceGpModel(shape), training);
  const ours = forecast(model, training, { ...ahead, observed });
  const linear = forecast(
    fit(radialBasisModel({ ...shape, transitionCentres: 0 }), training).model,
    training,
    ahead,
  );
  const level = meanOf(training.values);
  const lines = horizons.flatMap((steps) => {
    const truth = observed.subarray(0, steps);
    const constant = rmse(
      truth,
      truth.map(() => level),
    );
    const share = rmse(truth, ours.mean) / constant;
    const coverage = meanOf(truth.map((y, t) => y >= ours.lower[t] && y <= ours.upper[t]));
    const isJudged = hasLines && steps === horizons[0];
    const named = (figure) => `${steps} steps: ${figure}`;
    return [
      reported(named("RMSE"), share * constant),
      (isJudged ? atMost : reported)(
        named("RMSE over that of the training mean"),
        share,
        isJudged ? 0.5 : undefined,
      ),
      (isJudged ? atLeast : reported)(named("95% coverage"), coverage, isJudged ? 0.8 : undefined),
      reported(named("mean log-density"), meanOf(ours.logDensity.subarray(0, steps))),
      reported(named("linear model's RMSE"), rmse(truth, linear.mean)),
      reported(named("linear model's mean log-density"), meanLogDensity(truth, linear.mean, linear.variance)),
    ];
  });
  return [
    ...lines,
    reported("share of searches dropped", modeSearches.dropped / modeSearches.count),
    reported("converged", converged ? "yes" : "no"),
  ];
}

export const identification = ["gas_furnace", "actuator", "ballbeam", "drive", "dryer"].map((name) => ({
  name: `System identification: ${name}`,
  needsData: `sysid_${name}.csv`,
  run: ({ latentia, data }) =>
    compare(latentia, readRecord(join(data, `sysid_${name}.csv`)), name === "gas_furnace"),
}));
