// Lindsten, Jordan and Schön, Particle Gibbs with ancestor sampling, 2014.
import { kernels } from "../backend/choose.js";
import { allocate, checkLimit } from "../core/limits.js";
import { createCloud } from "../models/cloud.js";
import type { Cloud, Dynamics } from "../models/dynamics.js";
import type { Step, Timeline } from "../models/timeline.js";
import type { Random } from "../numerics/random.js";
import { Resampler } from "../numerics/resampling.js";
import { type Mover, ParticleFilter } from "./engine.js";

interface ConditionalSettings {
  states: number;
  /** The rows of a path. */
  length: number;
  /** At least 2, or the path never changes. */
  particles: number;
  /** Needs `addLogTransition`. Without it, early rows change seldom unless there are many particles. */
  ancestorSampling: boolean;
}

/** A bootstrap move in which one particle follows a given path. */
class PinnedMover implements Mover {
  readonly columns: number;
  dynamics!: Dynamics;
  reference: Float64Array | null = null;
  /** The particle that follows the path. */
  private slot: number = 0;
  private readonly copies: Cloud;
  private readonly logChances: Float64Array;
  private readonly chances: Float64Array;
  private readonly summary: Float64Array = new Float64Array(3);
  private readonly picker: Resampler = new Resampler("systematic", new Int32Array(1));

  constructor(private readonly settings: ConditionalSettings) {
    this.columns = settings.states;
    this.copies = createCloud(settings.states, settings.particles);
    this.logChances = allocate("the weights", settings.particles);
    this.chances = allocate("the weights", settings.particles);
  }

  pick(weights: Float64Array, random: Random): number {
    return this.picker.draw(weights, random)[0];
  }

  start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.dynamics.initial(to, step, random);
    this.slot = 0;
    this.pinAndWeigh(to, logWeights, step);
  }

  move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    this.dynamics.advance(from, ancestors, to, step, random);
    this.pinAndWeigh(to, logWeights, step);
  }

  select(filter: ParticleFilter, step: Step): Int32Array | null {
    const { reference } = this;
    if (!reference) return filter.resampleIfDue();
    if (!this.settings.ancestorSampling && !filter.isDue()) return null;
    const parent = this.settings.ancestorSampling ? this.drawParent(filter, reference, step) : this.slot;
    const ancestors = filter.resample();
    // Ancestors come sorted, so the rest are independent draws only if the one given up is picked blindly.
    this.slot = Math.min(filter.count - 1, Math.floor(filter.random.uniform() * filter.count));
    ancestors[this.slot] = parent;
    return ancestors;
  }

  private drawParent(filter: ParticleFilter, reference: Float64Array, step: Step): number {
    const { copies, logChances, chances, summary, columns } = this;
    const { count } = filter;
    for (let j = 0; j < columns; j++)
      copies.data.fill(reference[step.row * columns + j], j * count, (j + 1) * count);
    logChances.set(filter.logWeights);
    this.dynamics.addLogTransition(filter.cloud, null, copies, logChances, step);
    // A move without noise, as over no time, has no density: only the path's own parent leads to it.
    if (!(logChances[this.slot] < Infinity)) return this.slot;
    for (let i = 0; i < count; i++) if (!(logChances[i] < Infinity)) logChances[i] = -Infinity;
    kernels().weigh(count, logChances, chances, summary);
    return summary[2] > 0 ? this.pick(chances, filter.random) : this.slot;
  }

  private pinAndWeigh(to: Cloud, logWeights: Float64Array, step: Step): void {
    const { reference, columns, slot } = this;
    for (let j = 0; reference && j < columns; j++)
      to.data[j * to.count + slot] = reference[step.row * columns + j];
    if (step.observed) this.dynamics.addLogObservation(to, logWeights, step);
  }
}

/** A Markov kernel on paths that leaves their posterior invariant, with any number of particles. */
export class ConditionalSampler {
  /** After a sweep its `failedAt` says whether a row was impossible, and was left out. */
  readonly filter: ParticleFilter;
  private readonly mover: PinnedMover;
  private readonly clouds: Float64Array;
  private readonly parents: Int32Array;

  constructor(
    private readonly settings: ConditionalSettings,
    random: Random,
  ) {
    const { states, length, particles } = settings;
    checkLimit(
      "numbers in the particles' history (rows x particles x states)",
      length * particles * states,
      "numbers",
    );
    this.clouds = new Float64Array(length * particles * states);
    this.parents = new Int32Array(length * particles);
    this.mover = new PinnedMover(settings);
    // Of the schemes, only independent draws keep their law when one of them is fixed.
    this.filter = new ParticleFilter(
      this.mover,
      { particles, threshold: 0.5, scheme: "multinomial", seed: random.seed },
      random,
    );
  }

  /**
   * Draws the next path (length x states) into `out`, which may be `last` itself. With no last path it is a
   * plain filter's. The last path is taken whole, so its exact states must agree with these `dynamics`.
   */
  sweep(
    dynamics: Dynamics,
    timeline: Timeline,
    last: Float64Array | null,
    out: Float64Array = new Float64Array(this.settings.length * this.settings.states),
  ): Float64Array {
    const { filter, mover, clouds, parents } = this;
    const { states, length, particles } = this.settings;
    mover.dynamics = dynamics;
    mover.reference = last;
    filter.reset();
    for (let row = 0; row < length; row++) {
      filter.step(timeline.at(row));
      clouds.set(filter.cloud.data, row * states * particles);
      if (filter.ancestors) parents.set(filter.ancestors, row * particles);
      else for (let i = 0; i < particles; i++) parents[row * particles + i] = i;
    }
    let index = mover.pick(filter.weights, filter.random);
    for (let row = length - 1; row >= 0; row--) {
      for (let j = 0; j < states; j++) out[row * states + j] = clouds[(row * states + j) * particles + index];
      index = parents[row * particles + index];
    }
    return out;
  }
}
