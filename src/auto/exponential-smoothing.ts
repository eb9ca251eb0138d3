// The forms of exponential smoothing that suit a series, weighted by AICc as in Kolassa, "Combining exponential
// smoothing forecasts using Akaike weights" (2011).
import {
  isList,
  readBetween,
  readBoolean,
  readChoice,
  readInteger,
  readNonNegative,
  readOptions,
} from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import type { Moments } from "../core/results.js";
import { sumOf } from "../core/sequences.js";
import { countObserved } from "../numerics/gaps.js";
import { recentPart } from "./differences.js";
import { fitForm, type SmoothingFit, seedsOf, smoothWith } from "./exponential-smoothing-fit.js";
import { forecastFrom, linearFormOf } from "./exponential-smoothing-forecast.js";
import { place, type SmoothingForm, trends } from "./exponential-smoothing-recursion.js";
import type { FitMember, LoadMember, Member } from "./member.js";

interface Part extends SmoothingForm {
  /** alpha, beta, the two gammas, phi and rho. */
  rates: number[];
  variance: number;
  weight: number;
}

const mostParts = 6;
/** Three times Akaike's scale: no form is the true one, and flatter weights forecast better. */
const weightScale = 6;
/** In AICc, the most by which another trend is taken to beat the damped one. */
const widestLead = 10;
/** In a shorter series an autoregressive error is too easily mistaken for a moving level. */
const leastRowsForAr = 200;
/** A form with less than this share of the best one's weight is left out. */
const leastWeight = 0.02;
/** Past this the dense matrices of a linear form cost more than they are worth. */
const mostLinearStates = 400;

/** Older rows would add much time and little knowledge. */
const windowFor = (periods: readonly number[]): number => Math.max(2000, 8 * (periods.at(-1) ?? 1));
const isPositive = (values: Float64Array): boolean => !values.some((value) => value <= 0);

function titleOf({ relativeError, trend, periods, relativeSeason, autoregressive }: SmoothingForm): string {
  const season = periods.length === 0 ? "N" : relativeSeason ? "M" : "A";
  const letters = [relativeError ? "M" : "A", { none: "N", additive: "A", damped: "Ad" }[trend], season];
  return `ETS(${letters})${periods.length > 1 ? `[${periods}]` : ""}${autoregressive ? "+AR(1)" : ""}`;
}

function forecastPart(part: Part, values: Float64Array, horizon: number): Moments | null {
  const { recent, skipped } = recentPart(values, windowFor(part.periods));
  if (recent.length < (part.periods.length > 0 ? 2 * Math.max(...part.periods) : 1)) return null;
  if ((part.relativeError || part.relativeSeason) && !isPositive(recent)) return null;
  const recursion = smoothWith(part, part.rates, recent);
  if (!recursion) return null;
  const { mean, variance } = forecastFrom(
    recursion,
    Float64Array.from(part.rates),
    part.variance,
    skipped + horizon,
  );
  return { mean: mean.subarray(skipped), variance: variance.subarray(skipped) };
}

function memberOf(parts: readonly Part[]): Member {
  const [best] = parts;
  return {
    title: titleOf(best),
    forecast(values, horizon) {
      const usable = parts.flatMap((part) => {
        const moments = forecastPart(part, values, horizon);
        return moments ? [{ ...moments, weight: part.weight }] : [];
      });
      const total = usable.reduce((sum, { weight }) => sum + weight, 0);
      const [mean, variance] = [0, 1].map(() => new Float64Array(horizon).fill(total > 0 ? 0 : NaN));
      for (const one of usable)
        for (let h = 0; h < horizon; h++) mean[h] += (one.weight / total) * one.mean[h];
      for (const one of usable) {
        for (let h = 0; h < horizon; h++)
          variance[h] += (one.weight / total) * (one.variance[h] + (one.mean[h] - mean[h]) ** 2);
      }
      return { mean, variance };
    },
    linear() {
      const states = sumOf(best.periods);
      if (best.relativeError || best.relativeSeason || states > mostLinearStates) return null;
      return linearFormOf(best, Float64Array.from(best.rates), best.variance);
    },
    save: () => ({ kind: "exponentialSmoothing", parts: structuredClone(parts) }),
  };
}

