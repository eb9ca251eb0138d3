// The M-step of Elvira and Chouzenoux, "Graphical Inference in Linear-Gaussian State-Space Models" (2022): a quadratic
// plus any number of convex terms, by monotone + skew splitting.
import { kernels } from "../../backend/choose.js";
import { inverseOf } from "../../gaussian/em/best-coefficients.js";
import { isDiagonal } from "../../numerics/covariance.js";
import { innerProduct, product, range, transposeA, transposeB } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";
import { frobeniusNorm, type Proximity } from "./terms.js";

/** f(A) = tr(Q^-1 (A Phi A' - 2 Delta A')) / 2, all n x n. Phi sums x[t-1] x[t-1]', and Delta sums x[t] x[t-1]'. */
export class Quadratic {
  private readonly precision: Float64Array;
  /** Q^-1 Delta: minus the gradient at zero. */
  readonly pull: Float64Array;
  /** The usual curvature, by which the objective is divided. */
  readonly size: number;

  constructor(
    readonly n: number,
    private readonly Phi: Float64Array,
    Delta: Float64Array,
    private readonly Q: Float64Array,
  ) {
    this.precision = inverseOf(Q, n);
    this.pull = product(this.precision, Delta, n, n, n);
    const trace = (matrix: Float64Array): number =>
      range(0, n).reduce((sum, i) => sum + matrix[i * (n + 1)], 0);
    // With a variance far below the others, tr(Q^-1) would stall every other row.
    const middle = Float64Array.from(range(0, n), (i) => this.precision[i * (n + 1)]).sort()[(n - 1) >> 1];
    this.size = (trace(Phi) * Math.min(trace(this.precision), 4 * n * middle)) / (4 * n * n) || 1;
  }

  gradient(A: Float64Array): Float64Array {
    const { n, pull } = this;
    return product(this.precision, product(A, this.Phi, n, n, n), n, n, n).map(
      (entry, at) => entry - pull[at],
    );
  }

  /** f(to) - f(from), without the cancellation of two large values. */
  rise(from: Float64Array, to: Float64Array): number {
    return innerProduct(
      to.map((entry, at) => entry - from[at]),
      this.gradient(to.map((entry, at) => (entry + from[at]) / 2)),
    );
  }

  /** With Q = U diag(q) U' and Phi = Z diag(p) Z', it is U [(U' (W + t Q^-1 Delta) Z)_ij / (1 + t p_j / q_i)] Z'. */
  proximity(): Proximity {
    const { n, Q, pull } = this;
    const { multiply } = kernels();
    const { values: p, vectors: Z } = symmetricEigen({ rows: n, cols: n, data: this.Phi });
    const noise = isDiagonal(Q, n) ? null : symmetricEigen({ rows: n, cols: n, data: Q });
    const q = noise?.values ?? p.map((_, i) => Q[i * (n + 1)]);
    const curvature = pull.map((_, at) => Math.max(0, p[at % n]) / q[Math.floor(at / n)]);
    const [turned, half] = [new Float64Array(n * n), new Float64Array(n * n)];
    return (W, step) => {
      for (let at = 0; at < W.length; at++) W[at] += step * pull[at];
      if (noise) multiply(n, n, n, transposeA, 1, 0, noise.vectors.data, W, half);
      multiply(n, n, n, 0, 1, 0, noise ? half : W, Z.data, turned);
      for (let at = 0; at < W.length; at++) turned[at] /= 1 + step * curvature[at];
      if (noise) multiply(n, n, n, 0, 1, 0, noise.vectors.data, turned, half);
      multiply(n, n, n, transposeB, 1, 0, noise ? half : turned, Z.data, W);
    };
  }
}

export interface Splitting {
  /** The last term's output, so its zeros are exact. It meets the other constraints only in the limit. */
  solution: Float64Array;
  /** A subgradient of each term between the quadratic and the last, from which a like problem can start. */
  duals: Float64Array[];
  converged: boolean;
}

const mostIterations = 5_000;

/** Minimises the quadratic plus the terms, of which there is one at least. `tolerance` is on the iterates' change. */
export function minimiseSum(
  quadratic: Quadratic,
  terms: readonly Proximity[],
  start: Float64Array,
  tolerance: number,
  duals: readonly Float64Array[] = [],
): Splitting {
  const { size } = quadratic;
  const [others, last] = [[quadratic.proximity(), ...terms.slice(0, -1)], terms[terms.length - 1]];
  const g = (1 - 0.9 / (others.length + 1)) / others.length;
  const area = start.length;
  const V = others.map((_, m) =>
    (m === 0 ? quadratic.gradient(start) : (duals[m - 1] ?? new Float64Array(area))).map(
      (entry) => entry / size,
    ),
  );
  const [primal, solution, inner, push] = range(0, 4).map(() => start.slice());
  let converged = false;
  for (let iteration = 0; iteration < mostIterations && !converged; iteration++) {
    // W_M = V_M - g sum V_m, and B_M = prox(W_M). `push` gathers the change in V_M.
    solution.set(primal);
    for (const dual of V) for (let at = 0; at < area; at++) solution[at] -= g * dual[at];
    push.set(solution);
    last(solution, g / size);
    for (let at = 0; at < area; at++) push[at] = solution[at] - push[at];
    let squares = 0;
    for (let m = 0; m < V.length; m++) {
      // W_m = V_m + g V_M, and B_m = W_m - g prox(W_m / g).
      const dual = V[m];
      for (let at = 0; at < area; at++) inner[at] = dual[at] / g + primal[at];
      others[m](inner, 1 / (g * size));
      for (let at = 0; at < area; at++) {
        push[at] -= g * (dual[at] + g * (primal[at] - inner[at]));
        const change = g * (solution[at] - inner[at]);
        dual[at] += change;
        squares += change * change;
      }
    }
    for (let at = 0; at < area; at++) primal[at] += push[at];
    converged =
      Math.sqrt(squares + innerProduct(push, push)) <= tolerance * Math.max(1, frobeniusNorm(solution));
  }
  return { solution, duals: V.slice(1).map((dual) => dual.map((entry) => entry * size)), converged };
}
