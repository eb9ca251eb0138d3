// The batch construction: the non-stationary Matern kernel of Paciorek and Schervish (Spatial modelling using a new
// class of nonstationary covariance functions, 2006). Its length parameter is twice the squared length scale.
import { checkLimit } from "../../core/limits.js";
import {
  choleskyInPlace,
  dot,
  halfLogDeterminant,
  identity,
  product,
  solveLowerRows,
  transposeB,
} from "../../numerics/dense.js";
import { logTwoPi } from "../../numerics/special.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import {
  type Conditional,
  type Construction,
  gather,
  logsAt,
  mergeTimes,
  type Points,
} from "./construction.js";
import { outOfRange } from "./state-space.js";

/** Times with the squared length scale over the baseline's at each, and the factor that each gives the kernel. */
type Sites = Record<"time" | "squares" | "factors", Float64Array>;

function sitesOf(time: Float64Array, logs: Float64Array): Sites {
  return {
    time,
    squares: time.map((_, k) => Math.exp(logs[k])),
    factors: time.map((_, k) => Math.exp(logs[time.length + k] + logs[k] / 4)),
  };
}

/** Overwrites a matrix with its factor L, and returns the transpose of L's inverse, and the log-determinant. */
function invertFactor(
  matrix: Float64Array,
  n: number,
): { rows: Float64Array; logDeterminant: number } | null {
  if (choleskyInPlace(matrix, n) >= 0) return null;
  const rows = identity(n);
  solveLowerRows(matrix, n, rows);
  return { rows, logDeterminant: 2 * halfLogDeterminant(matrix, n) };
}

export class Batch implements Construction {
  readonly fitted: Float64Array;
  /** Left by `covariance`: minus the slope of the correlation's logarithm in that of the distance. */
  private decay = 0;

  constructor(
    private readonly d: number,
    private readonly lengthscale: number,
    private readonly points: Points,
  ) {
    checkLimit("times under the batch construction", points.time.length, "batchTimes");
    this.fitted = new Float64Array(points.time.length);
  }

  private covariance(a: Sites, i: number, b: Sites, j: number): number {
    const { d } = this;
    const root = Math.sqrt(2 / (a.squares[i] + b.squares[j]));
    const r = Math.min(
      (Math.sqrt(2 * d - 1) * root * Math.abs(a.time[i] - b.time[j])) / this.lengthscale,
      700,
    );
    const polynomial = d === 1 ? 1 : d === 2 ? 1 + r : 1 + r + (r * r) / 3;
    this.decay = (d === 1 ? r : d === 2 ? r * r : (r * r * (1 + r)) / 3) / polynomial;
    return a.factors[i] * b.factors[j] * root * polynomial * Math.exp(-r);
  }

  private matrixOf(sites: Sites, decays?: Float64Array): Float64Array {
    const n = sites.time.length;
    const C = new Float64Array(n * n);
    for (let i = 0; i < n; i++) {
      for (let j = 0; j <= i; j++) {
        C[i * n + j] = C[j * n + i] = this.covariance(sites, i, sites, j);
        if (decays) decays[i * n + j] = decays[j * n + i] = this.decay;
      }
    }
    return C;
  }

  private static noisyFactor(C: Float64Array, noise: Float64Array): Float64Array | null {
    const lower = C.slice();
    for (let i = 0; i < noise.length; i++) lower[i * (noise.length + 1)] += noise[i];
    return choleskyInPlace(lower, noise.length) >= 0 ? null : lower;
  }

  evaluate(
    logs: Float64Array,
    y: Float64Array,
    noise: Float64Array,
    slopes: Float64Array,
    inY?: Float64Array,
  ): number {
    const n = y.length;
    const sites = sitesOf(this.points.time, logs);
    const decays = new Float64Array(n * n);
    const C = this.matrixOf(sites, decays);
    const [prior, lower] = [invertFactor(C.slice(), n), Batch.noisyFactor(C, noise)];
    if (!prior || !lower) return Infinity;
    const inverse = product(prior.rows, prior.rows, n, n, n, transposeB);
    const beta = y.slice();
    solveLowerRows(lower, n, beta);
    const squares = dot(beta, 0, beta, 0, n);
    for (let i = n - 1; i >= 0; i--) {
      beta[i] /= lower[i * (n + 1)];
      for (let j = 0; j < i; j++) beta[j] -= lower[i * n + j] * beta[i];
    }
    for (let i = 0; i < n; i++) {
      let [inLength, inMagnitude] = [0, 0];
      for (let j = 0, e = i * n; j < n; j++, e++) {
        const M = (inverse[e] - beta[i] * beta[j]) * C[e];
        inMagnitude += 2 * M;
        inLength += M * (0.5 + ((decays[e] - 1) * sites.squares[i]) / (sites.squares[i] + sites.squares[j]));
      }
      [slopes[i], slopes[n + i]] = [inLength, inMagnitude];
      this.fitted[i] = y[i] - noise[i] * beta[i];
      if (inY) inY[i] = 2 * beta[i];
    }
    return squares + prior.logDeterminant;
  }

  at(logs: Float64Array, beyond: readonly number[], times: Float64Array): Conditional {
    const { time, noise } = this.points;
    const n = time.length;
    const sitesAt = (at: Float64Array): Sites => sitesOf(at, logsAt(time, logs, beyond, at));
    const [sites, wanted] = [sitesOf(time, logs), sitesAt(times)];
    const lower = Batch.noisyFactor(this.matrixOf(sites), noise);
    if (!lower) throw outOfRange();
    const merged = mergeTimes(time, times);
    let joint: Float64Array | undefined;
    return {
      regress: (y) => {
        const [white, row] = [y.slice(), new Float64Array(n)];
        solveLowerRows(lower, n, white);
        const logLikelihood =
          0 - (dot(white, 0, white, 0, n) + n * logTwoPi) / 2 - halfLogDeterminant(lower, n);
        const [mean, variance] = [new Float64Array(times.length), new Float64Array(times.length)];
        for (let j = 0; j < times.length; j++) {
          for (let i = 0; i < n; i++) row[i] = this.covariance(wanted, j, sites, i);
          solveLowerRows(lower, n, row);
          mean[j] = dot(row, 0, white, 0, n);
          variance[j] = Math.max(0, this.covariance(wanted, j, wanted, j) - dot(row, 0, row, 0, n));
        }
        return { mean, variance, logLikelihood };
      },
      draw: (random) => {
        const m = merged.time.length;
        if (!joint) {
          checkLimit("times in a draw under the batch construction", m, "batchTimes");
          joint = new Float64Array(m * m);
          semidefiniteFactor(this.matrixOf(sitesAt(merged.time)), m, joint);
        }
        const [factor, shocks] = [joint, random.fillNormal(new Float64Array(m))];
        const path = shocks.map((_, i) => dot(factor, i * m, shocks, 0, i + 1));
        return { atPoints: gather(path, merged.ofFirst), atTimes: gather(path, merged.ofSecond) };
      },
    };
  }
}
