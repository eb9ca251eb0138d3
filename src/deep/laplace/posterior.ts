// The states given the data: a mixture, over draws of the transition, of Gaussians about each one's mode.
import { readInteger, readSeed } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate, checkLimit } from "../../core/limits.js";
import type { Job, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import { dot } from "../../numerics/dense.js";
import { diagonalsOf, logEvidenceOf, smallestPivotOf } from "../../numerics/laplace/evidence.js";
import type { Mode } from "../../numerics/laplace/mode.js";
import { Random } from "../../numerics/random.js";
import { selectedInverseOf } from "../../numerics/tridiagonal.js";
import type { TrainedFamily } from "../training/family.js";
import { type Affine, Scaler } from "../training/scaling.js";
import { GpEnergy } from "./energy.js";
import { drawWeights, type GpNetwork } from "./network.js";
import { atDraw } from "./objective.js";
import { mapSystem, type Sizes, type Stretch, type System } from "./system.js";

export type GpJob = Job<TrainedFamily<GpNetwork>>;

const usualDraws = 32;
const maxSteps = 300;

export function readDraws({ options }: GpJob, usual: number = usualDraws): number {
  const draws = readInteger("draws", options.draws, 2, usual);
  checkLimit("draws", draws, "functionDraws");
  return draws;
}

/** A fitted model, `count` draws of its transition, and the job's data, all standardised. */
export class DrawnModel {
  readonly sizes: Sizes;
  /** Its `weights` hold all the draws. */
  readonly system: System;
  readonly data: Stretch;
  readonly scaler: Scaler;
  readonly units: Affine;
  readonly random: Random;
  private readonly meanWeights: Float64Array;

  constructor(
    readonly job: GpJob,
    readonly count: number,
    paired: boolean = true,
    stream: number = 0,
  ) {
    const { family, series, options } = job;
    const { network } = family;
    const { scaling } = family.trained();
    const posterior = network.posterior(family.scope());
    this.random = new Random(readSeed(options.seed), stream);
    const weights = drawWeights(posterior, count, this.random, paired);
    this.system = mapSystem({ ...posterior.system, weights }, ({ value }) => value);
    checkFinite(this.system);
    this.meanWeights = posterior.system.weights.value;
    this.sizes = network.sizes;
    this.units = network.unitsOf(scaling);
    this.scaler = new Scaler(scaling, series);
    this.data = { ...this.scaler.standardise(series), initial: network.initialLaw(scaling, true) };
    if (series.inputs?.read(0, series.length).some(Number.isNaN))
      this.warn("the inputs have gaps, which count as their means");
  }

  private warn(text: string): void {
    const { warnings } = this.job;
    if (!warnings.includes(text)) warnings.push(text);
  }

  /** Visits the mode of each draw that has one, on a stretch of one row or more. Returns what it counted. */
  eachMode(
    stretch: Stretch,
    visit: (mode: Mode, draw: number) => void,
  ): Record<"draws" | "dropped" | "smallestPivot", number> {
    const { system, count } = this;
    const energy = new GpEnergy(this.sizes, stretch.length);
    energy.use({ ...system, weights: this.meanWeights }, stretch);
    const central = energy.findMode(maxSteps);
    const start = typeof central === "string" ? undefined : central.path.slice();
    const tally = { draws: 0, dropped: 0, smallestPivot: Infinity };
    for (let draw = 0; draw < count; draw++) {
      energy.use(atDraw(system, draw), stretch);
      let mode = energy.findMode(maxSteps, start);
      if (typeof mode === "string" && start) mode = energy.findMode(maxSteps);
      reportProgress(draw + 1, count);
      if (typeof mode === "string") tally.dropped++;
      else {
        tally.draws++;
        tally.smallestPivot = Math.min(tally.smallestPivot, smallestPivotOf(mode));
        visit(mode, draw);
      }
    }
    if (tally.draws === 0) {
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        "no draw of the transition has a most probable path; the data may be far from those of the fit",
      );
    }
    if (tally.dropped > 0)
      this.warn(
        `${tally.dropped} of ${count} draws of the transition had no most probable path, and were left out`,
      );
    return tally;
  }

  /** The mean of output k, less its noise, for the state that starts at `at`. */
  output(k: number, states: Float64Array, at: number): number {
    const d = this.sizes.states;
    return this.system.offset[k] + dot(this.system.loading, k * d, states, at, d);
  }

  /** In place, on any array whose last axis is the states. */
  restoreStates(states: Float64Array): Float64Array {
    const [{ centre, scale }, d] = [this.units, this.sizes.states];
    for (let i = 0; i < states.length; i++) states[i] = centre[i % d] + scale[i % d] * states[i];
    return states;
  }
}

