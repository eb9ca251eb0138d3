// Damped Gauss-Newton steps on simulated errors. With discrete draws those are step functions of the
// parameters, so slopes come from wide differences, and no line search on a gradient would work.
import { dot, range, solvePositive } from "../numerics/dense.js";

interface SearchProblem {
  /** In standard errors of the data's statistics; null at a bad point. */
  errorsAt(z: Float64Array): Float64Array | null;
  /** Whether a coordinate is like a logarithm, so that 1 is a long way in any units. */
  isLogarithmic: readonly boolean[];
  maxIterations: number;
}

/** A difference should move the statistics by about this many standard errors each way. */
const wantedChange = 2;
const widestLogDifference = 0.3;
const longestLogStep = 1;
/** The falls in the misfit that are worth another step, and new slopes: 0.01 and 0.3 of a standard error. */
const worthStep = 1e-4;
const worthSlopes = 0.1;

const squared = (vector: Float64Array): number => dot(vector, 0, vector, 0, vector.length);

export class IndirectSearch {
  iterations: number = 0;
  /** Half the width of each coordinate's difference, and the change in the errors over it. */
  readonly widths: Float64Array;
  private slopes: Float64Array[] = [];

  constructor(
    private readonly problem: SearchProblem,
    public z: Float64Array,
    private errors: Float64Array,
  ) {
    this.widths = z.map(() => 0.1);
  }

  get misfit(): number {
    return squared(this.errors);
  }

  /** By how much a full step would lower the misfit, were the errors linear. */
  get remainingGain(): number {
    const step = this.dampedStep(0);
    return -this.slopes.reduce(
      (sum, slope, i) => sum + step[i] * dot(slope, 0, this.errors, 0, slope.length),
      0,
    );
  }

  /** Ends with slopes measured within one difference of the last point. */
  run(): void {
    for (let isStuck = false; !isStuck; ) {
      this.slopes = range(0, this.z.length).map((i) => this.measureSlope(i));
      const [origin, first, startingMisfit] = [this.z, this.iterations, this.misfit];
      // Slopes are dear, so they serve for as long as their steps halve what is left to gain.
      for (let before = Infinity; this.remainingGain < before / 2; ) {
        before = this.remainingGain;
        if (!this.improve(this.iterations === first ? 5 : 1)) break;
      }
      const isNear = this.z.every((value, i) => Math.abs(value - origin[i]) <= this.widths[i]);
      const isCreeping = isNear && startingMisfit - this.misfit < worthSlopes && this.remainingGain < 1;
      isStuck = this.iterations === first || isCreeping || (isNear && this.remainingGain < worthSlopes);
    }
  }

  /** Also suits the coordinate's width to the data's precision. */
  private measureSlope(i: number): Float64Array {
    const { errorsAt, isLogarithmic } = this.problem;
    const widest = isLogarithmic[i] ? widestLogDifference : Infinity;
    for (let triesLeft = 8; ; triesLeft--) {
      const width = this.widths[i];
      const [up, down] = [width, -width].map((shift) => errorsAt(this.z.with(i, this.z[i] + shift)));
      const [high, low] = [up ?? this.errors, down ?? this.errors];
      const slope = high.map((value, j) => (value - low[j]) / (up && down ? 2 : 1));
      // From each side apart, so that a wide difference across a turning point is not taken for a flat one.
      const change = Math.sqrt(
        Math.max(...[high, low].map((side) => squared(side.map((value, j) => value - this.errors[j])))),
      );
      const ratio = up || down ? Math.min(100, wantedChange / change) : 0.1;
      const better = Math.min(widest, width * ratio);
      if (triesLeft === 0 || (better > width / 3 && better < 2 * width)) return slope;
      this.widths[i] = better;
    }
  }

  private information(ridge: number): Float64Array {
    const { slopes } = this;
    return Float64Array.from(
      slopes.flatMap((a, i) => slopes.map((b, j) => dot(a, 0, b, 0, a.length) + (i === j ? ridge : 0))),
    );
  }

  /** In widths. */
  private dampedStep(damping: number): Float64Array {
    const downhill = Float64Array.from(this.slopes, (slope) => -dot(slope, 0, this.errors, 0, slope.length));
    return solvePositive(this.information(damping + 1e-10), downhill) ?? downhill.fill(0);
  }

  /** Tries ever shorter steps, and takes the first that lowers the misfit. */
  private improve(tries: number): boolean {
    const { errorsAt, isLogarithmic, maxIterations } = this.problem;
    if (this.iterations >= maxIterations || this.remainingGain < worthStep) return false;
    let [damping, reach] = [0, Infinity];
    const isTooLong = (step: Float64Array): boolean =>
      squared(step) > reach ** 2 ||
      step.some((entry, i) => isLogarithmic[i] && Math.abs(entry) * this.widths[i] > longestLogStep);
    for (let left = tries; left > 0; left--) {
      let step = this.dampedStep(damping);
      while (isTooLong(step) && damping < Infinity) {
        damping = 1.5 * damping + 1e-6;
        step = this.dampedStep(damping);
      }
      const z = this.z.map((value, i) => value + step[i] * this.widths[i]);
      const errors = errorsAt(z);
      if (errors && squared(errors) < this.misfit) {
        [this.z, this.errors] = [z, errors];
        this.iterations++;
        return true;
      }
      reach = 0.4 * Math.sqrt(squared(step));
    }
    return false;
  }

  /** The variance of a function with this gradient in z; null if the statistics do not determine it. */
  varianceOf(gradient: Float64Array): number | null {
    const scaled = gradient.map((entry, i) => entry * this.widths[i]);
    const [variance, damped] = [1e-10, 1e-6].map((ridge) => {
      const solved = solvePositive(this.information(ridge), scaled);
      return solved ? dot(solved, 0, scaled, 0, scaled.length) : NaN;
    });
    return variance < 2 * damped ? variance : null;
  }
}
