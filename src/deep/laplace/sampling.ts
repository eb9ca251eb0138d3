// forecast and simulate. A path keeps one draw of the transition from its start to its end.
import { readInteger } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest, Paths } from "../../core/method.js";
import { readRows } from "../../core/rows.js";
import { range } from "../../numerics/dense.js";
import { drawPath } from "../../numerics/laplace/evidence.js";
import type { Mode } from "../../numerics/laplace/mode.js";
import { logMeanExp } from "../../numerics/special.js";
import type { Bands } from "../../particle/forecasting.js";
import { Quantiles } from "../../particle/summaries.js";
import { blockRows, Features } from "./features.js";
import { DrawnModel, type GpJob, readDraws } from "./posterior.js";
import type { Stretch } from "./system.js";

const usual = { draws: 100, history: 128 };
/** A forecast has at least so many paths. Those of one draw share its search, which is the dear part. */
const leastPaths = 4000;
const spareDraws = 4;

/** A state for each of many paths, and the draw that each follows. */
class Walkers {
  readonly states: Float64Array;
  /** Of the Gaussians from which the last `begin` or `advance` drew them. */
  readonly means: Float64Array;
  readonly variances: Float64Array;
  private readonly features: Features[];
  private readonly at: Float64Array;
  private readonly noise: Float64Array;

  constructor(
    private readonly model: DrawnModel,
    readonly drawOf: readonly number[],
  ) {
    const { sizes, system } = model;
    this.states = allocate("the paths", drawOf.length * sizes.states);
    [this.means, this.variances, this.noise] = [0, 1, 2].map(() => new Float64Array(this.states.length));
    this.at = new Float64Array(blockRows * sizes.coordinates);
    this.features = range(0, sizes.states).map((state) => new Features(sizes, state, drawOf.length));
    for (const features of this.features) features.use(system);
  }

  /** Draws the first row's states. */
  begin(): void {
    const { mean, variance } = this.model.data.initial;
    const d = mean.length;
    for (let i = 0; i < this.states.length; i++)
      [this.means[i], this.variances[i]] = [mean[i % d], variance[i % d]];
    this.draw();
  }

  private draw(): void {
    const { states, means, variances } = this;
    const noise = this.model.random.fillNormal(this.noise);
    for (let i = 0; i < states.length; i++) states[i] = means[i] + Math.sqrt(variances[i]) * noise[i];
  }

  /** Moves on to a row of `inputs`. */
  advance(inputs: Float64Array, row: number): void {
    const { states, means, variances, at, drawOf, model } = this;
    const { states: d, coordinates: D, points: M, increments } = model.sizes;
    const { weights, ceiling } = model.system;
    for (let first = 0; first < drawOf.length; first += blockRows) {
      const count = Math.min(blockRows, drawOf.length - first);
      for (let i = 0; i < count; i++)
        for (let a = 0; a < D; a++)
          at[i * D + a] = a < d ? states[(first + i) * d + a] : inputs[row * (D - d) + a - d];
      for (const [a, features] of this.features.entries()) {
        const psi = features.load(at.subarray(0, count * D));
        for (let i = 0, to = first * d + a; i < count; i++, to += d) {
          let learned = 0;
          let variance = ceiling[a];
          for (let m = 0, own = (drawOf[first + i] * d + a) * M; m < M; m++) {
            learned += psi[m * count + i] * weights[own + m];
            variance -= psi[m * count + i] ** 2;
          }
          means[to] = (increments ? states[to] : 0) + learned;
          variances[to] = Math.max(0, variance);
        }
      }
    }
    this.draw();
  }
}

/** Walkers at the last row that has a value, from the Laplace law of the rows up to it; or at row 0 if none has. */
function walkersAfterData(job: GpJob): { model: DrawnModel; walkers: Walkers; row: number } {
  const model = new DrawnModel(job, readDraws(job, usual.draws));
  const history = readInteger("history", job.options.history, 1, usual.history);
  const { states: d, coordinates: D, outputs: p } = model.sizes;
  const { data, count, random } = model;
  const each = Math.ceil(leastPaths / count);
  const end = Math.floor(data.mask.lastIndexOf(1) / p) + 1;
  if (end === 0) {
    const walkers = new Walkers(
      model,
      range(0, count * each).map((path) => path % count),
    );
    walkers.begin();
    return { model, walkers, row: 0 };
  }
  const first = Math.max(0, end - history);
  const recent: Stretch = {
    length: end - first,
    values: data.values.subarray(first * p, end * p),
    mask: data.mask.subarray(first * p, end * p),
    inputs: data.inputs.subarray(first * (D - d), end * (D - d)),
    initial: job.family.network.initialLaw(job.family.trained().scaling, first === 0),
  };
  const [drawOf, lastStates] = [[] as number[], allocate("the paths", count * each * d)];
  model.eachMode(recent, (mode, draw) => {
    // The factor's last block alone is that of the last state's precision.
    const factor = { size: d, blocks: 1, r: mode.factor.r.subarray(-d * d), t: new Float64Array(0) };
    for (let i = 0; i < each; i++) {
      const path = drawOf.push(draw) - 1;
      drawPath(
        { ...mode, path: mode.path.subarray(-d), factor },
        random,
        lastStates.subarray(path * d, (path + 1) * d),
      );
    }
  });
  const walkers = new Walkers(model, drawOf);
  walkers.states.set(lastStates.subarray(0, walkers.states.length));
  return { model, walkers, row: end - 1 };
}

