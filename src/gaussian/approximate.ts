// The methods that hold a mean and a covariance for a model that is not linear.
import { type Options, readBetween, readBoolean, readChoice, readInteger, readSeed } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import type { Method } from "../core/method.js";
import type { SimulableFamily } from "../models/dynamics.js";
import { type CubatureName, readCubature } from "../numerics/cubature.js";
import { Random } from "../numerics/random.js";
import { readInflationFactor, relaxations } from "../numerics/relaxation.js";
import { EnsembleBelief, type EnsembleSettings } from "./nonlinear/ensemble-belief.js";
import { fitApproximately } from "./nonlinear/fit.js";
import { forecastObservations } from "./nonlinear/forecast.js";
import { GaussianBelief } from "./nonlinear/gaussian-belief.js";
import {
  ensembleModel,
  hasMaps,
  isGaussianThroughout,
  isSmallAndNoisy,
  mapsOf,
  suitsEnsemble,
  warnOfOtherLaws,
} from "./nonlinear/models.js";
import { type GaussianJob, GaussianRun, type Scheme, streams } from "./nonlinear/run.js";
import type { SigmaSettings } from "./nonlinear/sigma-points.js";
import { Sprint } from "./nonlinear/sprint.js";
import { estimateStates, imputeGaps } from "./nonlinear/states.js";

/** The extended, unscented and ensemble filters. */
export interface ApproximateOptions {
  /** "unscented": scales the distance of the sigma points from the mean; 1 by default. */
  alpha?: number;
  /** "unscented": further weight on the centre in covariances; 0 by default. */
  beta?: number;
  /** "unscented": by default 3 less the number of states, but at least 0. */
  kappa?: number;
  /** "unscented", and the rules of a Gaussian process: a cubature rule, in place of the 2n + 1 sigma points. */
  cubature?: CubatureName;
  /** Gauss-Hermite points along each axis; 20 by default. */
  points?: number;
  /** "extended": the linearisations in each update; 1 by default, and more for the iterated filter. */
  iterations?: number;
  /**
   * "ensemble": a number multiplies the covariance before each update; 1 by default. "rtpp" and "rtps" relax the
   * updated members' deviations, or their spread, towards those from before the update.
   */
  inflation?: number | "none" | "rtpp" | "rtps";
  /** The share, from 0 to 1, by which they relax. A neural model's `fit` chooses among several. */
  inflationFactor?: number | readonly number[];
  /** "ensemble": true gives the stochastic filter, in which each member draws its own observation noise. */
  perturbed?: boolean;
}

interface Recipe extends Pick<Method<SimulableFamily>, "name" | "suits" | "isDefault"> {
  options: readonly string[];
  /** Whether the states are drawn from their own laws. */
  drawsStates: boolean;
  /** Also reads and checks the method's options. */
  scheme(job: GaussianJob): Scheme;
}

export interface GaussianMethod extends Method<SimulableFamily> {
  /** For a caller that runs the filter itself. */
  begin(job: GaussianJob): Scheme;
}

export function gaussianMethod({ options, drawsStates, scheme, ...identity }: Recipe): GaussianMethod {
  const begin = (job: GaussianJob): Scheme => {
    warnOfOtherLaws(job.family, drawsStates, job.warnings);
    return scheme(job);
  };
  return {
    ...identity,
    begin,
    options: (verb) => (verb === "fit" ? [...options, "maxIterations"] : options),
    filter: (job, request) => estimateStates(job, begin(job), request, false),
    smooth: (job, request) => estimateStates(job, begin(job), request, true),
    logLikelihood: (job) => new GaussianRun(job, scheme(job)).score(),
    forecast: (job, request) => forecastObservations(job, begin(job), request),
    impute: (job) => imputeGaps(job, begin(job)),
    fit: (job, free) => fitApproximately(job, begin(job), free),
  };
}

export const sigmaOptions: readonly string[] = ["alpha", "beta", "kappa", "cubature", "points"];

