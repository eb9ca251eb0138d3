import { allocate } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import type { Tensor } from "../../numerics/autodiff/index.js";
import { range } from "../../numerics/dense.js";
import { columnOf } from "../../numerics/statistics.js";
import type { NonparametricFamily } from "./network.js";
import { rowsInPass } from "./sampler.js";

/**
 * Each factor, its noise e = r(z, past), and each change factor, all at the factors' means. The noise's variance is
 * what its own factor's leaves in it. The first rows have no past, and so NaN for noise and change.
 */
export function componentsOf(
  family: NonparametricFamily,
  factors: Moments,
  inputs: Float64Array,
): Record<string, Moments> {
  const { network, stateNames } = family;
  const { lags, changeFactors: m } = network.form;
  const [n, q] = [stateNames.length, family.inputNames.length];
  const length = factors.mean.length / n;
  const [noise, change] = [n, m].map((width) => ({
    mean: allocate("the components", length * width).fill(NaN),
    variance: allocate("the components", length * width).fill(NaN),
  }));
  const scope = family.scope();
  for (let first = lags; first < length; first += rowsInPass) {
    scope.tape.reset();
    const rows = Math.min(rowsInPass, length - first);
    const rowsOf = (all: Float64Array, width: number, start: number): Tensor =>
      scope.tape.constant([rows, width], all.subarray(start * width, (start + rows) * width));
    const z = rowsOf(factors.mean, n, first);
    const past = {
      factors: range(first - lags, first).map((start) => rowsOf(factors.mean, n, start)),
      inputs: q > 0 ? rowsOf(inputs, q, first) : null,
    };
    const belief = network.changeBelief(scope, z, past);
    const { residuals, slopes } = network.transition(scope, z, past, belief?.mean ?? null);
    noise.mean.set(residuals.value, first * n);
    for (const [at, slope] of slopes.value.entries())
      noise.variance[first * n + at] = slope ** 2 * factors.variance[first * n + at];
    if (!belief) continue;
    change.mean.set(belief.mean.value, first * m);
    for (const [at, deviation] of belief.deviation.value.entries())
      change.variance[first * m + at] = deviation ** 2;
  }
  const named = (names: readonly string[], { mean, variance }: Moments): [string, Moments][] =>
    names.map((name, k) => [
      name,
      { mean: columnOf(mean, names.length, k), variance: columnOf(variance, names.length, k) },
    ]);
  return Object.fromEntries([
    ...named(stateNames, factors),
    ...named(
      stateNames.map((name) => `${name}.noise`),
      noise,
    ),
    ...named(
      range(0, m).map((k) => `change[${k}]`),
      change,
    ),
  ]);
}
