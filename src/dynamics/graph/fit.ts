// The method "graphEm".
import { LatentiaError } from "../../core/errors.js";
import type { Estimate, Job, Method } from "../../core/method.js";
import { columnFaults, describeFaults, listColumns, outputColumns } from "../../gaussian/em/columns.js";
import { emWarnings } from "../../gaussian/em/driver.js";
import { checkedForKalman } from "../../gaussian/kalman.js";
import { fitByKalman } from "../../gaussian/kalman-fit.js";
import { choleskyInPlace, range } from "../../numerics/dense.js";
import { PowerSums } from "../../numerics/lyapunov.js";
import { GraphFamily } from "./family.js";
import { GraphProblem } from "./problem.js";
import { choosePenalty } from "./search.js";
import { optionNames, readSettings } from "./settings.js";
import { type Start, startOf } from "./start.js";
import { roomFor } from "./terms.js";

const leastRows = 4;

function dataWarnings({ family, series }: Job<GraphFamily>, { wandering }: Start): string[] {
  const warnings = describeFaults(columnFaults(outputColumns([series])), family.outputNames);
  if (wandering.length === 0) return warnings;
  const names = listColumns(wandering, family.stateNames);
  return [...warnings, `a trend makes false edges; try the differences of ${names}`];
}

function fitGraph(job: Job<GraphFamily>, freeList: readonly number[]): Estimate {
  const { family, series, warnings } = job;
  const checked = checkedForKalman(job, false);
  const [n, free] = [family.stateNames.length, new Set(freeList)];
  const learnsNoise = freeList.some((index) =>
    ["variance", "covariance"].includes(family.layout.groupOf(index).domain.kind),
  );
  const settings = readSettings(job.options, n, learnsNoise);
  if (series.length < leastRows)
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected at least ${leastRows} rows, got ${series.length}`,
    );
  const start = startOf(family, series, job.values, free);
  if (choleskyInPlace(family.system(start.values).transitionCov.slice(), n) >= 0)
    throw new LatentiaError(
      "NOT_POSITIVE_DEFINITE",
      "transitionCov: expected a positive definite matrix to start from",
    );
  warnings.push(...dataWarnings(job, start));
  const hold = (at: number, value: number): void => {
    settings.lower[at] = settings.upper[at] = value;
  };
  for (const i of start.constant)
    for (const j of range(0, n)) for (const at of [i * n + j, j * n + i]) hold(at, 0);
  for (const at of range(0, n * n)) if (!free.has(at)) hold(at, job.values[at]);

  const problem = new GraphProblem(family, series, start, free, settings);
  const constraints = problem.regulariser(0);
  const { penalty, run: penalised, refit, trials } = choosePenalty(problem);
  const run = refit ?? penalised;
  const values = run.point;
  const A = problem.standardised(values);
  if (roomFor(A, constraints) < 0.999)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      "fit: found no transition within the bounds on both its entries and its norm; widen one",
    );
  const isTold = (name: string): boolean =>
    start.constant.some((i) => name === `the noise of ${family.stateNames[i]}`);
  warnings.push(
    ...emWarnings({ ...run, floored: new Map([...run.floored].filter(([name]) => !isTold(name))) }),
  );
  if (!PowerSums.of(A, n))
    warnings.push(
      "the transition is not stable, so long forecasts may grow without end; spectralBound: 0.99 prevents that",
    );

  const { logLikelihood, diagnostics } = fitByKalman({ ...checked, values }, []);
  return {
    values,
    standardErrors: freeList.map(() => null),
    parameterCount: freeList.filter((index) => index >= n * n || values[index] !== 0).length,
    logLikelihood,
    converged: run.converged && penalised.converged,
    diagnostics: { ...diagnostics, iterations: penalised.iterations },
    extras: {
      edges: family.edges(values),
      penalty,
      trace: penalised.trace,
      ...(trials && { trials }),
    },
  };
}

export const graphEm: Method<GraphFamily> = {
  name: "graphEm",
  suits: (family): family is GraphFamily => family instanceof GraphFamily,
  options: () => optionNames,
  fit: fitGraph,
};
