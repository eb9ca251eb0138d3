// The log of the filter's unbiased estimate of the likelihood, which training maximises.
import { add, filled, multiply, type Scope, sum, type Tensor } from "../../numerics/autodiff/index.js";
import type { Random } from "../../numerics/random.js";
import type { Settings } from "../../particle/settings.js";
import type { Batch } from "../training/windows.js";
import type { SwitchingNetwork } from "./network.js";
import { Population } from "./population.js";
import { Stepper } from "./step.js";

/** Minus that, for each value scored. `firstPositions` places each sequence in the seasons' cycles. */
export function switchingLoss(
  network: SwitchingNetwork,
  scope: Scope,
  batch: Batch,
  firstPositions: readonly number[],
  settings: Omit<Settings, "seed">,
  random: Random,
): Tensor {
  const { tape } = scope;
  const { size, sequences } = batch;
  const [p, q] = [network.outputs, network.inputNames.length];
  const stepper = new Stepper(network, scope, size, settings.particles, random);
  const population = new Population(tape, size, settings, random);
  const positions = new Float64Array(size);
  let cloud = stepper.start();
  let total = filled(tape, [size]);
  for (let t = 0; t < batch.length; t++) {
    const [values, isScored] = [tape.take(size * p), filled(tape, [size])];
    for (let i = 0, at = t * size * p; i < size * p; i++, at++) {
      values[i] = batch.mask[at] ? batch.values[at] : NaN;
      if (batch.scored[at]) isScored.value[Math.floor(i / p)] = 1;
    }
    for (let b = 0; b < size; b++) positions[b] = firstPositions[sequences[b]] + batch.starts[b] + t;
    const inputs = batch.inputs.subarray(t * size * q, (t + 1) * size * q);
    const row = { values, inputs, positions, members: sequences };
    const corrected = stepper.correct(stepper.predict(population.select(cloud), row));
    total = add(total, multiply(population.weigh(corrected.gains), isScored));
    cloud = corrected;
  }
  return multiply(sum(total), -1 / Math.max(1, batch.count));
}
