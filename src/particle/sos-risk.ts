// Value at risk: quantiles of the next observations' sum, made before any of them is seen.
import { readInteger, readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { allocate, checkLimit } from "../core/limits.js";
import { readVector } from "../core/matrix.js";
import type { StateResult } from "../core/results.js";
import { columnAt, createCloud } from "../models/cloud.js";
import type { Cloud } from "../models/dynamics.js";
import { Timeline } from "../models/timeline.js";
import { Random } from "../numerics/random.js";
import type { ParticleRun } from "./run.js";
import { streams } from "./settings.js";
import { notANumber, Quantiles } from "./summaries.js";

export interface RiskOptions {
  /** The default is 0.01, 0.05 and 0.1. */
  levels?: readonly number[];
  /** The numbers of rows to sum over, in blocks that do not overlap. The default is 1 alone. */
  horizons?: readonly number[];
  /** The row, from 0, at which the first blocks start. */
  from?: number;
}

interface Tally {
  horizon: number;
  quantiles: Float64Array;
  failures: number[];
  blocks: number[];
}

export class RiskRecorder {
  private readonly from: number;
  private readonly quantiles: Quantiles;
  private readonly tallies: Tally[];
  /** Its own, since looking ahead would overwrite the filter's step. */
  private readonly timeline: Timeline;
  private readonly random: Random;
  private readonly sums: Cloud;
  private readonly draws: Cloud;
  private readonly copies: Cloud[];

  constructor(private readonly run: ParticleRun) {
    const { family, series, options } = run.job;
    const given = readOptions("valueAtRisk", options.valueAtRisk, ["levels", "horizons", "from"]);
    if (family.angles.length > 0)
      throw new LatentiaError("UNSUITABLE_METHOD", "valueAtRisk: angles have no order and no sum");
    const levels = readVector("valueAtRisk.levels", given.levels ?? [0.01, 0.05, 0.1]);
    for (const level of levels)
      if (!(level > 0 && level < 1)) throw expected("valueAtRisk.levels", "levels between 0 and 1", level);
    const horizons = [...new Set(readVector("valueAtRisk.horizons", given.horizons ?? [1]))];
    for (const horizon of horizons) readInteger("valueAtRisk.horizons", horizon, 1);
    this.from = readInteger("valueAtRisk.from", given.from, 0, 0);
    const width = family.outputs * levels.length;
    checkLimit("numbers in valueAtRisk", horizons.length * series.length * width, "numbers");
    this.tallies = horizons.map((horizon) => ({
      horizon,
      quantiles: allocate("valueAtRisk", series.length * width).fill(NaN),
      failures: Array(width).fill(0),
      blocks: Array(family.outputs).fill(0),
    }));
    this.quantiles = new Quantiles(levels);
    this.timeline = new Timeline(series);
    this.random = new Random(run.settings.seed, streams.mover);
    const { count } = run.filter;
    [this.sums, this.draws] = [0, 1].map(() => createCloud(family.outputs, count));
    const looksAhead = horizons.some((horizon) => horizon > 1);
    this.copies = looksAhead ? [0, 1].map(() => createCloud(family.stateNames.length, count)) : [];
  }

  /** `cloud` and `draws` are those of `row`, and `weights` know only the rows before it. */
  record(cloud: Cloud, draws: Cloud, weights: Float64Array, row: number): void {
    const { levels } = this.quantiles;
    for (const { horizon, quantiles, failures, blocks } of this.tallies) {
      if (row < this.from || (row - this.from) % horizon !== 0 || row + horizon > this.timeline.length)
        continue;
      const actual = this.sumAhead(cloud, draws, row, horizon);
      for (let k = 0; k < actual.length; k++) {
        const [sums, at] = [columnAt(this.sums, k), (row * actual.length + k) * levels.length];
        for (let i = 0; i < sums.length; i++)
          if (Number.isNaN(sums[i]) && weights[i] > 0) throw notANumber(`output ${k}`, row);
        this.quantiles.write(sums, weights, quantiles, at);
        if (Number.isNaN(actual[k])) continue;
        blocks[k]++;
        for (let q = 0; q < levels.length; q++)
          if (actual[k] < quantiles[at + q]) failures[k * levels.length + q]++;
      }
    }
  }

  /** Fills `sums` by running copies of the particles on, and returns the sums of the real observations. */
  private sumAhead(cloud: Cloud, first: Cloud, row: number, horizon: number): Float64Array {
    const { sums, draws, random, timeline } = this;
    const actual = timeline.at(row).y.slice();
    sums.data.set(first.data);
    for (let ahead = 1, from = cloud; ahead < horizon; ahead++) {
      const [step, to] = [timeline.at(row + ahead), this.copies[ahead % 2]];
      this.run.dynamics.advance(from, null, to, step, random);
      this.run.dynamics.observe(to, draws.data, step, random);
      for (let i = 0; i < sums.data.length; i++) sums.data[i] += draws.data[i];
      for (let k = 0; k < actual.length; k++) actual[k] += step.y[k];
      from = to;
    }
    return actual;
  }

  result(): StateResult["valueAtRisk"] {
    const levels = this.quantiles.levels.length;
    return Object.fromEntries(
      this.tallies.map(({ horizon, quantiles, failures, blocks }) => {
        const failureRates = failures.map((count, at) => {
          const scored = blocks[Math.floor(at / levels)];
          return scored > 0 ? count / scored : null;
        });
        return [horizon, { quantiles, failureRates, blocks }];
      }),
    );
  }
}
