// Pitt and Shephard, Filtering via simulation: auxiliary particle filters, 1999.
import { kernels } from "../backend/choose.js";
import { SpareClouds } from "../models/cloud.js";
import { isSimulable } from "../models/dynamics.js";
import type { Step } from "../models/timeline.js";
import { BootstrapMover } from "./bootstrap.js";
import type { ParticleFilter } from "./engine.js";
import { type ParticleMethod, particleMethod } from "./method.js";

/** This share of the parents is picked without looking ahead. It bounds the weights when the look misleads. */
const blindShare = 0.1;

/** Picks parents by how well their expected next state explains the coming row. */
class AuxiliaryMover extends BootstrapMover {
  private readonly expected: SpareClouds = new SpareClouds(this.columns);
  private readonly work: SpareClouds = new SpareClouds(1);
  private readonly summary: Float64Array = new Float64Array(3);

  select(filter: ParticleFilter, step: Step): Int32Array | null {
    if (!step.observed) return filter.resampleIfDue();
    const { count, cloud, weights, weightSum, logWeights } = filter;
    const { summary } = this;
    const [looks, chances] = [this.work.get(count, 0).data, this.work.get(count, 1).data];
    this.dynamics.expect(cloud, this.expected.get(count), step);
    looks.set(logWeights);
    this.dynamics.addLogObservation(this.expected.get(count), looks, step);
    if (kernels().weigh(count, looks, chances, summary) >= 0 || summary[2] === 0)
      return filter.resampleIfDue();
    if (!filter.isDue(summary[1])) return null;

    const [sighted, blind] = [(1 - blindShare) / summary[2], blindShare / weightSum];
    for (let i = 0; i < count; i++) chances[i] = sighted * chances[i] + blind * weights[i];
    const ancestors = filter.resample(chances);
    for (let i = 0; i < count; i++) looks[i] = weights[ancestors[i]] / (weightSum * chances[ancestors[i]]);
    kernels().mapExpOrLog(1, count, looks, logWeights);
    return ancestors;
  }
}

export const auxiliary: ParticleMethod = particleMethod({
  name: "auxiliary",
  suits: (family) => isSimulable(family, "addLogObservation", "expect"),
  isDefault: () => false,
  mover: ({ family }, dynamics) => new AuxiliaryMover(dynamics, family.stateNames.length),
});
