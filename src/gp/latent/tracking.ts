// A Gaussian process with a likelihood for the tracker: the site loop's first pass, a row at a time.
import type { Options } from "../../core/checks.js";
import {
  type Engine,
  type EngineMaker,
  type Outcome,
  packed,
  type Row,
  unpacked,
} from "../../core/engine.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { ForecastRequest } from "../../core/method.js";
import { rowsOf } from "../../core/rows.js";
import { gapsOf } from "../../core/series.js";
import { predictive } from "../likelihoods/predictive.js";
import { stateSpaceOptionNames } from "../state-space/expansion.js";
import type { LatentFamily } from "./family.js";
import { meanAt, placesOf } from "./loop-rows.js";
import { markovObstacle, stackOf } from "./prior.js";
import { MarkovSystem, type Stack } from "./prior-markov.js";
import type { State } from "./prior-system.js";
import { makeRule, readRuleSettings, ruleOptions } from "./rules/make.js";
import { type Rule, type RuleName, ruleNames } from "./rules/rule.js";
import type { Marginals, Sites } from "./sites.js";
import { emptyMarginals } from "./smoother.js";
import { SiteFilter } from "./smoother-forward.js";

function copyState(from: State, to: State): void {
  to.vector.set(from.vector);
  to.matrix.set(from.matrix);
}

class SiteEngine implements Engine {
  /** The filter and the rule see a series of one row, which is rewritten in place. */
  private readonly time: Float64Array = new Float64Array(1);
  private readonly y: Float64Array = new Float64Array(1);
  private readonly priorMean: Float64Array;
  private readonly outputs: Record<"predicted" | "filtered", Marginals>;
  private readonly filter: SiteFilter;
  private readonly rule: Rule;
  private readonly committed: State;
  /** Two times, as far apart as the last step was long. */
  private step: MarkovSystem | undefined;

  constructor(
    private readonly family: LatentFamily,
    private readonly values: Float64Array,
    private readonly stack: Stack,
    name: RuleName,
    options: Options,
  ) {
    const { likelihood } = family;
    const q = stack.latents;
    const sites: Sites = { linear: new Float64Array(q), precision: new Float64Array(q * q) };
    this.priorMean = new Float64Array(q);
    this.outputs = { predicted: emptyMarginals(1, q), filtered: emptyMarginals(1, q) };
    this.rule = makeRule(likelihood, values, { y: this.y }, readRuleSettings(name, options, likelihood));
    this.filter = new SiteFilter(new MarkovSystem(stack, this.time, null), sites, this.priorMean);
    this.filter.outputs = this.outputs;
    this.filter.choose = (row, mean, covariance) => this.rule.start({ mean, covariance }, sites, row, 0);
    this.committed = structuredClone(this.filter.state);
  }

  /** Moves the filter on by `dt`, and takes in `y`. */
  private take(time: number, dt: number, y: number): void {
    const { filter } = this;
    if (dt > 0) {
      if (this.step?.time[1] !== dt) this.step = new MarkovSystem(this.stack, Float64Array.of(0, dt), null);
      this.step.advance(1, filter.state);
    }
    [this.time[0], this.y[0]] = [time, y];
    // These sums serve only a whole pass, and a row that failed may have spoilt them.
    filter.update.logDeterminant = filter.update.exponent = filter.update.negatives = 0;
    filter.step(0, null);
  }

  propose(row: Row, out: Outcome): void {
    const { family, values } = this;
    const { predicted, filtered } = this.outputs;
    family.likelihood.check(row.y, row.row);
    const time = Number.isNaN(row.time) ? row.row : row.time;
    const series = gapsOf(1, family, row.inputs.length > 0 ? rowsOf(row.inputs, row.inputs.length) : null);
    const point = { count: 1, dimensions: 1, data: Float64Array.of(time) };
    this.priorMean.set(meanAt(family, values, point, series) ?? []);
    copyState(this.committed, this.filter.state);
    this.take(time, row.row > 0 ? row.dt : 0, row.y[0]);

    const { mean, variance, pValue } = predictive(family.likelihood, values, predicted, [], row.y);
    for (let j = 0, q = out.mean.length; j < q; j++) {
      out.mean[j] = filtered.mean[j];
      out.variance[j] = Math.max(0, filtered.covariance[j * q + j]);
    }
    [out.predicted[0], out.predictedVariance[0], out.pValue] = [mean[0], variance[0], pValue[0]];
    out.logDensity = 0 - this.rule.energy(predicted);
    out.count = Number(row.observed && variance[0] > 0 && variance[0] < Infinity);
    out.error = out.count > 0 ? (row.y[0] - mean[0]) / Math.sqrt(variance[0]) : 0;
    out.squares = out.error ** 2;
  }

  commit(): void {
    copyState(this.filter.state, this.committed);
  }

  forecast(
    { future, level }: ForecastRequest,
    past: { rows: number; time: number },
  ): ReturnType<Engine["forecast"]> {
    const { family, values } = this;
    const q = this.stack.latents;
    const points = placesOf(family, future, past.rows);
    if (future.inputs && family.anyInputs)
      throw expected("future inputs", "none, since the model has no inputs", future.inputs, "SHAPE_MISMATCH");
    const means = meanAt(family, values, points, future);
    const ahead = emptyMarginals(future.length, q);
    copyState(this.committed, this.filter.state);
    let before = past.rows === 0 ? points.data[0] : Number.isNaN(past.time) ? past.rows - 1 : past.time;
    for (const [h, time] of points.data.entries()) {
      if (means) this.priorMean.set(means.subarray(h * q, (h + 1) * q));
      this.take(time, time - before, NaN);
      ahead.mean.set(this.outputs.predicted.mean, h * q);
      ahead.covariance.set(this.outputs.predicted.covariance, h * q * q);
      before = time;
    }
    const tails = [(1 - level) / 2, (1 + level) / 2];
    const { mean, variance, quantiles } = predictive(family.likelihood, values, ahead, tails);
    return { mean, variance, lower: quantiles[0], upper: quantiles[1] };
  }

  save(): Options {
    return { mean: packed(this.committed.vector), covariance: packed(this.committed.matrix) };
  }

  restore(saved: Options): void {
    const n = this.committed.vector.length;
    const matrix = unpacked("covariance", saved.covariance, n * n);
    copyState({ vector: unpacked("mean", saved.mean, n), matrix }, this.committed);
  }
}

export const siteEngines: readonly EngineMaker[] = ruleNames.map(
  (name): EngineMaker<LatentFamily> => ({
    name,
    suits: (family): family is LatentFamily => "likelihood" in family,
    // The first pass is undamped, and at power 1.
    options: [
      ...ruleOptions[name].filter((option) => option !== "damping" && option !== "power"),
      ...stateSpaceOptionNames,
    ],
    start({ family, values, options }) {
      const prior = { kernels: family.kernels, values, options };
      const obstacle = family.space ? "has `space`" : markovObstacle(prior);
      if (obstacle)
        throw new LatentiaError(
          "UNSUITABLE_METHOD",
          `track: a tracker needs a state-space form along time, but the model ${obstacle}; use filter()`,
        );
      return new SiteEngine(family, values, stackOf(prior), name, options);
    },
  }),
);