export function checkFinite(system: System): void {
  if (Object.values(system).every((part: Float64Array) => part.every(Number.isFinite))) return;
  throw new LatentiaError("NUMERICAL_FAILURE", "the model's weights overflow; fit it again");
}

/** The Laplace evidence, averaged over draws of the transition. */
export function meanEvidence(job: GpJob): number {
  const model = new DrawnModel(job, readDraws(job));
  if (job.series.length === 0) return 0;
  let sum = 0;
  const { draws } = model.eachMode(model.data, (mode) => {
    sum += logEvidenceOf(mode);
  });
  return sum / draws + model.scaler.logJacobian(job.series);
}

/** Standardised. */
function mixtureOf(
  model: DrawnModel,
): Required<Pick<StateEstimate, "mean" | "covariance" | "logLikelihood" | "diagnostics">> {
  const [d, { length }] = [model.sizes.states, model.data];
  const [mean, covariance] = [allocate("mean", length * d), allocate("covariance", length * d * d)];
  if (length === 0) return { mean, covariance, logLikelihood: 0, diagnostics: {} };
  let [count, evidence] = [0, 0];
  const diagnostics = model.eachMode(model.data, (mode) => {
    const { path } = mode;
    const { diagonal } = selectedInverseOf(mode.factor);
    evidence += logEvidenceOf(mode);
    count++;
    for (let row = 0; row < path.length; row += d) {
      for (let a = row; a < row + d; a++) {
        for (let b = 0; b < d; b++) {
          const apart = (path[a] - mean[a]) * (path[row + b] - mean[row + b]);
          covariance[a * d + b] +=
            (diagonal[a * d + b] + (1 - 1 / count) * apart - covariance[a * d + b]) / count;
        }
      }
      for (let a = row; a < row + d; a++) mean[a] += (path[a] - mean[a]) / count;
    }
  });
  return {
    mean,
    covariance,
    logLikelihood: evidence / count + model.scaler.logJacobian(model.job.series),
    diagnostics,
  };
}

export function smoothGp(job: GpJob, request: StateRequest): StateEstimate {
  for (const name of ["residuals", "components"] as const)
    if (request[name])
      throw new LatentiaError(
        "UNSUITABLE_METHOD",
        `${name}: a laplaceGpModel smooths whole paths, and gives none`,
      );
  const model = new DrawnModel(job, readDraws(job));
  const [d, { scale }] = [model.sizes.states, model.units];
  const { mean, covariance, ...rest } = mixtureOf(model);
  for (let at = 0; at < covariance.length; at++)
    covariance[at] *= scale[at % d] * scale[Math.floor(at / d) % d];
  return {
    mean: model.restoreStates(mean),
    variance: diagonalsOf(covariance, d),
    ...rest,
    ...(request.covariance && { covariance }),
  };
}

export function imputeGp(job: GpJob): Moments {
  const { series } = job;
  const model = new DrawnModel(job, readDraws(job));
  const { states: d, outputs: p } = model.sizes;
  const { loading, noise } = model.system;
  const { centre, scale } = model.scaler.values;
  const filled = {
    mean: series.values.read(0, series.length).slice(),
    variance: allocate("variance", series.length * p),
  };
  if (!model.data.mask.includes(0)) return filled;
  const { mean, covariance } = mixtureOf(model);
  for (const [at, isSeen] of model.data.mask.entries()) {
    if (isSeen) continue;
    const [row, k] = [Math.floor(at / p), at % p];
    let variance = noise[k];
    for (let a = 0; a < d; a++)
      variance += loading[k * d + a] * dot(covariance, (row * d + a) * d, loading, k * d, d);
    filled.mean[at] = centre[k] + scale[k] * model.output(k, mean, row * d);
    filled.variance[at] = scale[k] ** 2 * variance;
  }
  return filled;
}
