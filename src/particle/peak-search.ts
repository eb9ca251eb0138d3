import { LatentiaError } from "../core/errors.js";
import type { Job } from "../core/method.js";
import { trackWork } from "../core/team.js";
import type { FormulaFamily } from "../models/formula/family.js";
import { Timeline } from "../models/timeline.js";
import { range } from "../numerics/dense.js";
import { Random } from "../numerics/random.js";
import { columnOf, meanOf, meanSquare } from "../numerics/statistics.js";
import { SearchSpace } from "../numerics/transforms.js";
import { BootstrapMover } from "./bootstrap.js";
import { cappedFactor, climb, type Position } from "./climb.js";
import { ParticleFilter } from "./engine.js";
import { RoughSearch, type Shape, shapeOf } from "./rough-search.js";
import { ParticleRun, type Recipe } from "./run.js";
import { readSettings, type Settings } from "./settings.js";
import { type Axis, fitSurface, type Surface } from "./surface.js";
import { Swarm } from "./swarm.js";

export const passesACooling = 30;
const surfacesACooling = 4;
/** The rough search runs this many particles, at first over this many observed rows. */
const rough = { particles: 200, rows: 250 };
/** Beyond the streams of a single filter. */
const ownStreams = { rough: 8, swarm: 9, scores: 10, design: 11 };

/** An axis that came out flat, or nearly, may only have been too short, and deserves another look. */
function isSharp(surface: Surface | null): boolean {
  return !!surface?.isSettled && surface.axes.every(({ isFlat, curvature }) => !isFlat && curvature > 0.5);
}

/** A fit in progress, in the unconstrained coordinates of the parameters that the likelihood reads. */
export class PeakSearch {
  readonly space: SearchSpace;
  private readonly shapes: Shape[];
  private readonly timeline: Timeline;
  private readonly settings: Settings;
  private readonly scores: Random;
  private readonly design: Random;

  /** The job's options are the inner filter's. */
  constructor(
    private readonly job: Job<FormulaFamily>,
    private readonly recipe: Recipe,
    private readonly free: readonly number[],
  ) {
    const { layout } = job.family;
    this.shapes = free.map((index) => shapeOf(layout.groupOf(index).domain));
    this.timeline = new Timeline(job.series);
    this.settings = readSettings(job.options, recipe.defaults);
    this.scores = new Random(this.settings.seed, ownStreams.scores);
    this.design = new Random(this.settings.seed, ownStreams.design);
    this.space = new SearchSpace(
      layout,
      filled(job),
      free,
      job.values.map(() => 1),
    );
  }

  /** A fresh run of the inner filter. */
  runAt(values: Float64Array, warnings: string[] = []): ParticleRun {
    return new ParticleRun({ ...this.job, values, warnings }, this.recipe, this.timeline, this.scores);
  }

  private score(z: Float64Array): number {
    return this.runAt(this.space.decode(z)).logLikelihood();
  }

  private heightAt(z: Float64Array): number {
    return meanOf(new Float64Array(4).map(() => this.score(z)));
  }

  /** Every point gets the same random numbers, so that a parameter without effect changes nothing. */
  private roughScore(z: Float64Array, observedRows: number): number {
    const { job, timeline, settings } = this;
    const mover = new BootstrapMover(job.family.dynamics(this.space.decode(z)), job.family.stateNames.length);
    const particles = Math.min(
      settings.particles,
      Math.max(rough.particles, Math.ceil(settings.particles / 5)),
    );
    const filter = new ParticleFilter(
      mover,
      { ...settings, particles },
      new Random(settings.seed, ownStreams.rough),
    );
    for (
      let left = observedRows;
      left > 0 && filter.rows < timeline.length && filter.failedAt === undefined;
    ) {
      const step = timeline.at(filter.rows);
      filter.step(step);
      if (step.observed) left--;
    }
    return Number.isFinite(filter.logLikelihood) ? filter.logLikelihood : -Infinity;
  }

