import { type Options, readChoice, readInteger, readNonNegative, readOptions } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import type { Estimate, Job } from "../../core/method.js";
import { requireObserved } from "../../core/series.js";
import { unscented } from "../../gaussian/approximate.js";
import { emWarnings } from "../../gaussian/em/driver.js";
import { estimateStates } from "../../gaussian/nonlinear/states.js";
import type { SliceSettings } from "../../gaussian/two-slice/moments.js";
import { choleskyInPlace } from "../../numerics/dense.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { conjugateStepper } from "./conjugate.js";
import { equationNames, RadialFamily } from "./family.js";
import { climb, type Lesson } from "./learner.js";
import { startOf } from "./start.js";
import { type Table, tableOf } from "./sums.js";

/** Radial-basis models. */
export interface RadialOptions {
  /** For a radial-basis model: shrinks the bumps' weights towards zero; 0.01 by default. */
  ridge?: number;
}

export const fitOptions: readonly string[] = ["maxIterations", "tolerance", "ridge", "filter"];

export const readRidge = (options: Options): number => readNonNegative("ridge", options.ridge, 0.01);

function readSmoother(value: unknown): SliceSettings {
  const given = readOptions("filter", value, ["method", "hessian"]);
  const fallback = given.hessian === undefined ? "unscentedEp" : "laplaceEp";
  const method = readChoice("filter.method", given.method, ["unscentedEp", "laplaceEp"], fallback);
  if (method === "laplaceEp")
    return {
      method,
      hessian: readChoice("filter.hessian", given.hessian, ["gaussNewton", "exact"], "gaussNewton"),
    };
  readOptions("filter", value, ["method"]);
  return { method };
}

/** Each regression needs more rows than it has free linear coefficients. The ridge looks after the bumps. */
function requireRows(
  { slots, form }: RadialFamily,
  isFree: ReadonlySet<number>,
  { series, patterns }: Table,
): void {
  const counts = new Array<number>(form.outputs).fill(0);
  for (const { seen, rows } of patterns) for (const k of seen) counts[k] += rows.length;
  for (const [e, { size, coefficients, noise }] of slots.entries()) {
    const width = coefficients.length / size;
    for (let k = 0; k < size; k++) {
      const own = [...coefficients.slice(k * width + form.counts[e], (k + 1) * width), noise[k * size + k]];
      const least = own.filter((slot) => isFree.has(slot)).length + (e === 0 ? 1 : 0);
      const [what, count] = e === 0 ? ["rows", series.length] : [`observed values in column ${k}`, counts[k]];
      if (count < least)
        throw new LatentiaError("TOO_FEW_POINTS", `fit: expected at least ${least} ${what}, got ${count}`);
    }
  }
}

/** Without noise the smoothed states obey the present coefficients exactly, and nothing can be learned. */
function requireNoise({ slots }: RadialFamily, values: Float64Array): void {
  for (const [e, { size, noise }] of slots.entries()) {
    const given = Float64Array.from(noise, (slot) => (slot < 0 ? 0 : values[slot]));
    if (!Number.isNaN(given[0]) && choleskyInPlace(given, size) >= 0)
      throw new LatentiaError(
        "NOT_POSITIVE_DEFINITE",
        `fit: ${equationNames[e].stem}Cov is singular; learning needs some noise in every direction`,
      );
  }
}

export function fitRadial(job: Job<RadialFamily>, free: readonly number[], isConjugate: boolean): Estimate {
  const { family, values, series, options, warnings } = job;
  const stopping = {
    maxIterations: readInteger("maxIterations", options.maxIterations, 0, 300),
    tolerance: readNonNegative("tolerance", options.tolerance, 1e-4),
  };
  const setting = {
    ridge: readRidge(options),
    smoother: readSmoother(options.filter),
    correlated: family.form.correlated,
    table: tableOf(series),
    observations: requireObserved(series, 0, 0),
  };
  const isFree = new Set(free);
  requireRows(family, isFree, setting.table);
  requireNoise(family, values);
  if (2 * free.length > setting.observations)
    warnings.push(
      `${free.length} parameters rest on ${setting.observations} observed values, so the model may follow their noise; try fewer states or centres`,
    );
  const { system: start, floors } = startOf(family, values, setting);
  const freedoms = family.slots.map(({ coefficients, noise }, e) => ({
    coefficients: coefficients.map((slot) => isFree.has(slot)),
    noise: noise.map((slot) => isFree.has(slot)),
    floors: floors[e],
  }));
  const lesson: Lesson = { ...setting, freedoms };
  const step = isConjugate ? conjugateStepper(lesson, stopping.tolerance * lesson.observations) : undefined;
  const run = climb(lesson, start, stopping, step);
  const { system, held } = run.point;
  const floored = held.flatMap((own, e) =>
    own.map((k): [string, number] => {
      const { noise, size } = family.slots[e];
      return [family.layout.path(noise[k * size + k]), floors[e][k]];
    }),
  );
  warnings.push(...emWarnings({ ...run, floored: new Map(floored) }));

  const { expansions, ...initial } = system;
  const fitted = new RadialFamily(
    family.form,
    { ...initial, bases: expansions.map(({ basis }) => basis) },
    family.methods,
  );
  const final = { ...job, family: fitted, values: fitted.valuesOf(system), options: {} };
  const request = { covariance: false, residuals: true, components: false };
  const { residuals, logLikelihood } = estimateStates(final, unscented.begin(final), request, false);
  return {
    family: fitted,
    estimated: free,
    values: final.values,
    standardErrors: free.map(() => null),
    logLikelihood,
    converged: run.converged,
    diagnostics: {
      ...diagnose(residuals as Float64Array, family.outputs, { period: 1, fitted: 0 }),
      observations: lesson.observations,
      iterations: run.iterations,
    },
    extras: { trace: run.trace },
  };
}
