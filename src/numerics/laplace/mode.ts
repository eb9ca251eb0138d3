// The joint mode of a path of states, by Newton's method on its block-tridiagonal Hessian.
import { allocate } from "../../core/limits.js";
import { innerProduct } from "../dense.js";
import { type BidiagonalFactor, factorInPlace, sweepBackward, sweepForward } from "../tridiagonal.js";

/** The blocks (t, t) and (t, t + 1) of a symmetric matrix, each size x size, end to end. */
export interface Blocks {
  diagonal: Float64Array;
  upper: Float64Array;
}

/** U(X) = -log p(Y, X), a sum of terms that each read two neighbouring rows of the path X (length x size). */
export interface PathEnergy {
  readonly size: number;
  readonly length: number;
  /** Moves to a path, which the other calls then refer to. Returns U, which is not finite outside the support. */
  moveTo(path: Float64Array): number;
  /** Adds the gradient of U and its exact Hessian. Only the upper triangles of diagonal blocks count. */
  addDerivatives(gradient: Float64Array, hessian: Blocks): void;
  /** Adds a positive definite stand-in for the Hessian. */
  addInformation(information: Blocks): void;
}

export interface Mode {
  path: Float64Array;
  energy: number;
  /** Of the exact Hessian there. */
  factor: BidiagonalFactor;
  steps: number;
}

/** Why a search found no mode. */
export type Failure = "outsideSupport" | "notAPeak" | "stalled" | "tooManySteps";

// Thresholds on the decrement g'H^-1 g: the squared distance to the mode, in standard deviations.
/** One more step is taken from here, since log det H is of first order in that distance. */
const converged = 1e-10;
const exact = 1e-20;
/** Steps are whole from here, as rounding in U could hide what they gain. */
const near = 1e-4;

export function solveInPlace(factor: BidiagonalFactor, x: Float64Array): void {
  sweepForward(factor, x, 1);
  sweepBackward(factor, x, 1);
}

/** Working memory for searches of one shape. A mode that it returns holds until the next search. */
export class ModeSearch {
  private path: Float64Array;
  private trial: Float64Array;
  private readonly gradient: Float64Array;
  private readonly step: Float64Array;
  private readonly blocks: Blocks;
  private readonly factor: BidiagonalFactor;

  constructor(size: number, length: number) {
    const diagonal = allocate("the Hessian of the path", length * size * size);
    const upper = new Float64Array(diagonal.length - size * size);
    this.blocks = { diagonal, upper };
    this.factor = { size, blocks: length, r: diagonal, t: upper };
    [this.path, this.trial, this.gradient, this.step] = [0, 1, 2, 3].map(
      () => new Float64Array(length * size),
    );
  }

  /** Leaves `problem` at the mode. */
  run(problem: PathEnergy, start: Float64Array, maxSteps: number): Mode | Failure {
    const { gradient, step, factor } = this;
    this.path.set(start);
    let energy = problem.moveTo(this.path);
    if (!Number.isFinite(energy)) return "outsideSupport";
    for (let steps = 0, before = Infinity; ; steps++) {
      problem.addDerivatives(gradient.fill(0), this.cleared());
      const isExact = factorInPlace(factor) < 0;
      if (!isExact) {
        problem.addInformation(this.cleared());
        if (factorInPlace(factor) >= 0) return "notAPeak";
      }
      step.set(gradient);
      solveInPlace(factor, step);
      const decrement = innerProduct(gradient, step);
      if (!Number.isFinite(decrement)) return "stalled";
      const isNear = isExact && decrement < near;
      // A decrement that has stopped falling so near the mode is rounding.
      if (isNear && (decrement < exact || before < converged || decrement > 0.9 * before))
        return { path: this.path, energy, factor, steps };
      if (!isExact && decrement < exact) return "notAPeak";
      if (steps >= maxSteps && !(isExact && decrement < converged)) return "tooManySteps";
      before = isExact ? decrement : Infinity;
      energy = this.advance(problem, isNear ? Infinity : energy, decrement, !isExact);
      if (Number.isNaN(energy)) return isExact ? "stalled" : "notAPeak";
    }
  }

  private cleared(): Blocks {
    this.blocks.diagonal.fill(0);
    this.blocks.upper.fill(0);
    return this.blocks;
  }

  private tryShare(problem: PathEnergy, share: number): number {
    const { path, trial, step } = this;
    for (let i = 0; i < path.length; i++) trial[i] = path[i] - share * step[i];
    const energy = problem.moveTo(trial);
    return Number.isFinite(energy) ? energy : Infinity;
  }

  /**
   * Backtracks until U falls enough below `energy`, and returns the new U, or NaN. The information overstates the
   * curvature beside a saddle, so a step that gains all that its slope promised is stretched.
   */
  private advance(problem: PathEnergy, energy: number, decrement: number, stretches: boolean): number {
    let share = 1;
    let reached = this.tryShare(problem, share);
    while (!(reached < energy - 1e-4 * share * decrement)) {
      share *= share > 0.1 ? 0.5 : 0.1;
      if (share < 1e-30 || (energy - share * decrement === energy && energy < Infinity)) return NaN;
      reached = this.tryShare(problem, share);
    }
    while (stretches && share >= 1 && share < 1e3 && energy - reached > 0.8 * share * decrement) {
      const further = this.tryShare(problem, 3 * share);
      if (!(further < reached)) {
        this.tryShare(problem, share);
        break;
      }
      [share, reached] = [3 * share, further];
    }
    [this.path, this.trial] = [this.trial, this.path];
    return reached;
  }
}
