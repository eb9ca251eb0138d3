// A fitted automatic model is tracked by its best linear member, on the transformed series.
import { copyRow, type Engine, type EngineMaker, type Row } from "../core/engine.js";
import { LatentiaError } from "../core/errors.js";
import { openModel } from "../core/model.js";
import { kalmanEngine } from "../gaussian/tracking/engine.js";
import type { LinearFamily } from "../models/linear.js";
import { AutoFamily } from "./auto.js";
import type { BoxCox } from "./box-cox.js";

/** Predictions come back as medians in the data's units, with variances to first order. */
function transformed(inner: Engine, transform: BoxCox): Engine {
  let own: Row | undefined;
  const back = (value: number): number => transform.inverse(value);
  const scaled = (variance: number, median: number): number =>
    variance < Infinity ? variance * transform.slopeAt(median) ** 2 : variance;
  return {
    propose(row, out) {
      own = copyRow(row, own);
      own.y[0] = transform.forward(row.y[0]);
      own.observed = !Number.isNaN(own.y[0]);
      inner.propose(own, out);
      if (own.observed) out.logDensity -= Math.log(transform.slopeAt(row.y[0]));
      out.predicted[0] = back(out.predicted[0]);
      out.predictedVariance[0] = scaled(out.predictedVariance[0], out.predicted[0]);
    },
    commit: () => inner.commit(),
    forecast(request, past) {
      const bands = inner.forecast(request, past);
      const [mean, lower, upper] = [bands.mean, bands.lower, bands.upper].map((band) => band.map(back));
      return { mean, variance: bands.variance.map((variance, h) => scaled(variance, mean[h])), lower, upper };
    },
    smooth: inner.smooth,
    save: () => inner.save(),
    restore: (saved, rows) => inner.restore(saved, rows),
  };
}

export const autoEngine: EngineMaker<AutoFamily> = {
  name: "auto",
  suits: (family): family is AutoFamily => family instanceof AutoFamily,
  options: ["lag"],
  start({ family, options, lag }) {
    if (!family.fitted)
      throw new LatentiaError(
        "UNSET_PARAMETER",
        "auto() has chosen no model yet; use fit(auto(), data).model",
      );
    const { model, transform } = family.fitted.state;
    const inner = kalmanEngine.start({ ...openModel<LinearFamily>(model), options, lag });
    return transform.power === 1 ? inner : transformed(inner, transform);
  },
};
