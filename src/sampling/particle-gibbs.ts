// Lindsten, Jordan and Schön, Particle Gibbs with ancestor sampling, 2014, with Metropolis steps for the
// parameters given the path.
import { readInteger } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import { allocate, checkLimit } from "../core/limits.js";
import type { Estimate, Method } from "../core/method.js";
import { isSimulable, type SimulableFamily } from "../models/dynamics.js";
import { FormulaFamily } from "../models/formula/family.js";
import { Timeline } from "../models/timeline.js";
import { bootstrap } from "../particle/bootstrap.js";
import { ConditionalSampler } from "../particle/conditional.js";
import type { ParticleJob } from "../particle/run.js";
import { streams } from "../particle/settings.js";
import { ChainRandom, type Transition } from "./chain.js";
import { estimateBySampling } from "./estimate.js";
import { Metropolis, type MetropolisState, type Target } from "./metropolis.js";
import { type PathDensity, pathDensity } from "./path-density.js";
import { particleLikelihood } from "./pmmh.js";
import { Posterior } from "./posterior.js";
import { samplerOptionNames } from "./settings.js";

/** Steps for each parameter between two paths. A few nearly draw it afresh, and cost less than a path. */
const sweeps = 3;

function unsuitable(reason: string): LatentiaError {
  return new LatentiaError(
    "UNSUITABLE_METHOD",
    `fit: method "particleGibbs" does not suit this model, since ${reason}; use "pmmh", or "mcmc" if the model is linear and Gaussian`,
  );
}

/** Given the path, a parameter in an exact rule could take no other value. */
function refuseExactRules({ family }: ParticleJob, free: readonly number[]): void {
  if (!(family instanceof FormulaFamily)) return;
  const { graph, initial, transition } = family.formula;
  for (const rule of [...initial, ...transition]) {
    const index =
      rule.kind === "exact"
        ? graph.indicesRead([rule.value], "parameter").find((read) => free.includes(read))
        : undefined;
    if (index !== undefined)
      throw unsuitable(`${family.layout.path(index)} enters the "=" rule on line ${rule.line}`);
  }
}

interface GibbsState {
  parameters: MetropolisState;
  path: number[];
}

export class ParticleGibbs implements Transition<GibbsState> {
  private readonly timeline: Timeline;
  private readonly paths: ConditionalSampler;
  private readonly path: Float64Array;
  private readonly density: PathDensity;
  private readonly parameters: Metropolis;

  /** `marginal`, the posterior with the path summed out, serves to find a start. */
  constructor(
    private readonly posterior: Posterior<ParticleJob>,
    private readonly marginal: Target,
    particles: number,
    private readonly random: ChainRandom,
  ) {
    const { family, series } = posterior.job;
    const states = family.stateNames.length;
    this.timeline = new Timeline(series);
    this.paths = new ConditionalSampler(
      { states, length: series.length, particles, ancestorSampling: true },
      random,
    );
    this.path = allocate("the path", series.length * states);
    this.density = pathDensity(family, this.timeline);
    // The draws' covariance would be far too wide a guide given one path, so coordinates keep moving singly.
    this.parameters = new Metropolis(
      { ...marginal, noisy: false, singleSteps: Infinity, logDensity: (values) => this.logDensity(values) },
      random,
    );
  }

  get values(): Float64Array {
    return this.parameters.values;
  }

  private logDensity(values: Float64Array): number {
    return this.posterior.logDensity((at) => this.density.at(at), values);
  }

  private drawPath(values: Float64Array, last: Float64Array | null): void {
    this.paths.sweep(this.posterior.job.family.dynamics(values), this.timeline, last, this.path);
    this.density.setPath(this.path);
  }

  start(): void {
    const scout = new Metropolis(this.marginal, this.random);
    scout.start();
    let tries = 0;
    do this.drawPath(scout.values, null);
    while (this.paths.filter.failedAt !== undefined && ++tries < 100);
    const { failedAt } = this.paths.filter;
    if (failedAt !== undefined)
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `fit: row ${failedAt} is impossible for every particle where the chains start; give other starting values, or more particles`,
      );
    if (this.logDensity(scout.values) === -Infinity)
      throw unsuitable("its path has no density, as when a noise is zero or singular");
    this.parameters.moveTo(scout.save().z);
  }

  step(isWarmup: boolean): number {
    this.drawPath(this.values, this.path);
    this.parameters.moveTo();
    const steps = sweeps * this.posterior.free.length;
    let accepted = 0;
    for (let i = 0; i < steps; i++) accepted += this.parameters.step(isWarmup);
    return accepted / steps;
  }

  save(): GibbsState {
    return { parameters: this.parameters.save(), path: Array.from(this.path) };
  }

  restore({ parameters, path }: GibbsState): void {
    this.path.set(path);
    this.parameters.restore(parameters);
  }
}

function fitByParticleGibbs(given: ParticleJob, free: readonly number[]): Estimate {
  const particles = readInteger("particles", given.options.particles, 2, 30);
  checkLimit("particles", particles, "particles");
  refuseExactRules(given, free);
  const posterior = new Posterior(given, free, 2500);
  const { job, settings } = posterior;
  // The few particles that serve for paths would estimate the likelihood badly.
  const filter = {
    method: bootstrap,
    options: { particles: Math.max(1000, particles), seed: settings.seed },
  };
  const location = posterior.locate(
    particleLikelihood(job, filter, new ChainRandom(settings.seed, streams.filter)),
  );
  return estimateBySampling(
    posterior,
    location,
    (random) =>
      new ParticleGibbs(
        posterior,
        posterior.target(location, particleLikelihood(job, filter, random), true),
        particles,
        random,
      ),
    filter,
  );
}

export const particleGibbs: Method<SimulableFamily> = {
  name: "particleGibbs",
  suits: (family) => isSimulable(family, "addLogInitial", "addLogTransition", "addLogObservation"),
  isDefault: () => false,
  options: () => [...samplerOptionNames, "particles"],
  fit: fitByParticleGibbs,
};
