// The most probable latent paths for a job's data, and the function's law given them.
import { readInteger, readPositive } from "../../core/checks.js";
import type { Job } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { Problem } from "../problem.js";
import { Batch } from "./batch.js";
import { type Conditional, links } from "./construction.js";
import type { ChangesFamily } from "./family.js";
import { chainLaplace, denseLaplace } from "./laplace.js";
import { medianOf, medianStep, Objective, Penalty, priorHessian } from "./objective.js";
import { problemsFor, type Reduced, reduce } from "./points.js";
import { defaultWeight, searchSteps } from "./search.js";
import { admm, type Run, subgradient } from "./solvers.js";
import { StateSpace } from "./state-space.js";

export class Solution {
  readonly problem: Problem;
  readonly points: Reduced;
  readonly objective: Objective;
  readonly penalties: Penalty[] = [];
  readonly run: Run;
  /** The two latent paths, and their logs. */
  readonly u: Float64Array;
  readonly logs: Float64Array;
  /** The logs after the last point. */
  readonly beyond: number[];
  /** The values whose regression is the most probable function: the data, unless the function is penalised. */
  readonly y: Float64Array;
  readonly weights: Record<"lengthscaleWeight" | "magnitudeWeight", number>;
  private readonly isAdmm: boolean;

  constructor(private readonly job: Job<ChangesFamily>) {
    const { settings, order: d } = job.family;
    this.isAdmm = job.options.method !== "subgradient";
    const most = readInteger("maxIterations", job.options.maxIterations, 1, this.isAdmm ? 500 : 5000);
    const tolerance = readPositive("tolerance", job.options.tolerance, this.isAdmm ? 1e-4 : 5e-3);
    this.problem = problemsFor(job)(job.values);
    const points = reduce(this.problem);
    const { time, y, noise, lengthscale, deviation } = points;
    const [n, link] = [time.length, links[settings.link]];
    const chain = new StateSpace(d, lengthscale, points);
    const construction = settings.construction === "batch" ? new Batch(d, lengthscale, points) : chain;
    const prior = priorHessian(time, settings.priorLengthscale ?? medianStep(time), settings.priorDeviation);
    const unit = settings.signal.weight && n > 0 ? Math.sqrt(medianOf(noise)) : 0;
    [this.points, this.objective] = [points, new Objective(construction, points, link, prior, unit)];

    const usual = defaultWeight(chain) + (construction === chain ? 0 : 10);
    this.weights = {
      lengthscaleWeight: settings.lengthscale.weight ?? (2 * d - 1) * usual,
      magnitudeWeight: settings.magnitude.weight ?? usual,
    };
    const weights = [...Object.values(this.weights), settings.signal.weight ?? 0];
    for (const [path, name] of (["lengthscale", "magnitude", "signal"] as const).entries()) {
      const { matrix, rho } = settings[name];
      const scale = name === "signal" ? unit * deviation : 1;
      const weight = weights[path] * scale;
      if (weight > 0)
        this.penalties.push(
          new Penalty(name, matrix, weight, rho ? rho * scale ** 2 : 7 * weight, path * n, n),
        );
    }

    const x = new Float64Array((unit > 0 ? 3 : 2) * n).map((_, i) => (i < 2 * n ? 0 : y[i - 2 * n] / unit));
    const sparse = this.penalties.find(({ offset, matrix }) => offset === n && matrix === "identity");
    if (settings.start === "search" && sparse && construction === chain && unit === 0) {
      const logs = searchSteps(chain, link, sparse.weight, prior.diagonal);
      for (let k = 0; k < n; k++) {
        if (logs[n + k] === 0) continue;
        x[n + k] = sparse.v[k] = link.inverse(logs[n + k]);
        sparse.m[k] = sparse.weight / sparse.rho;
      }
    }
    const solve = this.isAdmm ? admm : subgradient;
    this.run =
      n > 0
        ? solve(this.objective, this.penalties, x, most, tolerance)
        : { converged: true, iterations: 0, history: [] };
    if (!this.run.converged)
      job.warnings.push(
        `the search for changes did not converge; it stopped after ${this.run.iterations} iterations`,
      );

    this.y = y;
    if (unit > 0) {
      const [f, slopes] = [x.subarray(2 * n).map((own) => own * unit), new Float64Array(n)];
      construction.evaluate(
        this.objective.logsOf(x),
        f,
        new Float64Array(n),
        new Float64Array(2 * n),
        slopes,
      );
      this.y = f.map((own, k) => own + (noise[k] * slopes[k]) / 2);
    }
    for (const { offset, matrix, v } of this.penalties)
      if (this.isAdmm && matrix === "identity") x.set(v, offset);
    this.u = x.subarray(0, 2 * n);
    this.logs = this.u.map(link.log);
    this.beyond = [settings.lengthscale, settings.magnitude].map(({ matrix }, path) =>
      matrix === "difference" && n > 0 ? this.logs[(path + 1) * n - 1] : 0,
    );
  }

  at(times: Float64Array): Conditional {
    return this.objective.construction.at(this.logs, this.beyond, times);
  }

  /** In the data's units, less the mean. */
  momentsAt(times: Float64Array): Moments & { logLikelihood: number } {
    const { deviation, remainder, y } = this.points;
    const law = this.at(times);
    const { mean, variance, logLikelihood } = law.regress(this.y);
    return {
      mean: mean.map((own) => own * deviation),
      variance: variance.map((own) => own * deviation ** 2),
      logLikelihood: (y === this.y ? logLikelihood : law.regress(y).logLikelihood) + remainder,
    };
  }

  /** The points at which some penalty's v is not zero. A row of the user's matrix marks its last column that is not. */
  changed(): number[] {
    const found = new Set<number>();
    for (const { matrix, v, n } of this.isAdmm ? this.penalties : []) {
      for (let i = 0; i < v.length; i++) {
        if (v[i] === 0) continue;
        let k = matrix === "identity" ? i : matrix === "difference" ? i + 1 : n - 1;
        if (typeof matrix !== "string") while (k > 0 && matrix.data[i * n + k] === 0) k--;
        found.add(k);
      }
    }
    return [...found].sort((a, b) => a - b);
  }

  /** At the points, in the data's units; null if the Hessian is indefinite. */
  laplace(): Float64Array | null {
    const { points, u, y } = this;
    const { construction, link, prior } = this.objective;
    if (y.length === 0) return y;
    const objective = new Objective(construction, { ...points, y }, link, prior, 0);
    const variance =
      construction instanceof StateSpace
        ? chainLaplace(objective, construction, u, y)
        : denseLaplace(objective, u, this.at(points.time).regress(y).variance);
    return variance?.map((own) => own * points.deviation ** 2) ?? null;
  }

  lengthscaleOf(log: number): number {
    return (
      this.points.lengthscale * Math.exp(this.job.family.settings.construction === "batch" ? log / 2 : log)
    );
  }

  magnitudeOf(log: number): number {
    return this.points.deviation * Math.exp(log);
  }
}
