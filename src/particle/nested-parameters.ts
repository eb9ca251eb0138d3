// The parameter particles of the nested filter: where they may lie, their first draws, and their jitter.
import { isList, type Options, readNumber, readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { columnAt } from "../models/cloud.js";
import type { Cloud } from "../models/dynamics.js";
import { FormulaFamily } from "../models/formula/family.js";
import { type Builder, drawOf, type Formula, nodesOf } from "../models/formula/rules.js";
import type { Step } from "../models/timeline.js";
import type { Random } from "../numerics/random.js";
import { normalCdf, normalQuantile } from "../numerics/special.js";
import { boundsOf } from "../numerics/transforms.js";
import type { ParticleJob } from "./run.js";

const mostTrials = 10_000;
/** Of a standard normal. */
const quartileGap = 1.349;

interface Prior {
  targets: number[];
  /** The parameters that its arguments read. */
  parents: number[];
  draw: Builder;
}

const priorsOf = ({ graph, priors }: Formula): Prior[] =>
  priors.map((rule) => ({
    targets: rule.targets,
    parents: graph.indicesRead(nodesOf(rule), "parameter"),
    draw: (g) => drawOf(g, rule),
  }));

interface FreeParameter {
  index: number;
  path: string;
  low: number;
  high: number;
  /** A standard deviation; NaN until the first draws give the default. */
  jitter: number;
}

const own = (record: Options, key: string): unknown => (Object.hasOwn(record, key) ? record[key] : undefined);

function readFree({ family: { layout }, options }: ParticleJob, free: readonly number[]): FreeParameter[] {
  const paths = free.map((index) => layout.path(index));
  const ranges = readOptions("bounds", options.bounds, paths);
  const jitters = readOptions("jitterScale", options.jitterScale, paths);
  return free.map((index, k) => {
    const path = paths[k];
    const [least, most] = boundsOf(layout, index);
    const range = own(ranges, path) ?? [null, null];
    if (!isList(range) || range.length !== 2) throw expected(`bounds.${path}`, "[low, high]", range);
    const [low, high] = [least, most].map((usual, end) =>
      readNumber(`bounds.${path}[${end}]`, range[end] ?? undefined, usual),
    );
    if (!(least <= low && low < high && high <= most)) {
      throw new LatentiaError(
        "INVALID_ARGUMENT",
        `bounds.${path}: expected a low and a higher end from ${least} to ${most}, got ${low} and ${high}`,
      );
    }
    const jitter = readNumber(`jitterScale.${path}`, own(jitters, path), NaN);
    if (jitter < 0) throw expected(`jitterScale.${path}`, "a standard deviation of at least 0", jitter);
    return { index, path, low, high, jitter };
  });
}

/** The prior is the model's, cut to the ranges, and flat where the model has none. */
export class ParameterParticles {
  private readonly free: FreeParameter[];
  private readonly byIndex: Map<number, FreeParameter>;
  /** Each after those that it reads. */
  private readonly priors: Prior[] = [];
  private readonly flat: FreeParameter[];

  constructor(
    private readonly job: ParticleJob,
    free: readonly number[],
  ) {
    this.free = readFree(job, free);
    this.byIndex = new Map(this.free.map((parameter) => [parameter.index, parameter]));
    const isFree = (index: number): boolean => this.byIndex.has(index);
    const declared = job.family instanceof FormulaFamily ? job.family.cached(priorsOf) : [];
    let waiting = declared.filter(({ targets, parents }) => targets.some(isFree) || parents.some(isFree));
    const undrawn = new Set(waiting.flatMap(({ targets }) => targets));
    this.flat = this.free.filter(({ index }) => !undrawn.has(index));
    for (const { path, low, high } of this.flat) {
      if (!Number.isFinite(high - low))
        throw expected(`bounds.${path}`, "[low, high], since it has no prior to draw from", undefined);
    }
    while (waiting.length > 0) {
      const ready = waiting.filter(
        ({ targets, parents }) => targets.every(isFree) && !parents.some((index) => undrawn.has(index)),
      );
      if (ready.length === 0) {
        throw new LatentiaError(
          "UNSUITABLE_METHOD",
          `nested: cannot draw from the prior of ${job.family.layout.path(waiting[0].targets[0])}, which depends on itself or ties a fixed parameter to a free one`,
        );
      }
      for (const prior of ready) {
        this.priors.push(prior);
        for (const index of prior.targets) undrawn.delete(index);
      }
      waiting = waiting.filter(({ targets }) => undrawn.has(targets[0]));
    }
  }

  /** All the model's values, with the free ones of one particle. */
  valuesAt({ count, data }: Cloud, particle: number): Float64Array {
    const values = this.job.values.slice();
    for (const [k, { index }] of this.free.entries()) values[index] = data[k * count + particle];
    return values;
  }

  private store(values: Float64Array, { count, data }: Cloud, particle: number): void {
    for (const [k, { index }] of this.free.entries()) data[k * count + particle] = values[index];
  }

  private logPrior(values: Float64Array): number {
    return this.job.family.logPrior?.(values) ?? 0;
  }

  private drawOne(step: Step, random: Random): Float64Array {
    const values = this.job.values.slice();
    const drawFlat = (): void => {
      for (const { index, low, high } of this.flat) values[index] = low + (high - low) * random.uniform();
    };
    drawFlat();
    const misses = new Int32Array(this.priors.length);
    for (let at = 0; at < this.priors.length; ) {
      const { targets, parents, draw } = this.priors[at];
      const drawn = new Float64Array(targets.length);
      (this.job.family as FormulaFamily).machine(draw, values).run(step, drawn, { count: 1, random });
      const outside = targets.find((index, i) => {
        const { low, high } = this.byIndex.get(index) as FreeParameter;
        values[index] = drawn[i];
        return !(drawn[i] > low && drawn[i] < high);
      });
      if (outside === undefined) at++;
      else if (++misses[at] === mostTrials) {
        const { path, low, high } = this.byIndex.get(outside) as FreeParameter;
        throw new LatentiaError(
          "INVALID_ARGUMENT",
          `nested: ${mostTrials} draws from the prior of ${path} fell outside (${low}, ${high})`,
        );
      } else if (parents.some((index) => this.byIndex.has(index))) {
        // The chance of a miss depends on the parents, so that keeping them would skew their law.
        drawFlat();
        at = 0;
      }
    }
    return values;
  }

  /** A prior that is only a density, as a custom model's is, weighs draws that are even over the ranges. */
  draw(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    const { count } = to;
    for (let i = 0; i < count; i++) {
      const values = this.drawOne(step, random);
      this.store(values, to, i);
      if (!(this.job.family instanceof FormulaFamily)) logWeights[i] += this.logPrior(values);
    }
    for (const [k, parameter] of this.free.entries()) {
      if (!Number.isNaN(parameter.jitter)) continue;
      // Quartiles, since a prior may have no variance. The jitter's variance falls as count^(-3/2).
      const sorted = columnAt(to, k).slice().sort();
      const quarter = Math.floor(count / 4);
      parameter.jitter = ((sorted[count - 1 - quarter] - sorted[quarter]) / quartileGap) * count ** -0.75;
    }
  }

  /** Normal steps, truncated to the ranges. One that leaves the prior's support is not taken. */
  jitter(cloud: Cloud, random: Random): void {
    for (let i = 0; i < cloud.count; i++) {
      const values = this.valuesAt(cloud, i);
      for (const { index, low, high, jitter } of this.free) {
        if (jitter === 0) continue;
        const x = values[index];
        const [below, above] = [normalCdf((low - x) / jitter), normalCdf((high - x) / jitter)];
        const next = x + jitter * normalQuantile(below + (above - below) * random.uniform());
        if (next > low && next < high) values[index] = next;
      }
      if (this.logPrior(values) > -Infinity) this.store(values, cloud, i);
    }
  }
}
