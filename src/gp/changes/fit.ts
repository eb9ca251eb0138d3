// Baselines and noise from data that jump. A stationary fit would explain the jumps by a rough baseline, and then find
// none; so a stiff baseline is tried too. Each start alternates between finding jumps and maximising the likelihood
// given them, and the better by Schwarz's criterion is kept.
import { LatentiaError } from "../../core/errors.js";
import type { Estimate, Job } from "../../core/method.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { minimise } from "../../numerics/minimise.js";
import { meanTerms, type Problem } from "../problem.js";
import { links } from "./construction.js";
import type { ChangesFamily } from "./family.js";
import { medianOf, medianStep, priorHessian } from "./objective.js";
import { problemsFor, type Reduced, reduce } from "./points.js";
import { defaultWeight, searchSteps } from "./search.js";
import { Solution } from "./solution.js";
import { outOfRange, StateSpace } from "./state-space.js";

/** The search reads no more values than this, from the start. */
const mostValues = 5000;
const mostRounds = 4;
/** The baseline wanders by at least about the noise's variance over this, across the data: a jump's price is relative to it. */
const stiffness = 80;

interface Candidate {
  values: Float64Array;
  score: number;
  converged: boolean;
  iterations: number;
}

const meanSquare = (values: Float64Array): number =>
  values.reduce((sum, own) => sum + own * own, 0) / values.length;

class BaselineSearch {
  private readonly problemAt: (values: Float64Array) => Problem;
  private readonly slots: Record<"variance" | "lengthscale" | "noise", number>;
  /** The size of a unit step in each parameter of the mean. The others move by their logarithms. */
  private readonly units: Map<number, number> = new Map();
  private readonly start: Float64Array;
  private readonly sizes: Record<"variance" | "noise" | "step" | "span", number>;

  constructor(
    private readonly job: Job<ChangesFamily>,
    private readonly free: readonly number[],
  ) {
    const { baseline } = job.family;
    const { variance, lengthscale } = baseline.kernel.slots;
    this.slots = {
      variance: variance[0],
      lengthscale: lengthscale[0],
      noise: baseline.slots.noiseVariance[0],
    };
    const whole = problemsFor(job);
    this.start = job.values.map((value, index) => (free.includes(index) ? 0 : value));
    const { y: all, points } = whole(this.start);
    const rows: number[] = [];
    for (let row = 0; row < all.length && rows.length < mostValues; row++)
      if (!Number.isNaN(all[row])) rows.push(row);
    if (rows.length < 4)
      throw new LatentiaError(
        "TOO_FEW_POINTS",
        `a fit with \`changes\` needs at least 4 values, got ${rows.length}`,
      );
    const [first, last] = [points.data[rows[0]], points.data[rows[rows.length - 1]]];
    this.problemAt = (values) => {
      const problem = whole(values);
      return { ...problem, y: problem.y.subarray(0, rows[rows.length - 1] + 1) };
    };
    const [level, slope] = [baseline.slots.mean[0], baseline.slots.slope[0]];
    if (free.includes(level)) this.start[level] = medianOf(Float64Array.from(rows, (row) => all[row]));
    if (free.includes(level) && free.includes(slope))
      this.start[baseline.slots.origin[0]] = (first + last) / 2;
    const centred = whole(this.start).y;
    const y = Float64Array.from(rows, (row) => centred[row]);
    const differences = y.subarray(1).map((own, k) => Math.abs(own - y[k]));
    const spread = meanSquare(y) || this.start[level] ** 2 || 1;
    const span = last - first || 1;
    this.sizes = {
      variance: spread,
      // The median size of a difference of two unit normals is 0.954, whatever jumps there are.
      noise: (medianOf(differences) / 0.954) ** 2 || 1e-2 * meanSquare(differences) || 1e-8 * spread,
      step: span / rows.length,
      span,
    };
    for (const { index, at } of meanTerms(baseline, this.start, points, job.series))
      this.units.set(index, Math.sqrt(this.sizes.noise / (meanSquare(Float64Array.from(rows, at)) || 1)));
  }

  /** Keeps the free values where the data can tell them apart. */
  private bounded(values: Float64Array): Float64Array {
    const { slots, sizes, free } = this;
    const clamp = (index: number, least: number, most: number): void => {
      if (free.includes(index)) values[index] = Math.max(least, Math.min(values[index], most));
    };
    clamp(slots.noise, 1e-6 * sizes.noise, 1e6 * sizes.variance);
    clamp(slots.variance, sizes.noise / stiffness, 1e6 * sizes.variance);
    const ratio = (stiffness * values[slots.variance]) / sizes.noise;
    clamp(slots.lengthscale, sizes.step, sizes.span * ratio ** (1 / (2 * this.job.family.order - 1)));
    return values;
  }

