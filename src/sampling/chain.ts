// One Markov chain. A sampler is a `Transition`: it says how the chain starts and moves.
import { expected } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import { Random } from "../numerics/random.js";

/** Chains take the streams from here on, clear of those that filters use under the same seed. */
const firstStream = 1024;
/** The counter has 32 bits, so a chain that has used half of them goes on in a stream this much further on. */
const streamStride = 2 ** 16;

/** A stream that holds no draws in reserve, so that its number and position are its whole state. */
export class ChainRandom extends Random {
  position: number = 0;
  private readonly one: Float64Array = new Float64Array(1);

  override nextStep(): number {
    return this.position++;
  }

  override uniform(): number {
    return this.fillUniform(this.one)[0];
  }

  override normal(): number {
    return this.fillNormal(this.one)[0];
  }

  /** Call between iterations. */
  makeRoom(): void {
    if (this.position < 2 ** 31) return;
    this.stream += streamStride;
    this.position = 0;
  }
}

/** The moves of one chain. It draws only from the stream that it was made with. */
export interface Transition<State = unknown> {
  /** All of the model's values, where the chain now is. */
  readonly values: Float64Array;
  start(): void;
  /** Makes one iteration, and returns the share of its proposals that were accepted. */
  step(isWarmup: boolean): number;
  /** For a sampler that keeps large draws: each array where the chain now is. The caller copies them. */
  current?(): Readonly<Record<string, ArrayLike<number>>>;
  /** A copy of all that later steps depend on: numbers, booleans, Float64Arrays, and lists and records of them. */
  save(): State;
  /** Takes the place of `start`. */
  restore(state: State): void;
}

export interface Sampler {
  seed: number;
  warmup: number;
  /** The draws that each chain keeps, after its warm-up. */
  iterations: number;
  /** The indices of the values to record. */
  free: readonly number[];
  /** The size of each array of `current()`, and how many of them a chain keeps, evenly spread over its iterations. */
  thinned?: { count: number; sizes: Readonly<Record<string, number>> };
  transition(random: ChainRandom): Transition;
}

export interface SavedChain {
  iteration: number;
  stream: number;
  position: number;
  accepted: number;
  draws: number[][];
  kept: Record<string, number[]>;
  state: unknown;
}

/** Its draws depend on the sampler and the chain's number alone, however the run is cut up or resumed. */
export class Chain {
  /** For each free parameter. */
  readonly draws: Float64Array[];
  /** The thinned draws of each array, one after another. */
  readonly kept: Record<string, Float64Array> = {};
  /** The iterations made, with those of the warm-up. */
  iteration: number = 0;
  /** Summed over the kept iterations. */
  accepted: number = 0;
  private readonly random: ChainRandom;
  private readonly transition: Transition;

  constructor(
    private readonly sampler: Sampler,
    number: number,
    checkpoint?: SavedChain,
  ) {
    this.draws = sampler.free.map(() => allocate("the draws", sampler.iterations));
    const { count = 0, sizes = {} } = sampler.thinned ?? {};
    for (const [name, size] of Object.entries(sizes)) this.kept[name] = allocate(name, count * size);
    this.random = new ChainRandom(sampler.seed, firstStream + number);
    this.transition = sampler.transition(this.random);
    if (!checkpoint) {
      this.transition.start();
      return;
    }
    this.transition.restore(checkpoint.state);
    this.iteration = checkpoint.iteration;
    this.accepted = checkpoint.accepted;
    this.random.stream = checkpoint.stream;
    this.random.position = checkpoint.position;
    for (const [i, kept] of checkpoint.draws.entries()) this.draws[i].set(kept);
    for (const name of Object.keys(sizes)) this.kept[name].set(checkpoint.kept[name]);
  }

  get remaining(): number {
    return this.sampler.warmup + this.sampler.iterations - this.iteration;
  }

  /** Makes up to `count` more iterations. */
  advance(count: number): void {
    const { warmup, free } = this.sampler;
    for (let left = Math.min(count, this.remaining); left > 0; left--) {
      const at = this.iteration - warmup;
      this.random.makeRoom();
      const accepted = this.transition.step(at < 0);
      this.iteration++;
      if (at < 0) continue;
      this.accepted += accepted;
      for (let i = 0; i < free.length; i++) this.draws[i][at] = this.transition.values[free[i]];
      if (this.keptAfter(at + 1) > this.keptAfter(at)) this.keep(this.keptAfter(at));
    }
  }

  /** How many thinned draws there are after so many iterations past the warm-up. The last iteration gives one. */
  private keptAfter(made: number): number {
    const { thinned, iterations } = this.sampler;
    return Math.floor((made * (thinned?.count ?? 0)) / iterations);
  }

  private keep(slot: number): void {
    const current = this.transition.current?.() ?? {};
    for (const [name, size] of Object.entries(this.sampler.thinned?.sizes ?? {})) {
      if (current[name]?.length !== size)
        throw expected(`a draw of ${name}`, `${size} numbers`, current[name]);
      this.kept[name].set(current[name], slot * size);
    }
  }

  save(): SavedChain {
    const { iteration, accepted } = this;
    const { stream, position } = this.random;
    const made = Math.max(0, iteration - this.sampler.warmup);
    const draws = this.draws.map((column) => Array.from(column.subarray(0, made)));
    const kept: SavedChain["kept"] = {};
    for (const [name, size] of Object.entries(this.sampler.thinned?.sizes ?? {}))
      kept[name] = Array.from(this.kept[name].subarray(0, this.keptAfter(made) * size));
    return { iteration, accepted, draws, kept, stream, position, state: this.transition.save() };
  }
}
