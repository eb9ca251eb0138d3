// The trained networks on plain arrays, in standardised units. A cloud has a row for each draw.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import { normalNoise, type Scope, type Tensor, type Weight } from "../../numerics/autodiff/index.js";
import type { Random } from "../../numerics/random.js";
import type { NonparametricFamily, NonparametricNetwork } from "./network.js";

/** Bounds the tape's memory on a long series. */
export const rowsInPass = 1024;

export function requireFinite(values: Float64Array): Float64Array {
  if (values.every(Number.isFinite)) return values;
  throw new LatentiaError(
    "NUMERICAL_FAILURE",
    "the networks overflow: the data are far outside those that the model was fitted to",
  );
}

/** `count` copies of a row. */
export function repeated(row: Float64Array, count: number): Float64Array {
  const out = allocate("the particles", count * row.length);
  for (let i = 0; i < count; i++) out.set(row, i * row.length);
  return out;
}

export class Sampler {
  readonly network: NonparametricNetwork;
  /** The deviation of each output about the decoder's value. */
  readonly noise: Float64Array;
  private readonly scope: Scope;
  private readonly n: number;

  constructor(
    family: NonparametricFamily,
    readonly count: number,
    readonly random: Random,
  ) {
    this.network = family.network;
    this.scope = family.scope();
    this.n = family.stateNames.length;
    this.noise = this.scope.get(this.network.decoderError).value;
  }

  /** The factors of each row, which has no gap. */
  encode(rows: Float64Array): Moments {
    const { network, scope, n } = this;
    const p = network.outputs;
    const [mean, variance] = [0, 1].map(() => allocate("the factors", (rows.length / p) * n));
    for (let first = 0; first * p < rows.length; first += rowsInPass) {
      scope.tape.reset();
      const belief = network.encoder.apply(
        scope,
        this.table(rows.subarray(first * p, (first + rowsInPass) * p), p),
      );
      mean.set(belief.mean.value, first * n);
      variance.set(
        belief.deviation.value.map((deviation) => deviation ** 2),
        first * n,
      );
    }
    return { mean: requireFinite(mean), variance: requireFinite(variance) };
  }

  /** A cloud of factors, from one row or from a cloud of rows. */
  drawFactors(rows: Float64Array): Float64Array {
    const { mean, variance } = this.encode(rows);
    return this.normals().map((e, at) => mean[at % mean.length] + Math.sqrt(variance[at % mean.length]) * e);
  }

  /** The cloud after the clouds `history`. The first rows, which have too few before them, are N(0, I). */
  advance(history: readonly Float64Array[], inputs: Float64Array): Float64Array {
    const { network, scope, n, count } = this;
    if (history.length < network.form.lags) return this.normals();
    scope.tape.reset();
    const past = {
      factors: history.map((cloud) => this.table(cloud, n)),
      inputs: inputs.length > 0 ? this.table(repeated(inputs, count), inputs.length) : null,
    };
    const next = network.predict(scope, past, normalNoise(scope.tape, [count, n], this.random));
    return this.jitter(next.value.slice(), network.predictorError);
  }

  /** Without the outputs' noise. */
  decode(factors: Float64Array): Float64Array {
    this.scope.tape.reset();
    return requireFinite(this.network.decoder.apply(this.scope, this.table(factors, this.n)).value.slice());
  }

  /** In place. */
  addNoise(outputs: Float64Array): Float64Array {
    return this.jitter(outputs, this.network.decoderError);
  }

  private jitter(cloud: Float64Array, sizes: Weight): Float64Array {
    const deviations = this.scope.get(sizes).value;
    const normals = this.random.fillNormal(this.scope.tape.take(cloud.length));
    for (let at = 0; at < cloud.length; at++) cloud[at] += deviations[at % deviations.length] * normals[at];
    return cloud;
  }

  private normals(): Float64Array {
    return this.random.fillNormal(allocate("the particles", this.count * this.n));
  }

  private table(values: Float64Array, width: number): Tensor {
    return this.scope.tape.constant([values.length / width, width], values);
  }
}
