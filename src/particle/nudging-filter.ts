// Akyildiz and Miguez, Nudging the particle filter, 2020.
import { kernels } from "../backend/choose.js";
import { type Cloud, type Dynamics, isSimulable } from "../models/dynamics.js";
import type { Step } from "../models/timeline.js";
import { range } from "../numerics/dense.js";
import { Random } from "../numerics/random.js";
import { BootstrapMover } from "./bootstrap.js";
import type { ParticleFilter } from "./engine.js";
import { type ParticleMethod, particleMethod } from "./method.js";
import { Nudger, Tray } from "./nudging-moves.js";
import { type NudgePlan, nudgeOptionNames, readNudgePlan } from "./nudging-options.js";
import type { ParticleJob } from "./run.js";
import { streams } from "./settings.js";

const biasWarning =
  "nudging biases the likelihood, and any posterior built on it, by less as the particles grow; do not compare models by it";

/**
 * The nudges draw from a stream beside the filter's, which they leave as it was. It lives as long as that one,
 * so the many movers of a sampler or a nested filter never repeat a draw.
 */
const sideStreams = new WeakMap<Random, Random>();

function sideStreamOf(random: Random): Random {
  let side = sideStreams.get(random);
  if (!side) {
    side = new Random(random.seed, streams.mover * 2 ** 28 + random.stream);
    sideStreams.set(random, side);
  }
  return side;
}

/** log(exp(a) + exp(b)), where a `b` that is no density counts as zero, as it does in the engine. */
export function addLogs(a: number, b: number): number {
  if (!(Math.abs(b) < Infinity)) return a;
  return Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));
}

/** The bootstrap filter, with a few particles moved between drawing and weighing. The weights ignore the move. */
export class NudgedMover extends BootstrapMover {
  /** The last row's share of the log-likelihood, had no particle been moved at that row. */
  incrementBefore: number = 0;

  private readonly plan: NudgePlan;
  private readonly nudger: Nudger;
  private readonly sums = { biasedLogLikelihoodBefore: 0, biasedLogLikelihoodAfter: 0 };
  /** Always a permutation of the particles; the chosen ones come first. */
  private readonly order: Int32Array;
  private chosen: Int32Array;
  private readonly carried: Tray = new Tray(1);
  private readonly spare: Tray = new Tray(1);
  private readonly summary: Float64Array = new Float64Array(3);
  /** The log of the sum of the weights that the particles bring to the row. */
  private logCarried: number = 0;
  private hasWarnedOfRate: boolean = false;

  constructor(
    private readonly job: ParticleJob,
    dynamics: Dynamics,
    private readonly particles: number,
  ) {
    const { family, values, options } = job;
    const states = family.stateNames.length;
    super(dynamics, states);
    this.plan = readNudgePlan(options, particles, states);
    this.nudger = new Nudger(this.plan, {
      dynamics: family.dynamics(values),
      states,
      hasGradient: family.can("observationGradient", values),
      parameters: () => family.layout.byPath(values, range(0, values.length)),
    });
    this.order = new Int32Array(particles);
    for (let i = 0; i < particles; i++) this.order[i] = i;
    this.chosen = this.order.subarray(0, this.plan.count);
    if (this.plan.count > 0 && options.nudgeStep !== 0) this.warn(biasWarning);
  }

