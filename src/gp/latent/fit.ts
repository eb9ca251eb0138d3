// Learning: one Adam step on the energy's gradient after each sweep.
import { readChoice, readNumber, readPositive } from "../../core/checks.js";
import { expected, LatentiaError, unlessBadPoint } from "../../core/errors.js";
import type { Estimate } from "../../core/method.js";
import { joined, mapSequences, sequencesOf, sumOf } from "../../core/sequences.js";
import { requireObserved } from "../../core/series.js";
import { asPass, reportProgress } from "../../core/team.js";
import { Adam } from "../../numerics/adam.js";
import { range, solvePositive } from "../../numerics/dense.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { type Coordinate, coordinatesOf, transforms } from "./fit-coordinates.js";
import { inUnitOfData, latentStarts } from "./fit-starts.js";
import {
  type LatentJob,
  logLikelihoodOf,
  readStopping,
  SiteLoop,
  type Stopping,
  usualStopping,
} from "./loop.js";
import { observationsOf, placesOf } from "./loop-rows.js";
import type { RuleSettings } from "./rules/rule.js";
import { oneStepErrors, provenanceOf } from "./verbs.js";

/** Fits of Gaussian processes with a likelihood. */
export interface LearningOptions {
  /** About the largest move of a coordinate in a sweep. The default is 0.1. */
  learningRate?: number;
  /** Adam's first decay rate. The default is 0.7: the sites lag behind, so the usual 0.9 overshoots for longer. */
  momentum?: number;
  /** The coordinates of positive parameters: "log", the default, has no units. */
  transform?: (typeof transforms)[number];
}

export const learningOptionNames: readonly string[] = ["learningRate", "momentum", "start", "transform"];

/** The energy must be level for so many sweeps: more than Adam's momentum lasts, lest a turn pass for the end. */
const levelSweeps = 12;
const mostFailures = 20;

/** The loops, after their first pass, at the candidate with the least energy. */
function bestStart(job: LatentJob, settings: RuleSettings, candidates: Float64Array[]): SiteLoop[] {
  let [best, least]: [SiteLoop[] | undefined, number] = [undefined, Infinity];
  for (const values of candidates) {
    let loops: SiteLoop[] = [];
    const energy = unlessBadPoint(() => {
      loops = mapSequences(job, (one) => new SiteLoop(one, settings, values, false));
      const total = sumOf(loops.map((loop) => loop.bound.rule.energy(loop.firstPass().predicted)));
      for (const loop of total < least ? loops : []) loop.smooth();
      return total;
    }, Infinity);
    if (energy < least) [best, least] = [loops, energy];
  }
  if (best) return best;
  throw new LatentiaError(
    "NUMERICAL_FAILURE",
    "fit: the likelihood is zero or not a number at every start; give other values",
  );
}

class Descent {
  readonly trace: number[] = [];
  private z: Float64Array;
  private readonly start: Float64Array;

  constructor(
    private readonly loops: SiteLoop[],
    private readonly free: readonly number[],
    private readonly coordinates: Coordinate[],
  ) {
    this.start = loops[0].bound.values;
    this.z = Float64Array.from(free, (index, i) => coordinates[i].encode(this.start[index]));
  }

  private decode(z: Float64Array): Float64Array {
    const values = this.start.slice();
    for (const [i, index] of this.free.entries()) values[index] = this.coordinates[i].decode(z[i]);
    return values;
  }

  /** With the sites as they are, or null at a bad point. Unless `rebinds`, z is where the loops stand. */
  private slopeAt(z: Float64Array, rebinds: boolean = false): { energy: number; slope: Float64Array } | null {
    const { free, coordinates, loops } = this;
    const gradient = new Float64Array(this.start.length);
    const energyOf = (loop: SiteLoop): number =>
      loop.energy({ free, gradient }, rebinds ? loop.bind(this.decode(z)) : loop.bound);
    const energy = unlessBadPoint(() => sumOf(loops.map(energyOf)), Infinity);
    const slope = z.map((entry, i) => gradient[free[i]] * coordinates[i].slope(entry));
    return Number.isFinite(energy) && slope.every(Number.isFinite) ? { energy, slope } : null;
  }