  private open(values: Float64Array): { points: Reduced; chain: StateSpace; roughness: number } {
    const d = this.job.family.order;
    const points = reduce(this.problemAt(values));
    const roughness =
      Math.log(points.deviation) - (d - 0.5) * Math.log(Math.max(1, points.lengthscale / this.sizes.step));
    return { points, chain: new StateSpace(d, points.lengthscale, points), roughness };
  }

  /** Maximises the likelihood. The jumps keep their size in the data's units, whatever the baseline does. */
  private maximise(from: Float64Array, jumps: Float64Array): Candidate {
    const { free, units } = this;
    const { roughness: before } = this.open(from);
    const n = jumps.length / 2;
    const valuesAt = (z: Float64Array): Float64Array => {
      const values = from.slice();
      for (const [i, index] of free.entries()) {
        const unit = units.get(index);
        values[index] = unit ? from[index] + unit * z[i] : from[index] * Math.exp(z[i]);
      }
      return this.bounded(values);
    };
    const deviance = (z: Float64Array): number => {
      const { points, chain, roughness } = this.open(valuesAt(z));
      const logs = jumps.map((log) => (log > 0 ? Math.max(0, log + before - roughness) : 0));
      return -2 * (chain.filter(logs, points.y, points.noise) + points.remainder);
    };
    const origin = deviance(new Float64Array(free.length));
    const objective = (z: Float64Array, gradient: Float64Array): number => {
      for (let i = 0; i < z.length; i++) {
        const [up, down] = [1e-3, -1e-3].map((by) => deviance(z.map((own, j) => (j === i ? own + by : own))));
        gradient[i] = (up - down) / 2e-3 / Math.sqrt(n);
      }
      return (deviance(z) - origin) / Math.sqrt(n);
    };
    const maxIterations = 60;
    const found = minimise(objective, new Float64Array(free.length), {
      maxIterations,
      gradientTolerance: 1e-3,
    });
    const count = jumps.reduce((sum, log) => sum + Number(log > 0), 0);
    return {
      values: valuesAt(found.x),
      score: origin + found.value * Math.sqrt(n) + 2 * count * Math.log(n),
      // At a bound the slope need not vanish.
      converged: found.iterations < maxIterations,
      iterations: found.iterations,
    };
  }

  private jumpsAt(values: Float64Array): Float64Array {
    const { points, chain } = this.open(values);
    const { diagonal } = priorHessian(points.time, medianStep(points.time), 3);
    return searchSteps(chain, links.exp, defaultWeight(chain), diagonal);
  }

  /** From a baseline that wanders, in a step, by about `share` of the noise's variance. */
  from(share: number, isStationary: boolean): Candidate {
    const { slots, sizes, free } = this;
    const values = this.start.slice();
    if (free.includes(slots.noise)) values[slots.noise] = sizes.noise;
    if (free.includes(slots.variance)) values[slots.variance] = sizes.variance;
    if (free.includes(slots.lengthscale))
      values[slots.lengthscale] =
        sizes.step *
        ((2 * values[slots.variance]) / (share * sizes.noise)) ** (1 / (2 * this.job.family.order - 1));
    let jumps = this.jumpsAt(this.bounded(values));
    let best = this.maximise(values, isStationary ? jumps.fill(0) : jumps);
    for (let round = 1; round < mostRounds; round++) {
      const next = this.jumpsAt(best.values);
      if (next.every((log, i) => log > 0 === jumps[i] > 0)) break;
      jumps = next;
      const found = this.maximise(best.values, jumps);
      best = { ...found, iterations: best.iterations + found.iterations };
    }
    return best;
  }
}

export function fitBaselines(job: Job<ChangesFamily>, free: readonly number[]): Estimate {
  const search = new BaselineSearch(job, free);
  const { values, score, converged, iterations } = [
    search.from(0, false),
    search.from(1e-2, false),
    search.from(1, true),
  ].reduce((best, other) => (other.score < best.score - 1 || Number.isNaN(best.score) ? other : best));
  if (!Number.isFinite(score)) throw outOfRange();
  const solution = new Solution({ ...job, values });
  const { points, objective, logs, run, problem } = solution;
  const records = new Float64Array(2 * points.y.length);
  const chain = objective.construction instanceof StateSpace ? objective.construction : null;
  chain?.filter(logs, points.y, points.noise, records);
  const residuals = points.y.map((own, k) =>
    chain ? (own - records[2 * k]) / Math.sqrt(records[2 * k + 1]) : NaN,
  );
  return {
    values,
    standardErrors: free.map(() => null),
    logLikelihood: solution.momentsAt(new Float64Array(0)).logLikelihood,
    converged: converged && run.converged,
    diagnostics: {
      ...diagnose(residuals, 1, { period: 1, fitted: Math.max(0, free.length - 1) }),
      observations: problem.y.reduce((count, own) => count + Number(!Number.isNaN(own)), 0),
      iterations,
    },
  };
}
