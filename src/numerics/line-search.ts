import { innerProduct } from "./dense.js";

/** Returns the value at x and writes the gradient there. */
export type Objective = (x: Float64Array, gradient: Float64Array) => number;

const sufficientDecrease = 1e-4;
const maxTrials = 30;

/** A point, with what the objective gave there. */
export class Point {
  readonly x: Float64Array;
  readonly gradient: Float64Array;
  value = Infinity;

  constructor(size: number) {
    this.x = new Float64Array(size);
    this.gradient = new Float64Array(size);
  }

  copy(other: Point): void {
    this.x.set(other.x);
    this.gradient.set(other.gradient);
    this.value = other.value;
  }
}

/** How far rounding may move a value whose terms are of order 1, plus any constant. */
export function roundingOf(value: number): number {
  return 1e-11 + 64 * Number.EPSILON * Math.abs(value);
}

/** The objective and its slope at one distance along the line. */
class Sample {
  step = 0;
  value = 0;
  slope = 0;

  set(step: number, value: number, slope: number): void {
    this.step = step;
    this.value = value;
    this.slope = slope;
  }
}

/** Where the cubic through two samples is least, as a fraction of the way from a to b; NaN if nowhere. */
function interpolate(a: Sample, b: Sample): number {
  const width = b.step - a.step;
  const rise = b.value - a.value;
  const slopeA = a.slope * width;
  const slopeB = b.slope * width;
  // Values that differ only by rounding say nothing, but the slopes still do.
  if (Math.abs(rise) <= roundingOf(a.value)) return slopeB > slopeA ? slopeA / (slopeA - slopeB) : NaN;
  const quadratic = 3 * rise - 2 * slopeA - slopeB;
  const cubic = slopeA + slopeB - 2 * rise;
  const denominator = quadratic + Math.sqrt(quadratic * quadratic - 3 * cubic * slopeA);
  return denominator > 0 ? -slopeA / denominator : NaN;
}

function clamp(value: number, low: number, high: number, ifNaN: number): number {
  return Number.isNaN(value) ? ifNaN : Math.min(Math.max(value, low), high);
}

/** A strong-Wolfe line search that falls back on slopes alone where values are lost in rounding. */
export class LineSearch {
  /** The outcome of the last search that succeeded. */
  readonly found: Point;
  evaluations = 0;
  private readonly objective: Objective;
  private readonly trial: Point;
  private readonly best: Sample = new Sample();
  private readonly latest: Sample = new Sample();
  /** With `best`, it brackets a minimum. */
  private readonly bound: Sample = new Sample();

  /** It stops where the slope is at most `slopeReduction` of the first. Conjugate gradients need less than a half. */
  constructor(
    objective: Objective,
    size: number,
    private readonly slopeReduction: number = 0.9,
  ) {
    this.objective = objective;
    this.found = new Point(size);
    this.trial = new Point(size);
  }

  /** Fills in the point; its value is Infinity if the value or the gradient is not finite. */
  evaluate(point: Point): void {
    this.evaluations++;
    const value = this.objective(point.x, point.gradient);
    const usable = Number.isFinite(value) && Number.isFinite(innerProduct(point.gradient, point.gradient));
    point.value = usable ? value : Infinity;
  }

  /** Whether it found a better point, at most `maxStep` times `direction` away. */
  search(from: Point, direction: Float64Array, firstStep: number, maxStep: number): boolean {
    const { trial, best, latest, bound } = this;
    const startSlope = innerProduct(from.gradient, direction);
    if (!(startSlope < 0 && startSlope > -Infinity)) return false;
    const rounding = roundingOf(from.value);
    best.set(0, from.value, startSlope);
    let bracketed = false;
    let step = Math.min(firstStep, maxStep);

    for (let trials = 0; trials < maxTrials && this.moveTrial(from, direction, step); trials++) {
      this.evaluate(trial);
      const { value } = trial;
      const slope = innerProduct(trial.gradient, direction);
      latest.set(step, value, slope);
      // Within rounding, Hager and Zhang's test on the slope stands in for the test on the value.
      const decreased =
        Math.abs(value - from.value) <= rounding
          ? slope <= (2 * sufficientDecrease - 1) * startSlope
          : value <= from.value + sufficientDecrease * step * startSlope;

      if (!decreased || value > best.value + rounding) {
        bound.set(step, value, slope);
        bracketed = true;
      } else {
        this.found.copy(trial);
        if (Math.abs(slope) <= -this.slopeReduction * startSlope) return true;
        if (slope * (step - best.step) > 0) {
          bound.set(best.step, best.value, best.slope);
          bracketed = true;
        } else if (step === maxStep || (bracketed && bound.value === Infinity)) {
          // Still downhill, but a limit or a forbidden region lies ahead: a new direction is worth more.
          return true;
        }
        const next = bracketed
          ? step
          : best.step + (step - best.step) * clamp(interpolate(best, latest), 2, 20, 5);
        best.set(step, value, slope);
        step = Math.min(next, maxStep);
      }

      if (bracketed) {
        const width = bound.step - best.step;
        if (Math.abs(width) < 1e-3 * best.step) break;
        const fraction = bound.value === Infinity ? 0.25 : clamp(interpolate(best, bound), 0.02, 0.8, 0.5);
        step = best.step + fraction * width;
      }
    }
    return best.step > 0 && best.value < from.value - rounding;
  }

  /** False if the step is too short to change any unknown. */
  private moveTrial(from: Point, direction: Float64Array, step: number): boolean {
    const { x } = this.trial;
    let moved = false;
    for (let i = 0; i < x.length; i++) {
      x[i] = from.x[i] + step * direction[i];
      moved ||= x[i] !== from.x[i];
    }
    return moved;
  }
}
