// The verbs of a Gaussian process with changes.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Job, Method, Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { ChangePoint, Moments } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import { normalBands } from "../../numerics/bands.js";
import { Random } from "../../numerics/random.js";
import { addMean, noiseAt, pointsOf } from "../problem.js";
import { logsAt } from "./construction.js";
import { ChangesFamily } from "./family.js";
import { fitBaselines } from "./fit.js";
import { Solution } from "./solution.js";

type ChangesJob = Job<ChangesFamily>;

function momentsAt(job: ChangesJob, solution: Solution, rows: Series, firstRow: number = 0): Moments {
  const at = pointsOf(job.family.baseline, rows, firstRow);
  const { mean, variance } = solution.momentsAt(at.data);
  return { mean: addMean(job.family.baseline, job.values, at, rows, mean), variance };
}

function changePointsOf(solution: Solution, { order, time }: Series): ChangePoint[] {
  const { points, logs } = solution;
  const callersRow = order && new Int32Array(order.length);
  for (let row = 0; order && callersRow && row < order.length; row++) callersRow[order[row]] = row;
  return solution.changed().map((k) => ({
    row: callersRow ? callersRow[points.rows[k]] : points.rows[k],
    ...(time && { time: points.time[k] }),
    magnitude: solution.magnitudeOf(logs[points.time.length + k]),
    lengthscale: solution.lengthscaleOf(logs[k]),
  }));
}

function smooth(job: ChangesJob, request: StateRequest): StateEstimate {
  if (request.residuals)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      "residuals: a model with `changes` has none, since its changes are found from all the data at once",
    );
  const { family, series } = job;
  const solution = new Solution(job);
  const { points, run, penalties, problem } = solution;
  const times = problem.points.data;
  const { mean, variance, logLikelihood } = solution.momentsAt(times);
  const diagnostics: Record<string, number> = {
    iterations: run.iterations,
    converged: Number(run.converged),
    nonZeros: penalties.reduce(
      (sum, { v }) => sum + v.reduce((count, own) => count + Number(own !== 0), 0),
      0,
    ),
    ...solution.weights,
  };
  if (family.settings.uncertainty === "laplace") {
    const atPoints = solution.laplace();
    diagnostics.indefiniteHessian = Number(!atPoints);
    if (!atPoints)
      job.warnings.push(
        "the unpenalised objective's Hessian is indefinite at the optimum, so the variances are the conditional ones",
      );
    for (let row = 0, k = 0; atPoints && row < times.length; row++) {
      while (points.time[k] < times[row]) k++;
      if (points.time[k] === times[row]) variance[row] = atPoints[k];
    }
  }
  const logs = logsAt(points.time, solution.logs, solution.beyond, times);
  const path = (at: (row: number) => number): Moments => ({
    mean: times.map((_, row) => at(row)),
    variance: new Float64Array(times.length),
  });
  return {
    mean: addMean(family.baseline, job.values, problem.points, series, mean),
    variance,
    logLikelihood,
    changePoints: changePointsOf(solution, series),
    residualHistory: run.history,
    diagnostics,
    ...(request.covariance && { covariance: variance.slice() }),
    ...(request.components && {
      components: {
        lengthscale: path((row) => solution.lengthscaleOf(logs[row])),
        magnitude: path((row) => solution.magnitudeOf(logs[times.length + row])),
      },
    }),
  };
}

function impute(job: ChangesJob): Moments {
  const solution = new Solution(job);
  const { mean, variance } = momentsAt(job, solution, job.series);
  for (const [row, value] of job.series.values.read(0, mean.length).entries()) {
    if (Number.isNaN(value)) variance[row] += noiseAt(solution.problem, row);
    else [mean[row], variance[row]] = [value, 0];
  }
  return { mean, variance };
}

/** Given the most probable latent paths, which without data are the baselines. */
function simulate(job: ChangesJob, { draws, seed }: { draws: number; seed: number }): Paths {
  const { family, series } = job;
  const { length } = series;
  const [states, values] = ["states", "values"].map((name) => allocate(name, draws * length));
  const solution = new Solution(job);
  const { points, problem } = solution;
  const [law, random, data] = [
    solution.at(problem.points.data),
    new Random(seed),
    series.values.read(0, length),
  ];
  for (let draw = 0; draw < draws; draw++) {
    const { atPoints, atTimes } = law.draw(random);
    const errors = random.fillNormal(new Float64Array(atPoints.length));
    const { mean } = law.regress(
      solution.y.map((own, k) => own - atPoints[k] - errors[k] * Math.sqrt(points.noise[k])),
    );
    const path = atTimes.map((own, row) => (own + mean[row]) * points.deviation);
    states.set(addMean(family.baseline, job.values, problem.points, series, path), draw * length);
    const noisy = random
      .fillNormal(new Float64Array(length))
      .map((z, row) => path[row] + z * Math.sqrt(noiseAt(problem, row)));
    values.set(
      data.map((value, row) => (Number.isNaN(value) ? noisy[row] : value)),
      draw * length,
    );
  }
  return { states, values };
}

export const changesMethods: readonly Method[] = ["admm", "subgradient"].map(
  (name): Method<ChangesFamily> => ({
    name,
    suits: (family): family is ChangesFamily => family instanceof ChangesFamily,
    options: () => ["maxIterations", "tolerance"],
    smooth,
    impute,
    simulate,
    lacks: {
      filter: "has no filter, since its `changes` are found from all the data at once; use smooth()",
      anomalies: "may take an outlier for one of its `changes`; use smooth(), which lists its change points",
    },
    logLikelihood: (job) => new Solution(job).momentsAt(new Float64Array(0)).logLikelihood,
    predict: (job, { at }) => momentsAt(job, new Solution(job), at),
    forecast(job, { future, level }) {
      const solution = new Solution(job);
      const { mean, variance } = momentsAt(job, solution, future, job.series.length);
      return normalBands({ mean, variance: variance.map((own) => own + solution.problem.noise[0]) }, level);
    },
    fit: fitBaselines,
  }),
);
