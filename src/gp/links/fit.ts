// Learning, section 3.2: the free energy has no useful gradient, so a simplex climbs it within bounds. Each evaluation
// searches afresh, which makes the free energy a function of the parameters alone.
import { isList, isRecord, readChoice, readInteger, readNumber } from "../../core/checks.js";
import { expected, LatentiaError, unlessBadPoint } from "../../core/errors.js";
import type { Estimate } from "../../core/method.js";
import { joined, mapSequences, sequencesOf, sumOf } from "../../core/sequences.js";
import { requireObserved } from "../../core/series.js";
import { range } from "../../numerics/dense.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { errorsFrom } from "../../numerics/maximum-likelihood.js";
import { nelderMead } from "../../numerics/nelder-mead.js";
import { boundsOf } from "../../numerics/transforms.js";
import { latentStarts } from "../latent/fit-starts.js";
import { LinkData, type LinkJob, LinkPosterior } from "./posterior.js";
import { oneStepErrors, provenanceOf } from "./verbs.js";

/** In the free energy. */
const tolerance = 1e-3;
/** By default a positive parameter stays within this factor of its usual size; a variance, within its square. */
const usualReach = 1e3;
/** Labels are fitted best with next to no noise. */
const leastNoiseShare = 1e-12;
/** Differences this long, in the search's coordinates, see past the free energy's roughness. */
const curvatureStep = 0.1;

/** A free parameter's coordinate, a logarithm if it is positive, and its bounds. */
interface Axis {
  index: number;
  low: number;
  high: number;
  encode(value: number): number;
  decode(z: number): number;
  slope(value: number): number;
}

type Ends = [low: number | null, high: number | null];

function readBounds({ family: { layout }, options: { bounds } }: LinkJob): Map<number, Ends> {
  if (bounds !== undefined && !isRecord(bounds))
    throw expected("bounds", "an object of [low, high] by parameter", bounds);
  const found = new Map<number, Ends>();
  for (const [name, pair] of Object.entries(bounds ?? {})) {
    const where = `bounds.${name}`;
    if (!isList(pair) || pair.length !== 2)
      throw expected(where, "[low, high], with null for a default", pair);
    const [low, high] = Array.from(pair, (end) =>
      end === null || end === undefined ? null : readNumber(where, end),
    );
    if ((low ?? -Infinity) > (high ?? Infinity))
      throw expected(where, `an upper bound of at least ${low}`, high);
    for (const index of layout.select("bounds", [name])) {
      const least = Math.min(low ?? Infinity, high ?? Infinity);
      if (least <= boundsOf(layout, index)[0]) throw expected(where, "bounds above 0", least);
      found.set(index, [low, high]);
    }
  }
  return found;
}

function axesOf(job: LinkJob, free: readonly number[], scales: Float64Array): Axis[] {
  const { layout, likelihood } = job.family;
  const given = readBounds(job);
  return free.map((index) => {
    const [scale, [low, high]] = [scales[index], given.get(index) ?? [null, null]];
    if (boundsOf(layout, index)[0] < 0) {
      const ends = { index, low: low ?? -Infinity, high: high ?? Infinity };
      return { ...ends, encode: (value) => value / scale, decode: (z) => z * scale, slope: () => scale };
    }
    const reach = layout.groupOf(index).domain.kind === "variance" ? usualReach ** 2 : usualReach;
    const least = index === likelihood.noiseSlot ? leastNoiseShare : 1 / reach;
    return {
      index,
      // A default gives way to a user's bound that lies beyond it.
      low: low ?? least * Math.min(scale, high ?? Infinity),
      high: high ?? reach * Math.max(scale, low ?? 0),
      encode: (value) => Math.log(value / scale),
      decode: (z) => scale * Math.exp(z),
      slope: (value) => value,
    };
  });
}