  start(): Position {
    const { series, family, values } = this.job;
    const table = series.values.read(0, series.length);
    const sizes = range(0, Math.min(family.outputs, 4)).map((k) => {
      const column = columnOf(table, family.outputs, k);
      return { mean: meanOf(column), deviation: Math.sqrt(meanSquare(column, meanOf(column))) };
    });
    const given = Float64Array.from(this.free, (index, j) =>
      Number.isNaN(values[index]) ? NaN : (this.space.start?.[j] ?? NaN),
    );
    const search = new RoughSearch(this.shapes, given, sizes, (z) => this.roughScore(z, rough.rows));
    search.search();
    if (search.value === -Infinity) throw impossible("at every starting point");
    const deviations = search.deviations((z) => this.roughScore(z, Infinity));
    const k = deviations.length;
    return {
      z: search.z,
      covariance: new Float64Array(k * k).map((_, at) => (at % (k + 1) === 0 ? deviations[at % k] ** 2 : 0)),
    };
  }

  /** Moves to the peak of the surface around a position, and sizes the next surface by its curvature. */
  private survey({ z, covariance }: Position): Position & { surface: Surface | null } {
    const frame = cappedFactor(covariance, (j) => (this.shapes[j] === "real" ? Infinity : 0.7));
    const surface = fitSurface((at) => this.score(at), z, frame, this.design);
    if (!surface) return { z, covariance: covariance.map((entry) => entry / 4), surface };
    const k = z.length;
    const varianceOf = ({ isFlat, curvature, curvatureBound }: Axis): number =>
      Math.min(4, 1 / (isFlat ? curvatureBound : curvature));
    return {
      z: z.map((entry, j) => entry + surface.step[j]),
      covariance: covariance.map((_, at) =>
        surface.axes.reduce(
          (sum, axis) => sum + varianceOf(axis) * axis.direction[Math.floor(at / k)] * axis.direction[at % k],
          0,
        ),
      ),
      surface,
    };
  }

  maximise(maxIterations: number): { z: Float64Array; surface: Surface | null; iterations: number } {
    const { job, settings, timeline, shapes } = this;
    const swarm = new Swarm(
      job.family,
      job.values,
      this.free,
      settings,
      new Random(settings.seed, ownStreams.swarm),
    );
    const start = this.start();
    const startHeight = this.heightAt(start.z);
    let found: Position & { surface: Surface | null } = { ...start, surface: null };
    let iterations = 0;
    const addWork = trackWork(maxIterations);
    while (iterations < maxIterations && !found.surface?.isSettled) {
      const passes = Math.min(passesACooling, maxIterations - iterations);
      iterations += passes;
      found = this.survey(climb(swarm, timeline, shapes, found, passes));
      addWork(passes);
      const surfaces = passes === passesACooling ? surfacesACooling : 1;
      for (let turn = 1; turn < surfaces && !isSharp(found.surface); turn++) found = this.survey(found);
      // A swarm can stray onto a plateau or a lesser peak, which looks settled from close by.
      const { surface } = found;
      if (surface && surface.height < startHeight - 1 - 2 * surface.noise)
        found = { ...start, surface: null };
    }
    const isLost = !found.surface?.isSettled && this.heightAt(found.z) < startHeight;
    return { z: isLost ? start.z : found.z, surface: found.surface, iterations };
  }

  /** By the delta method. A parameter that moves along a flat axis has none. */
  standardErrors(z: Float64Array, { axes }: Surface): (number | null)[] {
    const slopes = z.slice();
    this.space.pullBack(
      z,
      this.job.values.map(() => 1),
      slopes,
    );
    return this.free.map((_, j) => {
      let [known, unknown] = [0, 0];
      for (const { direction, curvature, isFlat } of axes) {
        if (isFlat) unknown += direction[j] ** 2;
        else known += direction[j] ** 2 / curvature;
      }
      return unknown > known / 2 ? null : Math.abs(slopes[j]) * Math.sqrt(known);
    });
  }
}

/** The values, with each unset one at coordinate 0. */
export function filled({ family: { layout }, values }: Job): Float64Array {
  return values.map((value, index) => {
    const { domain } = layout.groupOf(index);
    if (!Number.isNaN(value) || domain.kind !== "interval") return value || 0;
    const { low, high } = domain;
    if (low === -Infinity) return high === Infinity ? 0 : high - Math.max(1, Math.abs(high));
    return high === Infinity ? low + Math.max(1, Math.abs(low)) : (low + high) / 2;
  });
}

export function impossible(where: string): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    `fit: the likelihood is zero ${where}; check the fixed parameters and the data's range, or give starting values`,
  );
}
