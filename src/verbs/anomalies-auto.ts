import { AutoFamily } from "../auto/auto.js";
import type { LinearView } from "../auto/linear-view.js";
import { LatentiaError } from "../core/errors.js";
import type { Model } from "../core/model.js";
import { openModel } from "../core/model.js";
import { type Findings, linearAnomalies, type Refit } from "./anomalies-linear.js";
import { fit } from "./fit.js";
import { type Excerpt, withoutEstimates } from "./record.js";

/** Past this many rows times states squared, fitting again would take seconds, and the robust scale must do. */
const mostRefitted = 50_000;

/** As in the choice itself, a member need not reach its very peak, and nothing is said if it does not. */
const maxIterations = 40;

function viewOf(model: Model): LinearView {
  const { family } = openModel(model);
  if (family instanceof AutoFamily && family.fitted) return family.fitted.state;
  throw new LatentiaError("UNSET_PARAMETER", "auto() has chosen no model yet; leave out `fit: false`");
}

/** The choice is made once. The search, and any later fit, is that of the best linear member on the transformed data. */
export function autoAnomalies(
  given: Model,
  data: Excerpt,
  threshold: number | undefined,
  choose: Refit | null,
): Findings {
  const chosen = choose?.(data.values);
  const { model, transform } = viewOf(chosen?.model ?? given);
  const values = transform.apply(data.values);
  const refit: Refit | null =
    chosen && values.length * model.stateNames.length ** 2 <= mostRefitted
      ? (amended) => ({
          ...fit(withoutEstimates(model, {}), { ...data, values: amended }, { maxIterations }),
          warnings: [],
        })
      : null;
  const found = linearAnomalies(model, { ...data, values }, threshold, refit);
  const warnings = [...(chosen?.warnings ?? []), ...found.warnings];
  if (transform.power !== 1 && data.values.some((value) => value <= 0))
    warnings.push(`values of 0 or less count as gaps, since the model takes their ${transform.title}`);
  const faults = found.faults.map((fault) => {
    const at = fault.candidate % values.length;
    return { ...fault, size: data.values[at] - transform.inverse(values[at] - fault.size) };
  });
  return { ...found, faults, method: "auto", warnings };
}