  /** True if it converged. A step to a bad point is taken back, and the steps after it are shorter. */
  run(
    adam: Adam,
    learningRate: number,
    { maxIterations, tolerance }: Stopping,
    observations: number,
  ): boolean {
    const { loops, trace } = this;
    let here = this.slopeAt(this.z);
    if (!here) return false;
    trace.push(-here.energy);
    for (let failures = 0, rate = learningRate; trace.length <= maxIterations && failures < mostFailures; ) {
      reportProgress(trace.length, maxIterations);
      const trial = this.z.slice();
      adam.step(trial, here.slope, rate);
      const values = this.decode(trial);
      const moved = loops.filter((loop) => loop.sweep(values));
      const there = moved.length === loops.length ? this.slopeAt(trial) : null;
      if (there) [this.z, here] = [trial, there];
      else {
        for (const loop of moved) loop.undo();
        [failures, rate] = [failures + 1, rate / 2];
      }
      trace.push(-here.energy);
      const recent = trace.slice(-levelSweeps);
      const isLevel = Math.max(...recent) - Math.min(...recent) < tolerance * Math.sqrt(observations);
      const isFlat = here.slope.every((slope) => slope * slope < tolerance * observations);
      if (
        recent.length === levelSweeps &&
        isLevel &&
        isFlat &&
        loops.every(({ change }) => change * change < tolerance)
      )
        return true;
    }
    return false;
  }

  /** From differences of the gradient. A coordinate along which the energy is all but flat has none. */
  standardErrors(): (number | null)[] {
    const { z, coordinates } = this;
    const step = 1e-5;
    const here = this.slopeAt(z)?.slope;
    const rows = Array.from(z, (entry, i) =>
      this.slopeAt(z.with(i, entry + step), true)?.slope.map(
        (slope, j) => (slope - (here?.[j] ?? NaN)) / step,
      ),
    );
    const curvature = (i: number, j: number): number => ((rows[i]?.[j] ?? NaN) + (rows[j]?.[i] ?? NaN)) / 2;
    const inner = range(0, z.length).filter((i) => curvature(i, i) > 0.05);
    const information = Float64Array.from(inner.flatMap((i) => inner.map((j) => curvature(i, j))));
    return coordinates.map(({ slope }, i) => {
      const unit = Float64Array.from(inner, (j) => Number(i === j));
      const variance = inner.includes(i)
        ? solvePositive(information.slice(), unit)?.[inner.indexOf(i)]
        : undefined;
      return variance && variance > 0 ? slope(z[i]) * Math.sqrt(variance) : null;
    });
  }
}

export function latentFit(job: LatentJob, settings: RuleSettings, free: readonly number[]): Estimate {
  const { options, values: given } = job;
  const stopping = readStopping(job, { maxIterations: 1000, tolerance: 1e-4 });
  const learningRate = readPositive("learningRate", options.learningRate, 0.1);
  const momentum = readNumber("momentum", options.momentum, 0.7);
  if (momentum < 0 || momentum >= 1) throw expected("momentum", "a number from 0 to below 1", momentum);
  const transform = readChoice("transform", options.transform, transforms, "log");
  const origin = readChoice("start", options.start, ["data", "given"], "data");
  const observations = requireObserved(sequencesOf(job), 0, free.length);
  mapSequences(job, ({ family, series }) => [observationsOf(family, series), placesOf(family, series)]);
  // A value that is held, or started from, means something only in the unit that it was given in.
  const named = job.family.layout.indices(({ onRequest }) => !onRequest);
  const isOpen = origin === "data" && named.join() === free.join();
  const family = isOpen ? inUnitOfData(job) : null;
  if (family) return { ...latentFit({ ...job, family }, settings, free), family };

  const { candidates, scales } = latentStarts(job, free);
  const isGiven = (index: number): boolean => !Number.isNaN(given[index]);
  const completed = candidates[1].map((value, index) =>
    free.includes(index) && isGiven(index) ? given[index] : value,
  );
  const isLone = origin === "given" || free.length === 0;
  const loops = bestStart(
    job,
    settings,
    isLone ? [completed] : free.some(isGiven) ? [completed, ...candidates] : candidates,
  );
  const start = loops[0].bound.values;
  const descent = new Descent(loops, free, coordinatesOf(job, free, transform, { start, scales }));
  const adam = new Adam(free.length, { meanDecay: momentum });
  const converged =
    free.length === 0 || asPass(0, 2, () => descent.run(adam, learningRate, stopping, observations));

  const maxIterations = Math.min(stopping.maxIterations, usualStopping.maxIterations);
  const settled = asPass(1, 2, () => loops.map((loop) => loop.settle({ ...usualStopping, maxIterations })));
  const residuals = joined(
    loops.map((loop) => oneStepErrors(loop, loop.bound.prior.filter(loop.sites).predicted).residuals),
  );
  return {
    values: loops[0].bound.values,
    standardErrors: converged ? descent.standardErrors() : free.map(() => null),
    converged: converged && settled.every(Boolean),
    logLikelihood: logLikelihoodOf(sumOf(loops.map((loop) => loop.energy()))),
    diagnostics: {
      ...diagnose(residuals, 1, { period: 1, fitted: Math.max(0, free.length - 1) }),
      observations,
      iterations: Math.max(0, descent.trace.length - 1),
    },
    extras: { ...provenanceOf(loops[0]), trace: Float64Array.from(descent.trace) },
  };
}