/** From second differences, with the coordinates near a bound held. */
function standardErrors(
  cost: (z: Float64Array) => number,
  z: Float64Array,
  axes: readonly Axis[],
): (number | null)[] {
  const inner = range(0, z.length).filter((j) => {
    const { decode, low, high } = axes[j];
    return decode(z[j] - curvatureStep) >= low && decode(z[j] + curvatureStep) <= high;
  });
  const [k, here] = [inner.length, cost(z)];
  const bend = (...along: number[]): number => {
    const moved = (step: number): number =>
      cost(z.map((entry, j) => (along.includes(j) ? entry + step : entry)));
    return (moved(curvatureStep) + moved(-curvatureStep) - 2 * here) / curvatureStep ** 2;
  };
  const bends = inner.map((j) => bend(j));
  const information = new Float64Array(k * k);
  for (let a = 0; a < k; a++) {
    information[a * (k + 1)] = bends[a];
    for (let b = 0; b < a; b++)
      information[a * k + b] = information[b * k + a] = (bend(inner[a], inner[b]) - bends[a] - bends[b]) / 2;
  }
  const rows = axes.map(({ slope, decode }, j) =>
    inner.includes(j) ? Float64Array.from(inner, (i) => (i === j ? slope(decode(z[j])) : 0)) : null,
  );
  return k > 0 ? errorsFrom(information, rows) : rows.map(() => null);
}

export function fitLink(job: LinkJob, free: readonly number[], isExtended: boolean): Estimate {
  const { options, values: given } = job;
  const maxIterations = readInteger(
    "maxIterations",
    options.maxIterations,
    0,
    200 * Math.max(1, free.length),
  );
  const isFromGiven = readChoice("start", options.start, ["data", "given"], "data") === "given";
  const observations = requireObserved(sequencesOf(job), 0, free.length);
  const inner = { ...job, options: { ...options, maxIterations: undefined } };
  const parts = mapSequences(inner, (one) => new LinkData(one, isExtended));
  const { candidates, scales } = latentStarts(job, free);
  const axes = axesOf(job, free, scales);
  const withGiven = candidates[1].map((value, index) =>
    free.includes(index) && !Number.isNaN(given[index]) ? given[index] : value,
  );
  const within = ({ low, high }: Axis, value: number): number => Math.min(high, Math.max(low, value));
  const valuesAt = (z: Float64Array): Float64Array => {
    const values = withGiven.slice();
    for (const [j, axis] of axes.entries()) values[axis.index] = within(axis, axis.decode(z[j]));
    return values;
  };
  const solvers = parts.map((part) => part.solver(candidates[1]));
  const posteriorsAt = (z: Float64Array): LinkPosterior[] =>
    parts.map((part, i) => new LinkPosterior(part, valuesAt(z), solvers[i]));
  const total = (posteriors: LinkPosterior[]): number => sumOf(posteriors.map((own) => own.logLikelihood));
  const cost = (z: Float64Array): number => unlessBadPoint(() => -total(posteriorsAt(z)), Infinity);

  const starts = [withGiven, ...(isFromGiven ? [] : candidates)].map((values) =>
    Float64Array.from(axes, (axis) => axis.encode(within(axis, values[axis.index]))),
  );
  const costs = starts.map(cost);
  const found = nelderMead(cost, starts[costs.indexOf(Math.min(...costs))], {
    lower: Float64Array.from(axes, ({ encode, low }) => encode(low)),
    upper: Float64Array.from(axes, ({ encode, high }) => encode(high)),
    maxIterations,
    tolerance,
  });
  let posteriors: LinkPosterior[];
  try {
    posteriors = posteriorsAt(found.x);
  } catch (cause) {
    if (!(cause instanceof LatentiaError)) throw cause;
    throw new LatentiaError(cause.code, `fit: no starting point has a free energy; ${cause.message}`, {
      cause,
    });
  }
  const residuals = joined(
    posteriors.map((own) => (own.regression().isSeries ? oneStepErrors(own).residuals : new Float64Array(0))),
  );
  return {
    values: valuesAt(found.x),
    standardErrors: standardErrors(cost, found.x, axes),
    logLikelihood: total(posteriors),
    converged: found.converged,
    diagnostics: {
      ...diagnose(residuals, 1, { period: 1, fitted: Math.max(0, free.length - 1) }),
      observations,
      iterations: found.iterations,
    },
    extras: posteriors.map(provenanceOf)[parts.findIndex((part) => part.job.series === job.series)],
  };
}
