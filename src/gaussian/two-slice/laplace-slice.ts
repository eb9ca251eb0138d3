// Laplace's collapse of one two-slice belief: Ypma and Heskes, Novel approximations for inference and learning
// in nonlinear dynamical systems, 2004, section 2.1.
import { type NoisyMap, tangentOf } from "../../models/noisy-map.js";
import { noRow, type Step } from "../../models/timeline.js";
import { dot } from "../../numerics/dense.js";
import { addCrossed, factorise, solveLower, solveTransposed, times } from "../../numerics/small-matrices.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import { writeIdentity } from "../nonlinear/belief.js";
import { Evidence } from "./evidence.js";
import { Message } from "./messages.js";
import type { SliceProblem } from "./problem.js";

const maxSteps = 25;
/** In deviations of the belief. */
const smallStep = 1e-8;
/** Gauss-Newton steps are cheap, but crawl where the residuals are large. After these, second derivatives help. */
const plainSteps = 4;

type Collapse = "asAsked" | "fellBack" | "notFinite" | "notPositive";

/**
 * The belief a(u) N(x; f(u), Q) p(y | x) b(x), over the earlier states u and the later ones x. It is searched
 * jointly in v = (w, z), where u = centre + basis z and x = f(u) + Q^1/2 w. The mode, and both Hessians there,
 * are those of (u, x); but Q is not inverted, and so may be singular.
 */
export class LaplaceSlice {
  /** The incoming messages a and b, to be set before `collapse`. */
  readonly before: Message;
  readonly after: Message;
  readonly u: Float64Array;
  readonly x: Float64Array;
  /** Cov(u), Cov(x) and Cov(x, u), after `writeMoments`. */
  readonly earlierCovariance: Float64Array;
  readonly laterCovariance: Float64Array;
  readonly lagCovariance: Float64Array;
  /** The slice's term in the log-likelihood. */
  logScale: number = 0;
  private map: NoisyMap;
  private step: Step = noRow;
  private readonly n: number;
  private readonly evidence: Evidence;
  private readonly v: Float64Array;
  private readonly z: Float64Array;
  private readonly origin: Float64Array;
  private readonly direction: Float64Array;
  private readonly gradient: Float64Array;
  private readonly gradientInZ: Float64Array;
  private readonly hessian: Float64Array;
  private readonly lower: Float64Array;
  private readonly noiseFactor: Float64Array;
  private readonly jacobian: Float64Array;
  /** dx/dv: n x 2n. */
  private readonly reach: Float64Array;
  /** The gradient and Hessian in x of the energy of p(y | x) b(x). At the mode, pull = -Q^-1 (x - f(u)). */
  private readonly pull: Float64Array;
  private readonly stiffness: Float64Array;
  /** The sum of pull_i Hess f_i. */
  private readonly bend: Float64Array;
  private readonly offset: Float64Array;
  private readonly vector: Float64Array;
  private readonly square: Float64Array;
  private readonly otherSquare: Float64Array;
  private readonly wide: Float64Array;
  private readonly otherWide: Float64Array;
  /** At the last point: the energy without b, and the size of the energy's terms. */
  private ownEnergy: number = 0;
  private magnitude: number = 0;

  constructor({ maps, angles }: SliceProblem) {
    const n = maps.transition.size;
    const room = (size: number): Float64Array => new Float64Array(size);
    this.n = n;
    this.map = maps.initial;
    this.evidence = new Evidence(maps.observation, n, angles);
    this.before = new Message(n, true);
    this.after = new Message(n, false);
    [this.u, this.x, this.pull, this.offset, this.vector] = [n, n, n, n, n].map(room);
    [this.v, this.origin, this.direction, this.gradient] = Array(4)
      .fill(2 * n)
      .map(room);
    [this.earlierCovariance, this.laterCovariance, this.lagCovariance] = Array(3)
      .fill(n * n)
      .map(room);
    [this.noiseFactor, this.jacobian, this.stiffness, this.bend] = Array(4)
      .fill(n * n)
      .map(room);
    [this.square, this.otherSquare] = [n * n, n * n].map(room);
    [this.reach, this.wide, this.otherWide] = Array(3)
      .fill(2 * n * n)
      .map(room);
    [this.hessian, this.lower] = [4 * n * n, 4 * n * n].map(room);
    this.z = this.v.subarray(n);
    this.gradientInZ = this.gradient.subarray(n);
  }

