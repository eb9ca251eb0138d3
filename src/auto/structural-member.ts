// The structural model: a member like the others, and the source of components and of regressors' effects.
import type { Options } from "../core/checks.js";
import { isBadPoint, LatentiaError } from "../core/errors.js";
import type { Job } from "../core/method.js";
import { BoundModel, type Model, openModel } from "../core/model.js";
import { rowsOf } from "../core/rows.js";
import { gapsOf, requireObserved, type Series, seriesOf } from "../core/series.js";
import { checkedForKalman } from "../gaussian/kalman.js";
import { fitByKalman } from "../gaussian/kalman-fit.js";
import { KalmanLikelihood } from "../gaussian/kalman-likelihood.js";
import { kalmanForecast } from "../gaussian/kalman-states.js";
import type { LinearFamily } from "../models/linear.js";
import { type StructuralOptions, structural } from "../models/structural.js";
import { range } from "../numerics/dense.js";
import { changes, meanSquare } from "../numerics/statistics.js";
import type { Member } from "./member.js";

export function linearJob(model: Model, series: Series, warnings: string[] = []): Job<LinearFamily> {
  return { ...openModel<LinearFamily>(model), series, options: {}, warnings };
}

function plainSeries(values: Float64Array): Series {
  return seriesOf(rowsOf(values, 1), null);
}

const isTooShort = (error: unknown): boolean =>
  error instanceof LatentiaError && error.code === "TOO_FEW_POINTS";

/** Long seasons keep their first harmonics only, since the filter's work grows as the square of the states. */
function seasonsFor(periods: readonly number[]): StructuralOptions["seasonal"] {
  return periods.map((period, i) =>
    i === 0 && Number.isInteger(period) && period <= 24
      ? period
      : { period, harmonics: Math.min(Math.floor(period / 2), i === 0 ? 8 : 3, harmonicsBelow(periods, i)) },
  );
}

/** A slow season must stop short of the faster one's frequency, or the two could not be told apart. */
function harmonicsBelow(periods: readonly number[], i: number): number {
  return i === 0 ? Infinity : Math.max(1, Math.ceil(periods[i] / periods[i - 1]) - 1);
}

const damping = 0.95;
/** Where the search for each variance starts, as a power of ten of the observations' variance. */
const startingPowers: Record<string, number> = {
  levelVariance: -0.5,
  slopeVariance: -3,
  seasonalVariance: -2.5,
};

/**
 * A coarse search over the ratios of the variances, with their common scale in closed form. It takes some twenty
 * passes of the filter, where a full fit takes hundreds and their gradients, and forecasts hardly differ.
 */
function roughValues({ family, series }: Job<LinearFamily>): Float64Array {
  const { layout } = family;
  const variances = layout.indices(({ domain }) => domain.kind === "variance");
  requireObserved(series, family.diffuseCount, 2);
  const likelihood = new KalmanLikelihood(family, series, variances);
  const data = series.values.read(0, series.length);
  const rounding = 1e-28 * (meanSquare(data) || 1);
  const size = Math.max(meanSquare(changes(data)), rounding);
  const scored = (powers: Float64Array): { powers: Float64Array; values: Float64Array; score: number } => {
    const values = powers.map((power, index) => (variances.includes(index) ? size * 10 ** power : damping));
    const { logLikelihood, squares } = likelihood.evaluate(values);
    const ratio = Math.max(squares / likelihood.informative, rounding / size);
    for (const index of variances) values[index] *= ratio;
    const gain = squares - squares / ratio - likelihood.informative * Math.log(ratio);
    return { powers, values, score: logLikelihood + gain / 2 };
  };
  let best = scored(new Float64Array(layout.size).map((_, i) => startingPowers[layout.groupOf(i).name] ?? 0));
  for (const step of [1, 0.5]) {
    for (const index of variances) {
      const before = best;
      for (const move of [-step, step]) {
        for (let moves = 0; moves < 4; moves++) {
          const next = scored(best.powers.with(index, best.powers[index] + move));
          if (!(next.score > best.score + 0.1)) break;
          best = next;
        }
        if (best !== before) break;
      }
    }
  }
  if (best.values.every(Number.isFinite)) return best.values;
  throw new LatentiaError("NUMERICAL_FAILURE", "fit: the squares of these values overflow; rescale them");
}

interface StructuralFit {
  model: Model;
  /** With regressors, the fit is a full one, and has these. */
  standardErrors: (number | null)[];
}

/** The richest form that the data can carry. */
export function fitStructural(
  series: Series,
  periods: readonly number[],
  regressors: readonly string[],
): StructuralFit {
  const attempt = (options: StructuralOptions): StructuralFit => {
    const job = checkedForKalman(linearJob(structural({ ...options, regressors }), series), false);
    const { values, standardErrors } = series.inputs
      ? fitByKalman({ ...job, options: { maxIterations: 40 } }, range(0, job.values.length))
      : { values: roughValues(job), standardErrors: [] };
    return { model: new BoundModel(job.family, values), standardErrors };
  };
  const seasonal = seasonsFor(periods);
  const forms: StructuralOptions[] = [{ trend: "damped", seasonal }, { seasonal }];
  for (const form of forms.slice(series.length < 10 ? 1 : 0)) {
    try {
      return attempt(form);
    } catch (error) {
      if (!isTooShort(error) && !isBadPoint(error)) throw error;
    }
  }
  return attempt({});
}

/** The model less its regressors, whose effect the members never see. */
export function structuralMember(model: Model): Member {
  const { format, kind, regressors, parameters, ...form } = model.toJSON();
  const { coefficients, ...own } = parameters as Options;
  const plain = structural({ ...form, parameters: own } as StructuralOptions);
  return {
    title: "structural",
    forecast(values, horizon) {
      try {
        const job = linearJob(plain, plainSeries(values));
        return kalmanForecast(job, { future: gapsOf(horizon, job.family, null), level: 0.95 });
      } catch (error) {
        if (!isTooShort(error) && !isBadPoint(error)) throw error;
        return { mean: new Float64Array(horizon).fill(NaN), variance: new Float64Array(horizon) };
      }
    },
    linear: () => model,
    save: () => ({ kind: "structural" }),
  };
}

/** What the regressors add to each row. */
export function effectOf(model: Model, { inputs, length }: Series): Float64Array {
  const effect = new Float64Array(length);
  if (!inputs) return effect;
  const { parameters } = model;
  const table = inputs.read(0, length);
  for (let k = 0; k < inputs.width; k++) {
    const coefficient = parameters[`coefficients[${k}]`];
    for (let t = 0; t < length; t++) effect[t] += coefficient * table[t * inputs.width + k];
  }
  return effect;
}