export function readSigmaSettings(options: Options, states: number): SigmaSettings {
  const { cubature, order } = readCubature(options);
  if (cubature) {
    for (const name of ["alpha", "beta", "kappa"])
      if (options[name] !== undefined)
        throw expected(name, "nothing, since a cubature rule has its own points", options[name]);
    return { alpha: 1, beta: 0, cubature, points: order };
  }
  const alpha = readBetween("alpha", options.alpha, 1e-4, 100, 1);
  const beta = readBetween("beta", options.beta, 0, 100, 0);
  if (options.kappa === undefined) return { alpha, beta };
  const kappa = readBetween("kappa", options.kappa, -states, 10_000);
  if (kappa === -states) throw expected("kappa", `a number above ${-states}`, kappa);
  // The condition under which the covariance of the points is non-negative for every map.
  if (alpha ** 2 * kappa + states * beta < 0)
    throw expected("kappa", "at least -beta x states / alpha^2, so that no variance can be negative", kappa);
  return { alpha, beta, kappa };
}

export function gaussianScheme(
  { family }: GaussianJob,
  sigma: SigmaSettings | null,
  iterations: number,
): Scheme {
  return {
    iterations,
    belief: (values, smooths) => new GaussianBelief(mapsOf(family, values), family.angles, sigma, smooths),
    sprint: (values) => (iterations === 1 && !sigma?.cubature ? Sprint.of(family, values, sigma) : null),
  };
}

export const unscented: GaussianMethod = gaussianMethod({
  name: "unscented",
  options: sigmaOptions,
  drawsStates: false,
  suits: hasMaps,
  isDefault: (family) =>
    isGaussianThroughout(family) && !isSmallAndNoisy(family) && family.can("addLogObservation"),
  scheme: (job) => gaussianScheme(job, readSigmaSettings(job.options, job.family.stateNames.length), 1),
});

const extended = gaussianMethod({
  name: "extended",
  options: ["iterations"],
  drawsStates: false,
  suits: hasMaps,
  isDefault: () => false,
  scheme: (job) =>
    gaussianScheme(
      job,
      null,
      readBetween("iterations", readInteger("iterations", job.options.iterations, 1, 1), 1, 1000),
    ),
});

function readInflation({
  inflation,
  inflationFactor,
}: Options): Pick<EnsembleSettings, "inflation" | "relaxation"> {
  const kind = typeof inflation === "string" ? readChoice("inflation", inflation, relaxations) : null;
  if (kind && kind !== "none")
    return { inflation: 1, relaxation: { kind, factor: readInflationFactor(inflationFactor) } };
  if (inflationFactor !== undefined)
    throw expected("inflationFactor", 'nothing, unless `inflation` is "rtpp" or "rtps"', inflationFactor);
  return {
    inflation: kind ? 1 : readBetween("inflation", inflation, 1, 100, 1),
    relaxation: null,
  };
}

const ensemble = gaussianMethod({
  name: "ensemble",
  options: ["particles", "inflation", "inflationFactor", "perturbed"],
  drawsStates: true,
  suits: suitsEnsemble,
  isDefault: () => false,
  scheme({ family, options }) {
    const members = readInteger("particles", options.particles, 2, 200);
    checkLimit("particles", members, "particles");
    checkLimit(
      "numbers in the ensemble",
      members * 4 * (family.stateNames.length + family.outputs),
      "numbers",
    );
    const settings = {
      members,
      ...readInflation(options),
      perturbed: readBoolean("perturbed", options.perturbed),
    };
    const seed = readSeed(options.seed);
    return {
      iterations: 1,
      // Each run starts the same streams afresh, so that a fit compares parameters on common random numbers.
      belief: (values, smooths) =>
        new EnsembleBelief(
          ensembleModel(family, values, members, new Random(seed, streams.observations)),
          settings,
          new Random(seed, streams.states),
          smooths,
        ),
    };
  },
});

export const approximateMethods: GaussianMethod[] = [unscented, extended, ensemble];
