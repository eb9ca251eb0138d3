// Where a fit starts, and each parameter's usual size, all in the units of the data.
import type { Job } from "../core/method.js";
import { workingVariance } from "../models/linear.js";
import { range } from "../numerics/dense.js";
import { regress } from "../numerics/regression.js";
import { changes, columnOf, meanOf, meanSquare, varianceOf } from "../numerics/statistics.js";
import { Covariance, type Points } from "./covariance.js";
import type { GpFamily } from "./family.js";
import { anyTerm, typeOf } from "./kernels/read.js";
import { type Role, termsOf } from "./kernels/term.js";
import { summandsOf } from "./prediction.js";
import { meanTerms, pointsOf } from "./problem.js";
import { amplitudesOf } from "./training/likelihood.js";
import { type PeriodChoices, periodChoices } from "./training/periods.js";

export interface Starts {
  /** Complete values. The given ones are kept only where they are not free. */
  candidates: Float64Array[];
  /** The one from which a search comes down to the longest scale that the data have. */
  longest: Float64Array;
  scales: Float64Array;
  periods: PeriodChoices[];
  /** For each length scale, by index, the extent of its coordinate. */
  lengths: Map<number, { span: number; spacing: number }>;
}

/** Along one coordinate: the middle, the range, and about the distance between neighbours. */
function extentOf(
  { count, dimensions, data }: Points,
  d: number,
): { middle: number; span: number; spacing: number } {
  const column = data.subarray(d * count, (d + 1) * count);
  const [low, high] = [column.reduce((a, b) => Math.min(a, b)), column.reduce((a, b) => Math.max(a, b))];
  const span = high - low || 1;
  return {
    middle: (low + high) / 2,
    span: span * Math.sqrt(dimensions),
    spacing: span / count ** (1 / dimensions),
  };
}

interface Subject extends Pick<Job, "values" | "series"> {
  family: Pick<GpFamily, "slots" | "outputs" | "kernel" | "inputNames" | "anyInputs">;
}

export function startsFor({ family, values: given, series }: Subject, free: readonly number[]): Starts {
  const { slots, outputs, kernel } = family;
  const points = pointsOf(family, series);
  const extents = range(0, points.dimensions).map((d) => extentOf(points, d));
  const base = given.slice();
  const scales = base.map(() => 1);
  const isUnset = (index: number): boolean => Number.isNaN(given[index]);
  if (slots.origin.length > 0 && slots.mean.every(isUnset)) base[slots.origin[0]] = extents[0].middle;

  const table = series.values.read(0, series.length);
  const fits = range(0, outputs).map((k) => {
    const column = columnOf(table, outputs, k);
    const terms = meanTerms(family, base, points, series).filter(({ output }) => output === k);
    const moving = terms.filter(({ index }) => free.includes(index));
    const rest = column.map((value, row) =>
      terms.reduce(
        (left, term) => (moving.includes(term) ? left : left - base[term.index] * term.at(row)),
        value,
      ),
    );
    const columns = moving.map(({ at }) => column.map((_, row) => at(row)));
    const { coefficients, residuals } = regress(rest, columns);
    const size = workingVariance(meanSquare(residuals), column);
    for (const [i, { index }] of moving.entries())
      [base[index], scales[index]] = [coefficients[i], Math.sqrt(size / (meanSquare(columns[i]) || 1))];
    // Noise is measured about the data's level, which a zero mean leaves to the kernel.
    const spread = workingVariance(varianceOf(residuals), column);
    const roughness = Math.max(meanSquare(changes(residuals)) / 4, 1e-6 * spread);
    return { size, spread, residuals, noises: [0.3 * spread, Math.min(0.03 * spread, roughness)] };
  });
  const size = fits.reduce((sum, own) => sum + own.size, 0) / outputs;
  const periods = periodChoices(kernel, given, free, points, fits[0].residuals);
  const lengths: Starts["lengths"] = new Map();

  const summands = summandsOf(kernel);
  /** `reach` runs from 0 for the shortest length that the data can show to 1 for the longest. */
  const candidate = (reach: number, noise: number): Float64Array => {
    const values = base.slice();
    const set = (index: number, value: number, scale: number = value): void => {
      if (free.includes(index)) values[index] = value;
      scales[index] = scale;
    };
    for (const [k, index] of slots.noiseVariance.entries()) set(index, fits[k].noises[noise], fits[k].spread);
    for (const [place, summand] of summands.entries()) {
      for (const term of termsOf(summand)) {
        for (const { name, role, size: entries } of term.parameters) {
          for (const [entry, index] of term.slots[name].entries()) {
            const along = entries && !typeOf(term).needsOneCoordinate && !typeOf(term).outputs ? entry : 0;
            const { span, spacing, middle } = extents[term.coordinates?.[along] ?? along] ?? extents[0];
            // Terms and components start apart, or they would stay alike.
            const own = reach / (1 + 0.7 * place + 0.4 * (entry - along));
            const length = 2 * spacing * (span / spacing / 2) ** own;
            if (role === "length") lengths.set(index, { span, spacing });
            const degree = typeOf(term).dependsOnPosition ? (term.type === "quadratic" ? 4 : 2) : 0;
            const centre = degree > 0 ? given[term.slots.centre[entry] ?? term.slots.centre[0]] : 0;
            const share = size / summands.length / Math.hypot(span / 2, middle - centre) ** degree;
            const period = periods.find((own) => own.index === index)?.choices[0] ?? 2 * length;
            const starts: Record<Role, [value: number, scale: number]> = {
              variance: [share, share],
              length: [length, span / 10],
              period: [period, period],
              ratio: [
                isUnset(index) || term.type !== "custom" ? 1 : given[index],
                isUnset(index) ? 1 : given[index],
              ],
              position: [middle, span],
              delay: [0, spacing],
              real: [0, 1],
              loading: [
                Math.sqrt(share / term.slots[name].length) * (1 + 0.5 * Math.cos(entry * entry)),
                Math.sqrt(share),
              ],
            };
            set(index, ...starts[role]);
          }
        }
      }
      // As a factor of a product, a kernel that grows with position brings its units to another's variance.
      const amplitudes = anyTerm(summand, "dependsOnPosition") ? amplitudesOf(summand, free) : null;
      if (!amplitudes) continue;
      const request = { dimensions: points.dimensions, isDiagonal: true };
      const factor =
        size / summands.length / meanOf(new Covariance(summand, values, request).against(points));
      for (const index of Number.isFinite(factor) ? amplitudes : []) set(index, factor * values[index]);
    }
    return values;
  };
  return {
    candidates: [0.15, 0.35, 0.55, 0.8].flatMap((reach) => [0, 1].map((noise) => candidate(reach, noise))),
    longest: candidate(0.7, 0),
    scales,
    periods,
    lengths,
  };
}