  /** The search starts with u at the centre of a, and x at `start` or else at f(u). */
  collapse(
    map: NoisyMap,
    step: Step,
    isObserved: boolean,
    start: Float64Array | null,
    isExact: boolean,
  ): Collapse {
    const { n, v } = this;
    this.map = map;
    this.step = step;
    this.evidence.begin(step, isObserved);
    const { value, noise } = tangentOf(map, this.before.centre, step);
    semidefiniteFactor(noise, n, this.noiseFactor);
    for (let i = 0; i < 2 * n; i++) v[i] = start && i < n ? start[i] - value[i] : 0;
    solveLower(this.noiseFactor, n, v, 1);
    const energy = this.evaluate();
    if (!Number.isFinite(energy)) return "notFinite";
    this.descend(energy, isExact);
    let halfLogDeterminant = this.factorHessian(isExact);
    const fallsBack = isExact && !Number.isFinite(halfLogDeterminant);
    if (fallsBack) halfLogDeterminant = this.factorHessian(false);
    if (!Number.isFinite(halfLogDeterminant)) return "notPositive";
    this.logScale = -(this.ownEnergy + this.evidence.constant + halfLogDeterminant);
    return fallsBack ? "fellBack" : "asAsked";
  }

  /** Moves to v. Returns the energy, or NaN if it or its gradient is not finite. */
  private evaluate(): number {
    const { n, v, u, x, z, before, after, noiseFactor, pull, gradient, reach, square, offset } = this;
    for (let i = 0; i < n; i++) u[i] = before.centre[i] + dot(before.basis, i * n, z, 0, n);
    const { value, jacobian } = tangentOf(this.map, u, this.step);
    times(jacobian, before.basis, n, n, n, square);
    for (let i = 0; i < n; i++) {
      x[i] = value[i] + dot(noiseFactor, i * n, v, 0, n);
      offset[i] = x[i] - after.centre[i];
      gradient[i] = v[i];
      for (let j = 0; j < n; j++) {
        this.jacobian[i * n + j] = jacobian[i * n + j];
        reach[2 * i * n + j] = noiseFactor[i * n + j];
        reach[2 * i * n + n + j] = square[i * n + j];
      }
    }
    const past = before.energy(z, this.gradientInZ);
    const future = after.energy(offset, pull);
    const present = dot(v, 0, v, 0, n) / 2 + this.evidence.energy(x, pull);
    addCrossed(1, reach, pull, 2 * n, n, 1, gradient);
    this.ownEnergy = past + present;
    this.magnitude = 1 + Math.abs(past) + present + Math.abs(future);
    // Rounding x changes the energy too.
    for (let i = 0; i < n; i++) this.magnitude += Math.abs(pull[i] * x[i]);
    const isUsable = Number.isFinite(this.magnitude + dot(gradient, 0, gradient, 0, 2 * n));
    return isUsable ? past + present + future : NaN;
  }

  /** Factors the Hessian in v at the last point, as `factorise` does. */
  private factorHessian(isExact: boolean): number {
    const { n, before, hessian, stiffness, bend, square, otherSquare, map } = this;
    for (let i = 0; i < n * n; i++) {
      stiffness[i] = this.after.precision[i];
      otherSquare[i] = before.precision[i];
      bend[i] = 0;
    }
    this.evidence.addHessian(this.x, isExact, stiffness);
    if (isExact && !map.isAffine && map.curvature) {
      map.curvature(this.u, this.step, this.pull, bend);
      times(bend, before.basis, n, n, n, square);
      addCrossed(1, before.basis, square, n, n, n, otherSquare);
    }
    writeIdentity(hessian, 2 * n);
    for (let i = 0; i < n; i++)
      for (let j = 0; j < n; j++) hessian[(n + i) * 2 * n + n + j] = otherSquare[i * n + j];
    times(stiffness, this.reach, n, n, 2 * n, this.wide);
    addCrossed(1, this.reach, this.wide, 2 * n, n, 2 * n, hessian);
    return factorise(hessian, 2 * n, this.lower);
  }

