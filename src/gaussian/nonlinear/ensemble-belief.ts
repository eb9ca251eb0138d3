// Whitaker and Hamill, Ensemble data assimilation without perturbed observations, 2002.
import { kernels } from "../../backend/choose.js";
import { allocate } from "../../core/limits.js";
import { createCloud } from "../../models/cloud.js";
import type { Cloud } from "../../models/dynamics.js";
import type { NoisyMap } from "../../models/noisy-map.js";
import type { Step } from "../../models/timeline.js";
import { unwrapAngles } from "../../numerics/angles.js";
import { dot } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { type Relaxation, relaxDeviations } from "../../numerics/relaxation.js";
import { Reflections } from "../../numerics/square-root.js";
import { type Belief, type Link, writeIdentity } from "./belief.js";
import { createLinearisation, type Linearisation, squaresOfRow, TangentLineariser } from "./linearisation.js";
import { notFinite, type Update } from "./update.js";

export interface EnsembleSettings {
  members: number;
  inflation: number;
  relaxation: Relaxation | null;
  perturbed: boolean;
}

/** What an ensemble needs of a model. */
export interface EnsembleModel {
  states: number;
  /** Draws the row's states. At row 0 it does not read `from`. */
  move(from: Cloud, to: Cloud, step: Step, random: Random): void;
  observation: NoisyMap;
  /** The stream of an `observation` that draws. */
  random?: Random;
  angles: readonly number[];
}

/** A state whose spread, given the others, is under this share of its own is a function of them. */
const dependentShare = 1e-7;

/** Writes each row's mean, and its deviations scaled so that their squares add up to the sample variance. */
function centre(values: Float64Array, count: number, mean: Float64Array, deviations: Float64Array): void {
  const scale = 1 / Math.sqrt(count - 1);
  for (let i = 0; i < mean.length; i++) {
    // Measured from the first member, so that equal members have no spread at all.
    const [start, first] = [i * count, values[i * count]];
    let sum = 0;
    for (let at = start; at < start + count; at++) sum += values[at] - first;
    const shift = sum / count;
    for (let at = start; at < start + count; at++) deviations[at] = (values[at] - first - shift) * scale;
    mean[i] = first + shift;
  }
}

/** The factor's columns are the members' deviations from their mean. */
export class EnsembleBelief implements Belief {
  readonly states: number;
  readonly columns: number;
  readonly mean: Float64Array;
  readonly factor: Float64Array;
  readonly randoms: readonly Random[];
  private readonly members: Cloud;
  private readonly moved: Cloud;
  private readonly weights: Float64Array;
  private readonly predicted: Linearisation;
  private readonly tangent: TangentLineariser | null;
  /** For smoothing: the deviations before the move and after it, the mean after it, and its inflation. */
  private readonly lag: {
    before: Reflections;
    after: Reflections;
    mean: Float64Array;
    inflation: number;
  } | null;

  constructor(
    private readonly model: EnsembleModel,
    private readonly settings: EnsembleSettings,
    private readonly random: Random,
    smooths: boolean,
  ) {
    const { states: n, observation } = model;
    const count = settings.members;
    this.randoms = model.random ? [random, model.random] : [random];
    this.states = n;
    this.columns = count;
    this.mean = new Float64Array(n);
    this.factor = allocate("the ensemble", n * count);
    this.members = createCloud(n, count);
    this.moved = createCloud(n, count);
    this.weights = new Float64Array(count).fill(1 / count);
    this.predicted = createLinearisation(observation.size, count);
    this.tangent = observation.isAffine ? new TangentLineariser(observation, count) : null;
    this.lag = smooths
      ? {
          before: new Reflections(n, count),
          after: new Reflections(n, count),
          mean: new Float64Array(n),
          inflation: 1,
        }
      : null;
  }

  private writeMembers({ count, data }: Cloud): void {
    const { states: n, columns, mean, factor } = this;
    const scale = Math.sqrt(columns - 1);
    for (let i = 0; i < n; i++)
      for (let j = 0; j < count; j++)
        data[i * count + j] = mean[i] + scale * factor[i * columns + (j < columns ? j : j % columns)];
  }