/** The forms that could be fitted, best first. */
function fitForms(values: Float64Array, periods: readonly number[]): SmoothingFit[] {
  const positive = isPositive(values);
  const fits: SmoothingFit[] = [];
  const seasons = [[], ...periods.map((period) => [period]), ...(periods.length > 1 ? [periods] : [])];
  const plain = seasons.flatMap((own) =>
    (own.length > 0 && positive ? [false, true] : [false]).flatMap((relativeSeason) => {
      const seeds = seedsOf(values, own, relativeSeason);
      // An additive error under a multiplicative season has forecasts of infinite variance.
      return (relativeSeason ? [true] : positive ? [false, true] : [false]).flatMap((relativeError) => {
        const form: SmoothingForm = {
          relativeError,
          trend: "damped",
          periods: own,
          relativeSeason,
          autoregressive: false,
        };
        const fit = fitForm(form, values, seeds);
        return [{ form, seeds, fit }];
      });
    }),
  );
  const least = Math.min(...plain.map(({ fit }) => fit?.aicc ?? Infinity));
  for (const { form, seeds, fit } of plain) {
    if (fit) fits.push(fit);
    if (fit && fit.aicc > least + widestLead) continue;
    for (const trend of ["none", "additive"] as const) {
      const other = fitForm({ ...form, trend }, values, seeds);
      if (other) fits.push(other);
    }
  }
  const byScore = (a: SmoothingFit, b: SmoothingFit): number => a.aicc - b.aicc;
  for (const { form } of fits.sort(byScore).slice(0, values.length < leastRowsForAr ? 0 : 2)) {
    const seeds = seedsOf(values, form.periods, form.relativeSeason);
    const fit = fitForm({ ...form, autoregressive: true }, values, seeds);
    if (fit) fits.push(fit);
  }
  return fits.sort(byScore);
}

/** Of more than two periods it takes the shortest two. */
export const fitExponentialSmoothing: FitMember = (values, periods) => {
  const seen = periods.filter((period) => countObserved(values) >= 2 * period).slice(0, 2);
  const { recent } = recentPart(values, windowFor(seen));
  const fits = fitForms(recent, seen);
  const parts = fits.slice(0, mostParts).map(({ form, parameters, variance, aicc }) => ({
    ...form,
    rates: Array.from(parameters.subarray(0, place.level)),
    variance,
    weight: Math.exp((fits[0].aicc - aicc) / weightScale),
  }));
  return parts.length > 0 ? memberOf(parts.filter(({ weight }) => weight >= leastWeight)) : null;
};

function readList(name: string, value: unknown, least: number, most: number): unknown[] {
  if (isList(value) && value.length >= least && value.length <= most) return Array.from(value);
  throw expected(name, `a list of ${least === most ? least : `${least} to ${most}`} entries`, value);
}

function readPart(saved: unknown): Part {
  const flags = ["relativeError", "relativeSeason", "autoregressive"];
  const given = readOptions("parts", saved, [...flags, "trend", "periods", "rates", "variance", "weight"]);
  const [relativeError, relativeSeason, autoregressive] = flags.map((flag) => readBoolean(flag, given[flag]));
  const periods = readList("periods", given.periods, 0, 2).map((period) => readInteger("periods", period, 2));
  for (const period of periods) checkLimit("periods", period, "rows");
  return {
    relativeError,
    trend: readChoice("trend", given.trend, trends),
    periods,
    relativeSeason,
    autoregressive,
    rates: readList("rates", given.rates, place.level, place.level).map((rate, k) =>
      readBetween(`rates[${k}]`, rate, k === place.rho ? -1 : 0, 1),
    ),
    variance: readNonNegative("variance", given.variance),
    weight: readBetween("weight", given.weight, leastWeight, 1),
  };
}

export const loadExponentialSmoothing: LoadMember = (saved) =>
  memberOf(readList("parts", saved.parts, 1, mostParts).map(readPart));