  /** Newton's method with backtracking. It ends with the best point evaluated last. */
  private descend(startEnergy: number, isExact: boolean): void {
    const { n, v, origin, direction, lower } = this;
    const size = v.length;
    let energy = startEnergy;
    for (let steps = 0; steps < maxSteps; steps++) {
      const isNewton = (isExact || steps >= plainSteps) && Number.isFinite(this.factorHessian(true));
      if (!isNewton && !Number.isFinite(this.factorHessian(false))) return;
      for (let i = 0; i < size; i++) {
        origin[i] = v[i];
        direction[i] = this.gradient[i];
      }
      solveLower(lower, size, direction, 1);
      const decrease = dot(direction, 0, direction, 0, size);
      solveTransposed(lower, size, direction);
      const rounding = 16 * Number.EPSILON * this.magnitude;
      // A long step in u can land in a far valley of f, and drag the neighbours after it. So the reach starts
      // at one deviation, and doubles.
      const length = Math.sqrt(dot(direction, n, direction, n, n));
      const most = this.map.isAffine ? 1 : Math.min(1, 2 ** steps / length);
      for (let share = most, tries = 0; ; share /= 2, tries++) {
        if (tries === 60) share = 0;
        for (let i = 0; i < size; i++) v[i] = share > 0 ? origin[i] - share * direction[i] : origin[i];
        const trial = this.evaluate();
        if (share > 0 && !(trial <= energy - 0.1 * share * decrease + rounding)) continue;
        if (!(share * Math.sqrt(decrease) >= smallStep)) return;
        energy = trial;
        break;
      }
    }
  }

  /** With H = C C', a map A of v has the covariance (C^-1 A')' (C^-1 A'). */
  writeMoments(): void {
    const { n, wide: later, otherWide: earlier } = this;
    for (let k = 0; k < 2 * n; k++) {
      for (let i = 0; i < n; i++) {
        later[k * n + i] = this.reach[2 * i * n + k];
        earlier[k * n + i] = k < n ? 0 : this.before.basis[i * n + k - n];
      }
    }
    solveLower(this.lower, 2 * n, later, n);
    solveLower(this.lower, 2 * n, earlier, n);
    addCrossed(1, later, later, n, 2 * n, n, this.laterCovariance.fill(0));
    addCrossed(1, earlier, earlier, n, 2 * n, n, this.earlierCovariance.fill(0));
    addCrossed(1, later, earlier, n, 2 * n, n, this.lagCovariance.fill(0));
  }

  /** The marginal of x, divided by b. Call after `writeMoments`. */
  sendForward({ centre, basis, slope, precision }: Message): void {
    const { n, after, vector, square } = this;
    centre.set(this.x);
    semidefiniteFactor(this.laterCovariance, n, basis);
    after.energy(this.offset, vector);
    addCrossed(-1, basis, vector, n, n, 1, slope.fill(0));
    times(after.precision, basis, n, n, n, square);
    addCrossed(-1, basis, square, n, n, n, writeIdentity(precision, n));
  }

  /**
   * The marginal of u, divided by a: all the other terms, with w integrated out. With M the stiffness and
   * N = C_ww^-1 Q^1/2' M, its precision is F' (M - N' N) F + bend.
   */
  sendBack({ centre, slope, precision }: Message): void {
    const { n, stiffness, jacobian, square, otherSquare, vector, direction } = this;
    centre.set(this.u);
    addCrossed(1, this.noiseFactor, stiffness, n, n, n, square.fill(0));
    solveLower(this.lower, n, square, n, 2 * n);
    // What the search left of the gradient in w.
    direction.set(this.gradient);
    solveLower(this.lower, n, direction, 1, 2 * n);
    vector.set(this.pull);
    addCrossed(-1, square, direction, n, n, 1, vector);
    addCrossed(1, jacobian, vector, n, n, 1, slope.fill(0));
    otherSquare.set(stiffness);
    addCrossed(-1, square, square, n, n, n, otherSquare);
    times(otherSquare, jacobian, n, n, n, square);
    precision.set(this.bend);
    addCrossed(1, jacobian, square, n, n, n, precision);
    // Rounding's antisymmetric part is not damped as the rest is, and would grow from row to row.
    for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) precision[j * n + i] = precision[i * n + j];
  }
}
