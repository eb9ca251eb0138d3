// Gaussian random-walk proposals that learn their size and shape. The joint stage is algorithm 4 of Andrieu
// and Thoms, A tutorial on adaptive MCMC, 2008, with weights that let it forget where the chain started.
import { choleskyInPlace } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";

export interface WalkSettings {
  /** How many steps move one coordinate at a time, before all move together. It may be Infinity. */
  singleSteps: number;
  /** Whether the chances that it learns from rest on estimated densities. */
  noisy: boolean;
  /** Deviations for each coordinate, which are then never changed. */
  fixedScales?: readonly number[];
}

export interface WalkState {
  steps: number;
  /** Of moves in one coordinate: the deviation, the last miss of the acceptance rate, and its changes of sign. */
  scales: number[];
  misses: number[];
  reversals: number[];
  /** Of joint moves, which are `stretch` x `factor` x normal draws. */
  joint?: { mean: number[]; covariance: number[]; factor: number[]; stretch: number };
}

/** The best step on a Gaussian target, in its deviations, in one dimension. */
const bestStep = 2.38;

function diagonal(entries: readonly number[]): number[] {
  return entries.flatMap((entry, i) => entries.map((_, j) => (i === j ? entry : 0)));
}

export class RandomWalk {
  state: WalkState;

  constructor(
    private readonly settings: WalkSettings,
    scales: readonly number[],
  ) {
    this.state = {
      steps: 0,
      scales: [...scales],
      misses: scales.map(() => 0),
      reversals: scales.map(() => 0),
    };
  }

  propose(z: readonly number[], random: Random): number[] {
    const { fixedScales } = this.settings;
    const { scales, joint } = this.state;
    const d = z.length;
    const turn = this.state.steps++ % d;
    if (!fixedScales && !joint) return z.with(turn, z[turn] + scales[turn] * random.normal());
    const normals = random.fillNormal(new Float64Array(d));
    if (!joint) return z.map((entry, i) => entry + (fixedScales ?? scales)[i] * normals[i]);
    return z.map((entry, i) => {
      let sum = 0;
      for (let j = 0; j <= i; j++) sum += joint.factor[i * d + j] * normals[j];
      return entry + joint.stretch * sum;
    });
  }

  /** Learns from the last proposal's chance of acceptance, and from where the chain then is. */
  adapt(chance: number, z: readonly number[]): void {
    if (this.settings.fixedScales) return;
    if (this.state.joint) this.adaptJoint(this.state.joint, chance, z);
    else this.adaptSingle(chance, z);
  }

  private adaptSingle(chance: number, z: readonly number[]): void {
    const { steps, scales, misses, reversals } = this.state;
    const i = (steps - 1) % z.length;
    const miss = chance - (this.settings.noisy ? 0.35 : 0.44);
    // The gain falls only as the misses change sign, so a scale that is far out is put right geometrically.
    if (miss * misses[i] < 0) reversals[i]++;
    misses[i] = miss;
    scales[i] *= Math.exp((2 * miss) / (1 + reversals[i]) ** 0.6);
    if (steps < this.settings.singleSteps) return;
    const deviations = scales.map((scale) => scale / bestStep);
    this.state.joint = {
      mean: [...z],
      covariance: diagonal(deviations.map((deviation) => deviation ** 2)),
      factor: diagonal(deviations),
      stretch: bestStep / Math.sqrt(z.length),
    };
  }

  private adaptJoint(joint: NonNullable<WalkState["joint"]>, chance: number, z: readonly number[]): void {
    const { mean, covariance } = joint;
    const d = z.length;
    const steps = this.state.steps - this.settings.singleSteps;
    joint.stretch *= Math.exp((chance - (0.234 + 0.2 / d)) / (steps + 10) ** 0.6);
    if (this.settings.noisy) {
      // Noise can put any acceptance rate out of reach, but it hardly moves the best step.
      const usual = bestStep / Math.sqrt(d);
      joint.stretch = Math.min(1.3 * usual, Math.max(0.4 * usual, joint.stretch));
    }
    const weight = 2 / (steps + 20 * d + 20);
    const offsets = z.map((entry, i) => entry - mean[i]);
    for (let i = 0; i < d; i++) {
      mean[i] += weight * offsets[i];
      for (let j = 0; j <= i; j++)
        covariance[i * d + j] = (1 - weight) * (covariance[i * d + j] + weight * offsets[i] * offsets[j]);
    }
    if (steps % d !== 0) return;
    const factor = Float64Array.from(covariance);
    if (choleskyInPlace(factor, d) < 0 && factor.every(Number.isFinite)) joint.factor = Array.from(factor);
  }
}