/** Of an even mixture of normals. */
function mixtureLogDensity(y: number, means: Float64Array, variances: Float64Array): number {
  const terms = means.map(
    (mean, i) => -((y - mean) ** 2 / variances[i] + Math.log(2 * Math.PI * variances[i])) / 2,
  );
  return logMeanExp(terms);
}

export function forecastGp(
  job: GpJob,
  { future, level }: ForecastRequest,
): Bands & { logDensity?: Float64Array } {
  const p = job.family.outputs;
  const held = job.options.observed === undefined ? null : readRows("observed", job.options.observed, p);
  if (held && held.length !== future.length)
    throw expected(
      "observed",
      `${future.length} rows, one for each step ahead`,
      held.length,
      "SHAPE_MISMATCH",
    );
  const logDensity = held?.read(0, held.length).slice();
  const [mean, variance, lower, upper] = [0, 1, 2, 3].map(() => allocate("the forecast", future.length * p));
  const { model, walkers, row } = walkersAfterData(job);
  const { data, scaler, system, random } = model;
  for (let next = row + 1; next < data.length; next++) walkers.advance(data.inputs, next);

  const { inputs } = scaler.standardise(future);
  const { centre, scale } = scaler.values;
  const count = walkers.drawOf.length;
  const d = model.sizes.states;
  const [means, variances, drawn] = [0, 1, 2].map(() => new Float64Array(count));
  const [quantiles, bounds] = [
    new Quantiles(Float64Array.of((1 - level) / 2, (1 + level) / 2)),
    new Float64Array(2),
  ];
  for (let ahead = 0; ahead < future.length; ahead++) {
    if (data.length + ahead > 0) walkers.advance(inputs, ahead);
    for (let k = 0, at = ahead * p; k < p; k++, at++) {
      random.fillNormal(drawn);
      // The last step's noise is integrated out, as the output's own may be too narrow to join the paths into a density.
      for (let i = 0; i < count; i++) {
        means[i] = model.output(k, walkers.means, i * d);
        variances[i] = system.noise[k];
        for (let a = 0; a < d; a++)
          variances[i] += system.loading[k * d + a] ** 2 * walkers.variances[i * d + a];
        drawn[i] = means[i] + Math.sqrt(variances[i]) * drawn[i];
        mean[at] += means[i] / count;
      }
      variance[at] = means.reduce((sum, value, i) => sum + variances[i] + (value - mean[at]) ** 2, 0) / count;
      quantiles.write(drawn, null, bounds, 0);
      [lower[at], upper[at]] = bounds;
      if (logDensity)
        logDensity[at] =
          mixtureLogDensity((logDensity[at] - centre[k]) / scale[k], means, variances) - Math.log(scale[k]);
    }
  }
  return {
    ...scaler.restoreMoments({ mean, variance }),
    lower: scaler.restore(lower),
    upper: scaler.restore(upper),
    ...(logDensity && { logDensity }),
  };
}

function walkFromStart(model: DrawnModel, states: Float64Array): void {
  const [d, { length, inputs }] = [model.sizes.states, model.data];
  const walkers = new Walkers(model, range(0, model.count));
  for (let row = 0; row < length; row++) {
    if (row === 0) walkers.begin();
    else walkers.advance(inputs, row);
    for (let i = 0; i < model.count; i++)
      for (let a = 0; a < d; a++) states[(i * length + row) * d + a] = walkers.states[i * d + a];
  }
}

/** Given data, a path's values are the data, with a draw in each gap. */
export function simulateGp(job: GpJob, { draws, posterior }: { draws: number; posterior: boolean }): Paths {
  const { series, family } = job;
  const { states: d, outputs: p } = family.network.sizes;
  const size = series.length * d;
  const [states, values] = [allocate("states", draws * size), allocate("values", draws * series.length * p)];
  const model = new DrawnModel(job, draws, false);
  if (!posterior) walkFromStart(model, states);
  else if (size > 0) {
    let done = 0;
    const keep = (mode: Mode): void =>
      drawPath(mode, model.random, states.subarray(done * size, ++done * size));
    // Each round finds a mode or throws, and new draws stand in for those that had none.
    model.eachMode(model.data, keep);
    while (done < draws)
      new DrawnModel(job, draws - done + spareDraws, false, done).eachMode(model.data, (mode) => {
        if (done < draws) keep(mode);
      });
  }
  model.random.fillNormal(values);
  for (let at = 0; at < values.length; at++) {
    const k = at % p;
    values[at] =
      model.output(k, states, Math.floor(at / p) * d) + Math.sqrt(model.system.noise[k]) * values[at];
  }
  model.scaler.restore(values);
  const given = series.values.read(0, series.length);
  for (let at = 0; at < values.length; at++)
    if (!Number.isNaN(given[at % given.length])) values[at] = given[at % given.length];
  return { states: model.restoreStates(states), values };
}
