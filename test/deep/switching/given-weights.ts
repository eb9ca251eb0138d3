// Switching models with weights that a test chooses, on data that are taken as they are.
import { saveArray } from "../../../src/core/saved-array.js";
import { type SwitchingOptions, switchingModel } from "../../../src/deep/index.js";
import { readForm } from "../../../src/deep/switching/form.js";
import { blankFrame, saveFrame } from "../../../src/deep/switching/frame.js";
import { SwitchingNetwork } from "../../../src/deep/switching/network.js";
import { saveScaling, unitScaling } from "../../../src/deep/training/scaling.js";
import { Random } from "../../../src/numerics/random.js";

/** Weights that are not given keep their random start. One number fills an array. */
export function withWeights(options: SwitchingOptions, given: Record<string, number | number[]>) {
  const {
    weights: layout,
    outputs,
    inputNames,
  } = new SwitchingNetwork(readForm({ ...options }), blankFrame, []);
  const values = layout.initial(new Random(1));
  for (const [name, entries] of Object.entries(given)) {
    const { start, end } = layout.weights.find((weight) => weight.name === name);
    if (typeof entries === "number") values.fill(entries, start, end);
    else values.subarray(start, end).set(entries);
  }
  const arrays = layout.weights.map(({ name, start, end, shape }) => [
    name,
    saveArray(values.slice(start, end), shape),
  ]);
  return switchingModel({
    ...options,
    frame: saveFrame(blankFrame),
    scaling: saveScaling(unitScaling(outputs, inputNames.length)),
    weights: Object.fromEntries(arrays),
  });
}

/** As a noise's weight holds them. */
export const ofVariances = (...variances: number[]) => variances.map((variance) => -0.5 * Math.log(variance));
/** As the bias of a softplus scale holds it. */
export const ofVariance = (variance: number) => Math.log(Math.expm1(Math.sqrt(variance)));
