import { readInteger } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Estimate, Job } from "../../core/method.js";
import { requireObserved } from "../../core/series.js";
import { range } from "../../numerics/dense.js";
import { columnOf, meanOf } from "../../numerics/statistics.js";
import { estimateOf, learnByChains } from "../../sampling/learning.js";
import type { Recording } from "../basis/expansion.js";
import { averageStates, defaultRecipe } from "./averaging.js";
import { edgeWarning, warnOfEdges } from "./edges.js";
import type { Problem } from "./equation-step.js";
import { drawShapes, ReducedRankFamily } from "./family.js";
import { GibbsSweep } from "./gibbs.js";
import { startOf } from "./start.js";

const leastValues = 4;
/** Below this share of rows a sweep, the path is called stuck. */
const leastMoved = 0.1;

function recordingOf({ family, series }: Job<ReducedRankFamily>): Recording {
  const { length } = series;
  const values = series.values.read(0, length);
  const inputs = series.inputs?.read(0, length) ?? new Float64Array(0);
  for (let k = 0; k < family.outputs; k++) {
    const count = columnOf(values, family.outputs, k).filter((value) => !Number.isNaN(value)).length;
    if (count < leastValues)
      throw new LatentiaError(
        "TOO_FEW_POINTS",
        `fit: expected at least ${leastValues} observed values in column ${k}, got ${count}`,
      );
  }
  const [gap, width] = [inputs.findIndex(Number.isNaN), family.inputNames.length];
  if (gap >= 0)
    throw new LatentiaError(
      "INVALID_DATA",
      `inputs, row ${Math.floor(gap / width)}, column ${gap % width}: expected a number, got a gap`,
    );
  return { length, values, inputs };
}

function problemOf(job: Job<ReducedRankFamily>, free: readonly number[]): Problem {
  const { family, values, options, series } = job;
  for (const { name, domain, start, size } of family.layout.groups) {
    const count = free.filter((slot) => slot >= start && slot < start + size).length;
    if (domain.kind === "covariance" && count > 0 && count < size)
      throw new LatentiaError("INVALID_ARGUMENT", `fit: ${name} is drawn whole, so fix all of it or none`);
  }
  const particles = readInteger("particles", options.particles, 2, 20);
  checkLimit("particles", particles, "particles");
  checkLimit(
    "numbers in a sweep's particles",
    particles * series.length * family.stateNames.length,
    "numbers",
  );
  const data = recordingOf(job);
  return { family, data, free, particles, start: startOf(family, values, data) };
}

export function fitReducedRank(job: Job<ReducedRankFamily>, free: readonly number[]): Estimate {
  const { family, series, options, warnings } = job;
  const problem = problemOf(job, free);
  const n = family.stateNames.length;
  const learned = learnByChains(job, {
    names: free.map((slot) => family.layout.path(slot)),
    monitors: ["moved", ...range(0, n).map((j) => `edge ${j}`)],
    shapes: drawShapes(family.form),
    iterations: 450,
    warmup: (iterations) => Math.ceil(iterations / 3),
    keep: 40,
    transition: (random) => new GibbsSweep(problem, random),
  });
  const moved = meanOf(learned.monitors.moved);
  if (moved < leastMoved)
    warnings.push(
      `a sweep moves the path at only ${(100 * moved).toFixed(1)}% of its rows; try more particles`,
    );
  for (const j of range(0, n))
    if (learned.monitors[`edge ${j}`].includes(1)) warnings.push(edgeWarning(family, j));

  const fitted = new ReducedRankFamily(family.form, problem.start.placement, learned.kept, family.methods);
  warnOfEdges({ ...job, family: fitted }, problem.data.inputs, n, family.inputNames.length);
  const { logLikelihood, residuals } = averageStates(
    { ...job, family: fitted, options: { seed: options.seed }, warnings: [] },
    defaultRecipe(fitted),
    "filter",
    { covariance: false, residuals: true, components: false },
  );
  return estimateOf(learned, {
    family: fitted,
    values: problem.start.values,
    logLikelihood,
    observations: requireObserved(series, 0, 0),
    residuals,
  });
}
