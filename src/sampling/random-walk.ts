// Gaussian random-walk proposals that learn their size and shape. The joint stage is algorithm 4 of Andrieu
// and Thoms, A tutorial on adaptive MCMC, 2008, with weights that let it forget where the chain started.
// Some joint moves are jumps: independent draws from a Student-t law with the learnt mean and covariance.
import { choleskyInPlace, dot, solveLowerRows } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";

export interface WalkSettings {
  /** How many steps move one coordinate at a time, before all move together. It may be Infinity. */
  singleSteps: number;
  /** Whether the chances that it learns from rest on estimated densities. */
  noisy: boolean;
  /** Deviations for each coordinate, which are then never changed. */
  fixedScales?: readonly number[];
}

interface Joint {
  mean: number[];
  covariance: number[];
  /** A step is `stretch` x `factor` x normal draws. */
  factor: number[];
  stretch: number;
  /** The recent acceptance rate of jumps. */
  jumpRate: number;
}

interface Proposal {
  z: number[];
  isJump: boolean;
  /** The log of the density of proposing the way back, over that of the way there. */
  logRatio: number;
}

export interface WalkState {
  steps: number;
  /** Of moves in one coordinate: the deviation, the last miss of the acceptance rate, and its changes of sign. */
  scales: number[];
  misses: number[];
  reversals: number[];
  joint?: Joint;
}

/** The best step on a Gaussian target, in its deviations, in one dimension. */
const bestStep = 2.38;

function diagonal(entries: readonly number[]): number[] {
  return entries.flatMap((entry, i) => entries.map((_, j) => (i === j ? entry : 0)));
}

function displaced(
  centre: readonly number[],
  size: number,
  { factor }: Joint,
  normals: Float64Array,
): number[] {
  return centre.map((entry, i) => {
    let sum = 0;
    for (let j = 0; j <= i; j++) sum += factor[i * centre.length + j] * normals[j];
    return entry + size * sum;
  });
}

/** Jumps get their share of the effective draws, about half their acceptance rate against a walk's 0.3 / d. */
function jumpShare({ jumpRate, mean }: Joint): number {
  return Math.min(0.7, Math.max(0.05, jumpRate / (jumpRate + 0.6 / mean.length)));
}

/** From a Student-t law with 4 degrees of freedom, whose tails reach what the warm-up missed. */
function jump(from: readonly number[], joint: Joint, normals: Float64Array, random: Random): Proposal {
  const d = from.length;
  const widening = -2 / Math.log(random.uniform() * random.uniform());
  const whitened = Float64Array.from(from, (entry, i) => entry - joint.mean[i]);
  solveLowerRows(Float64Array.from(joint.factor), d, whitened);
  const logDensity = (squares: number): number => (-(4 + d) / 2) * Math.log1p(squares / 4);
  return {
    z: displaced(joint.mean, Math.sqrt(widening), joint, normals),
    isJump: true,
    logRatio:
      logDensity(dot(whitened, 0, whitened, 0, d)) - logDensity(widening * dot(normals, 0, normals, 0, d)),
  };
}

const symmetric = (z: number[]): Proposal => ({ z, isJump: false, logRatio: 0 });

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

  propose(z: readonly number[], random: Random): Proposal {
    const { fixedScales } = this.settings;
    const { scales, joint } = this.state;
    const turn = this.state.steps++ % z.length;
    if (!fixedScales && !joint) return symmetric(z.with(turn, z[turn] + scales[turn] * random.normal()));
    const normals = random.fillNormal(new Float64Array(z.length));
    if (!joint) return symmetric(z.map((entry, i) => entry + (fixedScales ?? scales)[i] * normals[i]));
    if (random.uniform() < jumpShare(joint)) return jump(z, joint, normals, random);
    return symmetric(displaced(z, joint.stretch, joint, normals));
  }

  /** Learns from the last proposal's chance of acceptance, and from where the chain then is. */
  adapt({ isJump }: Proposal, chance: number, z: readonly number[]): void {
    if (this.settings.fixedScales) return;
    if (this.state.joint) this.adaptJoint(this.state.joint, isJump, chance, z);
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
      jumpRate: 0,
    };
  }

  private adaptJoint(joint: Joint, isJump: boolean, chance: number, z: readonly number[]): void {
    const { mean, covariance } = joint;
    const d = z.length;
    const steps = this.state.steps - this.settings.singleSteps;
    if (isJump) joint.jumpRate += (chance - joint.jumpRate) / 50;
    else joint.stretch *= Math.exp((chance - (0.234 + 0.2 / d)) / (steps + 10) ** 0.6);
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