  override start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.logCarried = Math.log(to.count);
    this.dynamics.initial(to, step, random);
    this.nudgeAndWeigh(null, null, to, logWeights, step, random);
  }

  select(filter: ParticleFilter): Int32Array | null {
    const ancestors = filter.resampleIfDue();
    const { logWeights, weights, weightSum, count } = filter;
    let some = 0;
    while (weights[some] === 0) some++;
    this.logCarried = ancestors ? Math.log(count) : logWeights[some] + Math.log(weightSum / weights[some]);
    return ancestors;
  }

  override move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    this.dynamics.advance(from, ancestors, to, step, random);
    this.nudgeAndWeigh(from, ancestors, to, logWeights, step, random);
  }

  report(): Record<string, number> {
    return { ...this.nudger.counts, ...this.sums };
  }

  private warn(message: string): void {
    if (!this.job.warnings.includes(message)) this.job.warnings.push(message);
  }

  /** The paper's Theorem 1 holds for any operator, and its Theorem 2 for plain gradient steps. */
  private checkRate(stepSize: number | null): void {
    const { count, after } = this.plan;
    const root = Math.sqrt(this.particles);
    if (this.hasWarnedOfRate || count <= root || (stepSize !== null && !after && stepSize * count <= root))
      return;
    this.hasWarnedOfRate = true;
    this.warn(
      `nudging ${count} of ${this.particles} particles loses the usual rate of convergence; keep nudgeCount, or for plain gradient steps nudgeStep x nudgeCount, at most ${Number(root.toPrecision(4))}`,
    );
  }

  /** A partial shuffle. Independent coins are the same as a binomial count, and then a batch of that size. */
  private choose(random: Random): Int32Array {
    const { order, particles, plan } = this;
    if (plan.selection === "independent") {
      const logMiss = Math.log1p(-plan.count / particles);
      const wait = (): number => 1 + Math.floor(Math.log(random.uniform()) / logMiss);
      let size = 0;
      for (let at = wait(); at <= particles; at += wait()) size++;
      this.chosen = order.subarray(0, size);
    }
    for (let i = 0; i < this.chosen.length; i++) {
      const pick = Math.min(particles - 1, i + Math.floor(random.uniform() * (particles - i)));
      const picked = order[pick];
      order[pick] = order[i];
      order[i] = picked;
    }
    return this.chosen;
  }

  private logSum(logWeights: Float64Array): number {
    const { summary } = this;
    if (
      kernels().weigh(logWeights.length, logWeights, this.spare.resize(logWeights.length).data, summary) >= 0
    )
      return logWeights.reduce(addLogs, -Infinity);
    return summary[2] === 0 ? -Infinity : summary[0];
  }

  private nudgeAndWeigh(
    from: Cloud | null,
    ancestors: Int32Array | null,
    cloud: Cloud,
    logWeights: Float64Array,
    step: Step,
    filterRandom: Random,
  ): void {
    this.incrementBefore = 0;
    if (!step.observed) return;
    const stepSize = this.plan.stepAt?.(step.row) ?? null;
    const random = sideStreamOf(filterRandom);
    const isIdle = stepSize === 0 || this.plan.count === 0;
    const chosen = isIdle ? this.order.subarray(0, 0) : this.choose(random);
    if (!isIdle) this.checkRate(stepSize);

    const carried = this.carried.resize(chosen.length).data;
    for (let slot = 0; slot < chosen.length; slot++) carried[slot] = logWeights[chosen[slot]];
    this.dynamics.addLogObservation(cloud, logWeights, step);
    const moved =
      chosen.length > 0 ? this.nudger.nudge({ cloud, chosen, from, ancestors, step, stepSize, random }) : [];

    // The particles that stayed are summed apart: taking the moved ones off a total would cancel all digits.
    let [before, after] = [-Infinity, -Infinity];
    for (const slot of moved) {
      before = addLogs(before, logWeights[chosen[slot]]);
      logWeights[chosen[slot]] = -Infinity;
    }
    const stayed = this.logSum(logWeights);
    for (const slot of moved) {
      logWeights[chosen[slot]] = carried[slot] + this.nudger.reached.data[slot];
      after = addLogs(after, logWeights[chosen[slot]]);
    }
    this.incrementBefore = addLogs(stayed, before) - this.logCarried;
    this.sums.biasedLogLikelihoodBefore += this.incrementBefore;
    this.sums.biasedLogLikelihoodAfter += addLogs(stayed, after) - this.logCarried;
  }
}

export const nudged: ParticleMethod = particleMethod({
  name: "nudged",
  suits: (family) => isSimulable(family, "addLogObservation"),
  isDefault: () => false,
  options: nudgeOptionNames,
  mover: (job, dynamics, { particles }) => new NudgedMover(job, dynamics, particles),
});
