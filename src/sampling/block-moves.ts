// Metropolis moves on one block of a Gibbs sweep. Each learns the size of its step in the warm-up, and then holds it.
// A transition saves `move.save()` with its state, and gives it back to `move.restore`.
import type { Random } from "../numerics/random.js";

/** Finite, or -Infinity or NaN where the block cannot be. It must not keep or change its argument. */
type BlockDensity = (block: Float64Array) => number;

/** The size of a step, steered towards an acceptance rate. For moves that a sampler writes out itself, too. */
export class StepSize {
  private lessons: number = 0;

  constructor(
    public size: number,
    private readonly rate: number,
  ) {}

  /** Call in the warm-up only, with a proposal's chance of acceptance, or the share accepted of several. */
  learn(chance: number): void {
    this.size *= Math.exp((2 * (chance - this.rate)) / (++this.lessons + 3) ** 0.6);
  }

  save(): number[] {
    return [this.size, this.lessons];
  }

  restore([size, lessons]: readonly number[]): void {
    this.size = size;
    this.lessons = lessons;
  }
}

abstract class BlockMove extends StepSize {
  /** The log-density where the last `move` left the block. */
  logDensity: number = NaN;
  protected readonly proposal: Float64Array;

  constructor(length: number, size: number, rate: number) {
    super(size, rate);
    this.proposal = new Float64Array(length);
  }

  /** Fills `proposal`, and returns the log of the move's Jacobian. */
  protected abstract propose(block: Float64Array, random: Random): number;

  /**
   * One proposal, written into `block` if it is accepted; returns 1 if so, else 0. The last call of `logDensity` is
   * at the proposal. Pass `current`, the log-density at `block`, if it is known: after a move it is `this.logDensity`.
   */
  move(
    block: Float64Array,
    logDensity: BlockDensity,
    random: Random,
    isWarmup: boolean,
    current: number = logDensity(block),
  ): number {
    const logJacobian = this.propose(block, random);
    const proposed = logDensity(this.proposal);
    const logRatio = Number.isFinite(proposed)
      ? proposed + logJacobian - (Number.isNaN(current) ? -Infinity : current)
      : -Infinity;
    const isAccepted = Math.log(random.uniform()) < logRatio;
    if (isAccepted) block.set(this.proposal);
    this.logDensity = isAccepted ? proposed : current;
    if (isWarmup) this.learn(Math.min(1, Math.exp(logRatio)));
    return Number(isAccepted);
  }
}

/**
 * Additive TMCMC: Dutta and Bhattacharya, Markov chain Monte Carlo based on deterministic transformations, 2014.
 * One e = |N(0, size^2)| is added to every coordinate, each with its own random sign, and times its entry of `scales`.
 * Its best acceptance rate is 0.439 (Dey and Bhattacharya, 2017).
 */
export class AdditiveMove extends BlockMove {
  constructor(
    length: number,
    size: number = 2.4 / Math.sqrt(length),
    private readonly scales?: ArrayLike<number>,
  ) {
    super(length, size, 0.439);
  }

  protected propose(block: Float64Array, random: Random): number {
    const { proposal, scales } = this;
    const step = Math.abs(this.size * random.normal());
    random.fillUniform(proposal);
    for (let i = 0; i < proposal.length; i++)
      proposal[i] = block[i] + (proposal[i] < 0.5 ? -step : step) * (scales ? scales[i] : 1);
    return 0;
  }
}

/**
 * A Gaussian random walk, for a block that holds logs, with a density of those logs. Unlike `RandomWalk` it learns no
 * shape and makes no jumps, since the block's law changes with every sweep.
 */
export class WalkMove extends BlockMove {
  constructor(length: number, size: number = 0.3) {
    super(length, size, 0.234 + 0.2 / length);
  }

  protected propose(block: Float64Array, random: Random): number {
    const proposal = random.fillNormal(this.proposal);
    for (let i = 0; i < proposal.length; i++) proposal[i] = block[i] + this.size * proposal[i];
    return 0;
  }
}
