// The draws that the verbs read: the model's own if the data are those of its fit, and otherwise those of a new run.
import { LatentiaError } from "../../core/errors.js";
import type { Estimate, Job } from "../../core/method.js";
import { requireObserved } from "../../core/series.js";
import { unpackSymmetric } from "../../numerics/covariance.js";
import { choleskyInPlace, range } from "../../numerics/dense.js";
import { drawOf as keptDraw } from "../../sampling/kept-draws.js";
import { estimateOf, type Learned, learnByChains } from "../../sampling/learning.js";
import { type Draw, drawOf } from "./draw.js";
import { LookupFamily, type Memory } from "./family.js";
import { rowsIn, type Setting, settingOf, startParameters, startPath } from "./setting.js";
import { Sweep } from "./sweep.js";

export interface Posterior extends Setting {
  draws: Draw[];
}

const leastObserved = 3;

function checkFree({ family, values }: Job<LookupFamily>, free: readonly number[]): void {
  for (const { name, domain, start, size } of family.layout.groups) {
    if (domain.kind !== "covariance") continue;
    const count = free.filter((index) => index >= start && index < start + size).length;
    if (count > 0 && count < size)
      throw new LatentiaError("INVALID_ARGUMENT", `${name}: a covariance is estimated or fixed as a whole`);
    if (
      count > 0 &&
      !Number.isNaN(values[start]) &&
      choleskyInPlace(unpackSymmetric(values, start, domain.size), domain.size) >= 0
    )
      throw new LatentiaError(
        "NOT_POSITIVE_DEFINITE",
        `${name}: a sampler cannot start from a singular matrix; list it in \`fixed\`, or leave it out`,
      );
  }
}

function learn(
  job: Job<LookupFamily>,
  free: readonly number[],
): { learned: Learned<"unknowns">; memory: Memory } {
  const { family, series, values } = job;
  const rows = rowsIn(series);
  requireObserved(series, 0, leastObserved);
  checkFree(job, free);
  const setting = settingOf(family, rows, free);
  const learned = learnByChains(job, {
    names: free.map((index) => family.layout.path(index)),
    shapes: { unknowns: [drawOf(setting.frame, setting.data).all.length] },
    iterations: 1500,
    chains: 2,
    keep: 400,
    transition: (random) =>
      new Sweep(setting, random, ({ draw }) => {
        startParameters(draw, values, setting.units, random);
        startPath(draw, setting, random);
      }),
  });
  return { learned, memory: { rows, grid: setting.frame.grid, free, kept: learned.kept } };
}

export function posteriorIn(family: LookupFamily, { rows, grid, free, kept }: Memory): Posterior {
  const setting = settingOf(family, rows, free, { grid });
  return {
    ...setting,
    draws: range(0, kept.count).map((i) =>
      drawOf(setting.frame, setting.data, keptDraw(kept, "unknowns", i)),
    ),
  };
}

export function posteriorGiven(job: Job<LookupFamily>): Posterior {
  const { family, options } = job;
  const { memory } = family;
  const rows = rowsIn(job.series);
  const isSame =
    memory?.rows.length === rows.length &&
    rows.every((value, at) => value === memory.rows[at] || Object.is(value, memory.rows[at]));
  const asksForRun = ["iterations", "warmup", "chains", "keep"].some((name) => options[name] !== undefined);
  return posteriorIn(
    family,
    memory && isSame && !asksForRun ? memory : learn(job, memory?.free ?? []).memory,
  );
}

/** The log of the Jacobian from working units to the data's, for the observed values. */
export function logScaleOf({ rows, outputUnits: { scale } }: Setting): number {
  return rows.reduce(
    (sum, value, at) => (Number.isNaN(value) ? sum : sum + Math.log(scale[at % scale.length])),
    0,
  );
}

export function scoresOf(posterior: Posterior): { tableShare: number; logLikelihood: number } {
  const { draws } = posterior;
  const [tableShare, logDensity] = [0, 1].map(
    (i) => draws.reduce((sum, { scores }) => sum + scores[i], 0) / draws.length,
  );
  return { tableShare, logLikelihood: logDensity - logScaleOf(posterior) };
}

export function fitLookupTable(job: Job<LookupFamily>, free: readonly number[]): Estimate {
  const { learned, memory } = learn(job, free);
  const family = new LookupFamily(job.family.form, job.family.methods, memory);
  const { tableShare, logLikelihood } = scoresOf(posteriorIn(family, memory));
  if (tableShare < 0.5)
    job.warnings.push(
      `the table carries only ${Math.round(100 * tableShare)}% of the transition's variance along the path, and the rest acts as noise; give more gridPoints, or gridBounds nearer the states`,
    );
  const observations = requireObserved(job.series, 0, 0);
  const estimate = estimateOf(learned, { family, values: job.values, logLikelihood, observations });
  return { ...estimate, extras: { ...estimate.extras, tableShare } };
}
