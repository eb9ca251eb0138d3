// The choice of the penalty.
import { LatentiaError } from "../../core/errors.js";
import type { PenaltyTrial } from "../../core/results.js";
import { rowsOf } from "../../core/rows.js";
import { seriesOf } from "../../core/series.js";
import { trackWork } from "../../core/team.js";
import { range } from "../../numerics/dense.js";
import { GraphProblem, type Run } from "./problem.js";
import { lengthOf } from "./terms.js";

const ladder = { steps: 24, ratio: 0.75 };
/** The search goes down the ladder until this many graphs in a row are worse than the best. */
const patience = 3;
const trainingShare = 0.8;

/** From about the least penalty at which the empty graph is a solution. */
function defaultPenalties(problem: GraphProblem): number[] {
  const empty = problem.start.values.slice().fill(0, 0, problem.n ** 2);
  const { pull, size } = problem.quadratic(empty, problem.statistics(empty));
  const { l1, groups, gaussian } = problem.regulariser(1);
  const largest = (numbers: number[]): number => numbers.reduce((a, b) => Math.max(a, b), 0);
  const tops = [
    l1[0] > 0 ? largest(Array.from(pull, (slope, at) => Math.abs(slope) / l1[at])) : Infinity,
    groups.length > 0
      ? largest(groups.map(({ entries, weight }) => lengthOf(pull, entries) / weight))
      : Infinity,
  ];
  const top = Math.min(...tops) < Infinity ? 1.5 * Math.min(...tops) : (4 * size) / gaussian;
  return range(0, ladder.steps).map((step) => top * ladder.ratio ** step);
}

function firstRows(problem: GraphProblem): GraphProblem {
  const { family, series, start, free, settings } = problem;
  const rows = Math.floor(trainingShare * series.length);
  const part = new GraphProblem(
    family,
    seriesOf(rowsOf(series.values.read(0, rows), family.outputs), null),
    start,
    free,
    settings,
  );
  if (part.observations > 0 && part.observations < problem.observations) return part;
  throw new LatentiaError(
    "TOO_FEW_POINTS",
    `criterion "heldOut": expected values both in the first ${rows} rows and after them`,
  );
}

interface Choice {
  penalty: number;
  run: Run;
  /** Under BIC: the same edges with no penalty. */
  refit?: Run;
  trials?: PenaltyTrial[];
}

export function choosePenalty(problem: GraphProblem): Choice {
  const { n, settings, series } = problem;
  const { penalties, criterion } = settings;
  if (penalties?.length === 1)
    return { penalty: penalties[0], run: problem.run(problem.regulariser(penalties[0])) };
  const candidates = penalties ?? defaultPenalties(problem);
  const addWork = trackWork(candidates.length + 1);
  const training = criterion === "heldOut" ? firstRows(problem) : problem;
  const refits = new Map<string, Run>();
  const scoreOf = ({ point, logLikelihood }: Run, edges: number[]): { score: number; refit?: Run } => {
    if (criterion === "heldOut")
      return { score: -2 * (problem.statistics(point).logLikelihood - logLikelihood) };
    // Shrunken weights would make a true graph look worse than one with extra edges, so they are fitted again, freely.
    const refit = refits.get(`${edges}`) ?? problem.run(problem.regulariser(0, point), point);
    refits.set(`${edges}`, refit);
    return {
      score: edges.length * Math.log(problem.observations) - 2 * refit.trace[refit.iterations],
      refit,
    };
  };
  const trials: PenaltyTrial[] = [];
  let best: { trial: PenaltyTrial; run: Run; refit?: Run } | undefined;
  let worse = 0;
  for (const penalty of candidates) {
    const run = training.run(training.regulariser(penalty));
    const edges = range(0, n * n).filter((at) => run.point[at] !== 0);
    const parents = new Int32Array(n);
    for (const at of edges) parents[Math.floor(at / n)]++;
    // A node with nearly as many parents as rows can be fitted exactly, and BIC then means nothing.
    if (best && criterion === "bic" && parents.some((count) => count > series.length / 2)) break;
    const { score, refit } = scoreOf(run, edges);
    const trial = { penalty, edges: edges.length, score };
    const isNew = criterion === "heldOut" || trial.edges !== trials.at(-1)?.edges;
    trials.push(trial);
    addWork(1);
    if (!best || trial.score <= best.trial.score) [best, worse] = [{ trial, run, refit }, 0];
    else if (isNew && ++worse >= patience && !penalties) break;
  }
  const { trial, run, refit } = best as NonNullable<typeof best>;
  const final = training === problem ? run : problem.run(problem.regulariser(trial.penalty));
  addWork(candidates.length + 1 - trials.length);
  return { penalty: trial.penalty, run: final, refit, trials };
}
