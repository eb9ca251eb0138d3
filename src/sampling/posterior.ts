// A verb's job as a posterior to sample: its settings, priors, coordinates and starting point.
import { expected, isBadPoint, LatentiaError } from "../core/errors.js";
import type { Job } from "../core/method.js";
import { requireObserved } from "../core/series.js";
import type { SimulableFamily } from "../models/dynamics.js";
import { LinearFamily } from "../models/linear.js";
import { Coordinates } from "./coordinates.js";
import type { Target } from "./metropolis.js";
import type { SamplerSettings } from "./settings.js";
import { readSamplerSettings } from "./settings.js";
import { findStart } from "./starts.js";

export type LogLikelihood = (values: Float64Array) => number;

/** A noise that is singular at one point gives particles no density there. */
export function isPointFailure(error: unknown): error is LatentiaError {
  return isBadPoint(error) || (error instanceof LatentiaError && error.code === "UNSUITABLE_METHOD");
}

export class Posterior<J extends Job = Job> {
  readonly paths: string[];
  readonly settings: SamplerSettings;
  /** Observed values, less those that a diffuse start uses up. */
  readonly observations: number;
  private readonly named: [path: string, index: number][];
  private lastFailure: LatentiaError | undefined;

  constructor(
    readonly job: J,
    readonly free: readonly number[],
    defaultIterations: number,
  ) {
    const { family, series, options } = job;
    const { layout } = family;
    this.paths = free.map((index) => layout.path(index));
    this.settings = readSamplerSettings(options, this.paths, defaultIterations);
    this.named = [...new Set([...layout.indices((group) => !group.onRequest), ...free])].map((index) => [
      layout.path(index),
      index,
    ]);
    const diffuse = family instanceof LinearFamily ? family.diffuseCount : 0;
    this.observations = requireObserved(series, diffuse, 0) - diffuse;
  }

  /** The model's own priors and the option's, added up. With neither, it is flat. */
  logPrior(values: Float64Array): number {
    const { logPrior } = this.settings;
    const own = (this.job.family as Partial<SimulableFamily>).logPrior?.(values) ?? 0;
    const added = logPrior
      ? logPrior(Object.fromEntries(this.named.map(([path, index]) => [path, values[index]])))
      : 0;
    for (const term of [own, added])
      if (typeof term !== "number") throw expected("the result of logPrior", "a number", term);
    return own + added;
  }

  /** Finite, or -Infinity at a bad point. */
  logDensity(logLikelihood: LogLikelihood, values: Float64Array): number {
    const logPrior = this.logPrior(values);
    if (!Number.isFinite(logPrior)) return -Infinity;
    try {
      const sum = logPrior + logLikelihood(values);
      return Number.isFinite(sum) ? sum : -Infinity;
    } catch (error) {
      if (!isPointFailure(error)) throw error;
      this.lastFailure = error;
      return -Infinity;
    }
  }

  /** Finds the point around which chains start. */
  locate(logLikelihood: LogLikelihood): Location {
    const { job, free } = this;
    const coordinatesAt = (scales: Float64Array): Coordinates =>
      new Coordinates(job.family.layout, job.values, free, scales);
    let logDensity = -Infinity;
    const start = findStart(job, free, ({ values, scales }) => {
      const score = coordinatesAt(scales).encode(values) ? this.logDensity(logLikelihood, values) : -Infinity;
      logDensity = Math.max(logDensity, score);
      return score;
    });
    if (!start) {
      throw (
        this.lastFailure ??
        new LatentiaError(
          "NUMERICAL_FAILURE",
          "fit: the prior or the likelihood is zero at every starting point; check the fixed parameters, or give starting values",
        )
      );
    }
    const coordinates = coordinatesAt(start.scales);
    return { ...start, logDensity, coordinates, origin: coordinates.encode(start.values) as number[] };
  }

  /** For chains that move by the likelihood alone. The first fifth of the warm-up finds each coordinate's scale. */
  target({ coordinates, origin }: Location, logLikelihood: LogLikelihood, noisy: boolean): Target {
    const { warmup, fixedScales, chains } = this.settings;
    const singleSteps = Math.min(Math.ceil(warmup / 5), 100 * origin.length);
    return {
      coordinates,
      origin,
      noisy,
      fixedScales,
      singleSteps,
      startsAtOrigin: chains === 1 && fixedScales !== undefined,
      logDensity: (values) => this.logDensity(logLikelihood, values),
    };
  }
}

export interface Location extends Pick<Target, "coordinates" | "origin"> {
  values: Float64Array;
  /** Each parameter's usual size. */
  scales: Float64Array;
  /** The highest of the points that were tried. It tells one prior, or one set of callbacks, from another. */
  logDensity: number;
}
