// The filter of a trained model along one series, in constant memory.
import { readInteger } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import type { Series } from "../../core/series.js";
import { reportProgress } from "../../core/team.js";
import type { Scope, Tensor } from "../../numerics/autodiff/index.js";
import { Random } from "../../numerics/random.js";
import { readSettings, type Settings, streams } from "../../particle/settings.js";
import type { TrainedFamily } from "../training/family.js";
import { Scaler } from "../training/scaling.js";
import type { SwitchingNetwork } from "./network.js";
import { mapCloud, Population } from "./population.js";
import { firstPosition } from "./seasons.js";
import { type Cloud, type Correction, type Prediction, type Row, Stepper } from "./step.js";

export type SwitchingJob = Job<TrainedFamily<SwitchingNetwork>>;

const usualParticles = 100;

export function requireOutcomes({ values, length }: Series): void {
  const numbers = values.read(0, length);
  const at = numbers.findIndex((value) => value !== 0 && value !== 1 && !Number.isNaN(value));
  if (at >= 0)
    throw expected(`values, row ${Math.floor(at / values.width)}`, "0 or 1", numbers[at], "INVALID_DATA");
}

/** Which series of the panel the data are: the option `series`, or else the place among several sequences. */
function memberOf({ family, options, sequence }: SwitchingJob): number {
  const count = family.network.frame.panel.length;
  if (count === 0 && options.series !== undefined)
    throw expected("series", "nothing, since the model has no `embedding`", options.series);
  const member = count === 0 ? 0 : (options.series ?? sequence ?? (count === 1 ? 0 : undefined));
  if (count > 0 && !(typeof member === "number" && member < count))
    throw expected("series", `the data's place in the panel that was fitted, from 0 to ${count - 1}`, member);
  return readInteger("series", member, 0);
}

/** Refuses a number of particles for which one row would not fit in memory. */
export function checkCloudSize({ form }: SwitchingNetwork, what: string, count: number): void {
  const side = form.stateNames.length + form.switches + form.emissions;
  checkLimit(`numbers that the ${what} need at one row`, count * side * side, "tapeNumbers");
}

/** Copies a cloud off the tape, so that the tape can start again. */
export class Keeper {
  private readonly arrays: Float64Array[] = [];

  keep(cloud: Cloud): Cloud {
    let part = 0;
    return mapCloud(cloud, ({ tape, shape, value }: Tensor) => {
      this.arrays[part] ??= new Float64Array(value.length);
      this.arrays[part].set(value);
      return tape.constant(shape, this.arrays[part++]);
    });
  }
}

/** A job's series in the model's units. */
export class Course {
  readonly network: SwitchingNetwork;
  readonly scope: Scope;
  readonly scaler: Scaler;
  readonly length: number;
  private readonly values: Float64Array;
  private readonly inputs: Float64Array;
  private readonly futureInputs?: Float64Array;
  private readonly gaps: Float64Array;
  private readonly member: number;
  private readonly first: number;

  /** The rows of `future` follow those of the data. */
  constructor(job: SwitchingJob, future?: Series) {
    const { family, series } = job;
    const { scaling } = family.trained();
    const { frame, form } = family.network;
    if (form.likelihood === "bernoulli") requireOutcomes(series);
    [this.network, this.scope, this.member] = [family.network, family.scope(), memberOf(job)];
    this.scaler = new Scaler({ ...scaling, values: frame.panel[this.member] ?? scaling.values }, series);
    const { values, mask, inputs } = this.scaler.standardise(series);
    this.values = values.map((value, i) => (mask[i] ? value : NaN));
    [this.inputs, this.length] = [inputs, series.length];
    this.first = firstPosition(frame.clock, series);
    this.futureInputs = future && this.scaler.standardise(future).inputs;
    this.gaps = new Float64Array(form.outputs).fill(NaN);
  }

  row(t: number, isHidden: boolean = false): Row {
    const { length, futureInputs } = this;
    const [p, q] = [this.gaps.length, this.network.inputNames.length];
    const [inputs, at] = futureInputs && t >= length ? [futureInputs, t - length] : [this.inputs, t];
    return {
      values: isHidden ? this.gaps : this.values.subarray(t * p, (t + 1) * p),
      inputs: inputs.subarray(at * q, (at + 1) * q),
      positions: [this.first + t],
      members: [this.member],
    };
  }

  /** It frees all that the last one made. */
  stepper(particles: number, random: Random): Stepper {
    this.scope.tape.reset();
    return new Stepper(this.network, this.scope, 1, particles, random);
  }
}

export function filterSettings({ options, family }: SwitchingJob, least: number = 1): Settings {
  const settings = readSettings(options, { particles: Math.max(least, usualParticles) });
  checkCloudSize(family.network, "particles", settings.particles);
  return settings;
}

export class FilterRun {
  /** After the last row taken, with weights that sum to 1. */
  cloud: Cloud;
  readonly weights: Float64Array;
  readonly population: Population;
  rows: number = 0;
  /** Of the last row, standardised. */
  logLikelihood: number = 0;
  private readonly random: Random;
  private readonly keeper: Keeper = new Keeper();
  private readonly logWeights: Tensor;

  constructor(
    private readonly course: Course,
    settings: Settings,
  ) {
    const { particles, seed } = settings;
    this.random = new Random(seed, streams.filter);
    this.population = new Population(course.scope.tape, 1, settings, this.random);
    this.logWeights = this.population.logWeights;
    this.weights = new Float64Array(particles).fill(1 / particles);
    this.cloud = this.keeper.keep(course.stepper(particles, this.random).start());
  }

  /** `visit` sees the row's work before it is freed. */
  next(visit?: (prediction: Prediction, correction: Correction) => void): void {
    const { course, population, weights, logWeights } = this;
    const stepper = course.stepper(weights.length, this.random);
    const prediction = stepper.predict(population.select(this.cloud), course.row(this.rows));
    const correction = stepper.correct(prediction);
    this.logLikelihood = population.weigh(correction.gains).value[0];
    if (!Number.isFinite(this.logLikelihood))
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `row ${this.rows}: the particles' weights are not finite; the data may be far from those of the fit`,
      );
    visit?.(prediction, correction);
    logWeights.value.set(population.logWeights.value);
    population.logWeights = logWeights;
    for (let i = 0; i < weights.length; i++) weights[i] = Math.exp(logWeights.value[i]);
    this.cloud = this.keeper.keep(correction);
    reportProgress(++this.rows, course.length);
  }

  /** Takes the rest of the rows, and returns their log-likelihood. */
  finish(): number {
    let total = 0;
    while (this.rows < this.course.length) {
      this.next();
      total += this.logLikelihood;
    }
    return total;
  }
}
