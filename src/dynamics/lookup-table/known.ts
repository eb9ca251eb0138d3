import { expected, LatentiaError, messageOf } from "../../core/errors.js";
import { openModel } from "../../core/model.js";
import { defineModel } from "../../models/formula/define.js";
import type { FormulaFamily } from "../../models/formula/family.js";
import { formulaMap } from "../../models/formula/maps.js";
import type { NoisyMap } from "../../models/noisy-map.js";
import { noRow } from "../../models/timeline.js";
import type { KnownFunction } from "./frame.js";

/** Compiles an expression for each output, in the model language, over the states' names and `t`. */
export function compileObservation(
  formulas: readonly string[],
  stateNames: readonly string[],
): KnownFunction {
  if (!stateNames.every((name) => /^[A-Za-z_]\w*$/.test(name)))
    throw expected("states", 'names that a formula can use, such as ["x"]', stateNames);
  const lines = [
    ...stateNames.flatMap((name) => [`initial ${name} ~ normal(0, 1)`, `state ${name} ~ normal(0, 1)`]),
    ...formulas.map((formula, k) => `observe output_${k} ~ normal(${formula}, 1)`),
  ];
  try {
    const { family, values } = openModel<FormulaFamily>(defineModel(lines.join("\n")));
    const map = formulaMap(family, "observation", values) as Required<NoisyMap>;
    const [step, weights, noise] = [{ ...noRow }, Float64Array.of(1), new Float64Array(formulas.length ** 2)];
    return (t, state, out) => {
      step.row = t - 1;
      out.set(map.evaluate({ count: 1, data: state }, weights, step, noise).subarray(0, out.length));
    };
  } catch (cause) {
    if (!(cause instanceof LatentiaError)) throw cause;
    throw new LatentiaError(cause.code, `observation: ${messageOf(cause)}`, { cause });
  }
}