  advance(step: Step): void {
    const { mean, factor, columns, lag } = this;
    lag?.before.wide.set(factor);
    this.writeMembers(this.members);
    this.model.move(this.members, this.moved, step, this.random);
    centre(this.moved.data, columns, mean, factor);
    for (let i = 0; i < mean.length; i++)
      if (!Number.isFinite(mean[i] + squaresOfRow(factor, i, columns)))
        throw notFinite(`state ${i}`, step.row);
    const inflation = step.observed && step.row > 0 ? this.settings.inflation : 1;
    if (lag) {
      lag.after.wide.set(factor);
      lag.mean.set(mean);
      lag.inflation = inflation;
    }
    const stretch = Math.sqrt(inflation);
    for (let at = 0; stretch !== 1 && at < factor.length; at++) factor[at] *= stretch;
  }

  observe(step: Step): Linearisation {
    if (this.tangent) return this.tangent.linearise(this, step);
    const { predicted, columns, members, model } = this;
    this.writeMembers(members);
    const values = model.observation.evaluate?.(members, this.weights, step, predicted.noise) as Float64Array;
    for (const k of model.angles) unwrapAngles(values.subarray(k * columns, (k + 1) * columns), null);
    centre(values, columns, predicted.mean, predicted.slope);
    return predicted;
  }

  condition(update: Update, predicted: Linearisation): void {
    const { mean, factor, columns, settings } = this;
    const { relaxation, perturbed } = settings;
    // The move has no more use for this cloud.
    const before = this.moved.data;
    if (perturbed || relaxation) before.set(factor);
    update.apply(mean, factor);
    if (perturbed) {
      factor.set(before);
      update.perturb(predicted, factor, this.random);
      this.writeMembers(this.members);
      centre(this.members.data, columns, mean, factor);
    }
    for (let i = 0; relaxation && i < mean.length; i++)
      relaxDeviations(relaxation, before, factor, i * columns, columns, 0);
  }

  /** Regresses the last row's members on where they moved. Inflation counts as further noise in that move. */
  writeLink({ basis, shift, gain, rest }: Link, row: number): void {
    const { states: n, columns, lag } = this;
    writeIdentity(basis, n);
    if (!lag || row === 0) return;
    const { before, after, inflation } = lag;
    for (let i = 0; i < n; i++)
      after.floors[i] =
        dependentShare * Math.sqrt(squaresOfRow(after.wide, i, columns)) +
        8 * Number.EPSILON * Math.abs(lag.mean[i]);
    after.lower.fill(0);
    after.absorb(n);
    after.carry(before.wide, 0, n, gain);
    before.lower.fill(0);
    if (inflation > 1) {
      const lost = new Reflections(n, n);
      lost.wide.set(gain.map((entry) => entry * Math.sqrt(1 - 1 / inflation)));
      lost.absorb(n);
      before.lower.set(lost.lower);
    }
    before.absorb(n);
    rest.set(before.lower);
    const correction = this.mean.map((value, i) => value - lag.mean[i]);
    for (let i = 0; i < n; i++) {
      for (let k = n - 1; k >= 0; k--) {
        let sum = gain[i * n + k] / inflation;
        for (let j = k + 1; j < n; j++) sum -= gain[i * n + j] * after.lower[j * n + k];
        gain[i * n + k] = after.lower[k * n + k] === 0 ? 0 : sum / after.lower[k * n + k];
      }
      shift[i] = dot(gain, i * n, correction, 0, n);
    }
  }

  coordinateFactor(): Float64Array {
    const sum = new Reflections(this.states, this.columns);
    sum.wide.set(this.factor);
    sum.absorb(this.states);
    return sum.lower;
  }

  assume(mean: Float64Array, factor: Float64Array): void {
    const { states: n, columns, members, moved } = this;
    kernels().multiply(n, columns, n, 0, 1, 0, factor, this.random.fillNormal(members.data), moved.data);
    centre(moved.data, columns, this.mean, this.factor);
    this.mean.set(mean);
  }

  draw(to: Cloud): void {
    this.writeMembers(to);
  }
}
