// Where the chains' paths start. A path with little noise moves slowly, so the start matters.
import { range } from "../../numerics/dense.js";
import { bridged } from "../../numerics/gaps.js";
import { regress } from "../../numerics/regression.js";
import { columnOf, meanOf } from "../../numerics/statistics.js";
import { deviationOf, firstPath } from "../radial/first-path.js";
import type { Form } from "./family.js";

export function standardised(column: Float64Array): Float64Array {
  const [mean, deviation] = [meanOf(column), deviationOf(column)];
  return column.map((value) => (value - mean) / deviation);
}

/** Entry t is the column's entry t + `by`, or the nearest that exists. */
const shifted = (column: Float64Array, by: number): Float64Array =>
  column.map((_, t) => column[Math.max(0, Math.min(column.length - 1, t + by))]);

/** What the past outputs and inputs say of each coming output, by regression: the states of a subspace method. */
function linearForecasts(outputs: Float64Array[], inputs: Float64Array[], leads: number): Float64Array[] {
  const past = [...outputs, ...inputs].flatMap((column) =>
    range(0, leads).map((lag) => shifted(column, -lag)),
  );
  return range(1, leads + 1).flatMap((lead) => {
    const coming = inputs.flatMap((column) => range(1, lead + 1).map((by) => shifted(column, by)));
    return outputs.map((column) => {
      const { coefficients } = regress(shifted(column, lead), [...past, ...coming]);
      return column.map((_, t) =>
        past.reduce((sum, regressor, i) => sum + coefficients[i] * regressor[t], 0),
      );
    });
  });
}

/** States beyond the outputs, with unit variance: what lagged outputs, or with inputs forecasts, add to the present ones. */
function hiddenStates(outputs: Float64Array[], inputs: Float64Array[], count: number): Float64Array[] {
  const lags = Math.ceil(count / outputs.length);
  const leads = Math.min(
    2 * lags + 4,
    Math.floor(outputs[0].length / (5 * (outputs.length + 2 * inputs.length))),
  );
  const candidates =
    inputs.length > 0 && leads > lags
      ? linearForecasts(outputs, inputs, leads)
      : range(1, lags + 1).flatMap((lag) => outputs.map((column) => shifted(column, -lag)));
  const scores = firstPath(
    candidates.map((column) => regress(column, outputs).residuals),
    count,
    null,
  );
  return range(0, count).map((j) => columnOf(scores, count, j));
}

/** A column for each state. `offset` is the observation's, and each output has a value somewhere. */
export function firstStates(
  { stateNames, observation }: Form,
  outputs: readonly Float64Array[],
  inputs: readonly Float64Array[],
  offset: Float64Array,
): Float64Array[] {
  const [n, p] = [stateNames.length, outputs.length];
  const filled = outputs.map(bridged);
  const seesFirstStates =
    p <= n && (observation?.every((entry, at) => entry === (at % (n + 1) === 0 ? 1 : 0)) ?? true);
  if (!seesFirstStates) {
    const path = firstPath(filled, n, observation && { matrix: observation, offset });
    return range(0, n).map((j) => columnOf(path, n, j));
  }
  const seen = filled.map((column, k) => (observation ? column.map((value) => value - offset[k]) : column));
  if (n === p) return seen;
  const unit = deviationOf(filled[0]);
  const hidden = hiddenStates(filled.map(standardised), inputs.map(standardised), n - p);
  return [...seen, ...hidden.map((column) => column.map((score) => score * unit))];
}
