// The paper's equation 7 on a batch of windows, [T, B, p]. Each term is summed over coordinates, and averaged over
// the rows that it covers. The divergences are one-draw estimates, log q - log p.
// biome-ignore format: a list
import {
  add, drawNormal, multiply, normalLogDensity, type Scope, slice, square, subtract, sum, type Tape, type Tensor,
} from "../../numerics/autodiff/index.js";
import { range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import type { PriorTerms } from "../inverse-prior.js";
import type { Batch } from "../training/windows.js";
import { type Belief, type NonparametricNetwork, type Past, standardLogDensity } from "./network.js";

/** The paper's beta_init, beta, gamma_init, gamma and sigma. The decoder's squared error has weight 1. */
export interface LossWeights {
  firstFactors: number;
  factors: number;
  firstChange: number;
  change: number;
  predictor: number;
}

interface Drawn {
  draw: Tensor;
  belief: Belief;
}

const drawFrom = (belief: Belief, random: Random): Drawn => ({
  draw: drawNormal(belief.mean, belief.deviation, random),
  belief,
});

const ownLogDensity = ({ draw, belief }: Drawn): Tensor =>
  sum(normalLogDensity(draw, belief.mean, belief.deviation), -1);

/** What the encoder reads: a gap lies on the line between its window's nearest values, or level with the only one. */
function bridged(tape: Tape, { values, mask, length, size }: Batch): Tensor {
  const stride = values.length / length;
  const out = tape.constant([length, size, stride / size]);
  out.value.set(values);
  for (let column = 0; column < stride; column++) {
    let last = -1;
    for (let at = column; at < values.length; at += stride) {
      if (!mask[at]) {
        if (last >= 0) out.value[at] = values[last];
        continue;
      }
      for (let gap = last < 0 ? column : last + stride; gap < at; gap += stride)
        out.value[gap] =
          last < 0 ? values[at] : values[last] + ((values[at] - values[last]) * (gap - last)) / (at - last);
      last = at;
    }
  }
  return out;
}

/** For each row [T, B]: the rows up to it, in an unbroken run, that have a value. It is 0 for a row not scored. */
function runLengths(tape: Tape, { mask, scored, length, size }: Batch): Float64Array {
  const runs = tape.take(length * size);
  const p = mask.length / runs.length;
  for (let b = 0; b < size; b++)
    for (let row = b, run = 0; row < runs.length; row += size) {
      let [present, counted] = [0, 0];
      for (let at = row * p; at < (row + 1) * p; at++) {
        present += mask[at];
        counted += scored[at];
      }
      run = present > 0 ? run + 1 : 0;
      runs[row] = counted > 0 ? run : 0;
    }
  return runs;
}

/** One draw of all that is hidden in a batch. The steps are rows L to T - 1, so their tensors are [T - L, B, ...]. */
export class Pass {
  readonly target: Tensor;
  readonly past: Past;
  readonly change: Drawn | null;
  readonly transition: PriorTerms;
  private readonly factors: Drawn;
  private readonly x: Tensor;
  private readonly runs: Float64Array;

  constructor(
    private readonly network: NonparametricNetwork,
    private readonly scope: Scope,
    private readonly batch: Batch,
    random: Random,
  ) {
    const { tape } = scope;
    const { lags, inputNames } = network.form;
    const { length, size } = batch;
    this.x = bridged(tape, batch);
    this.runs = runLengths(tape, batch);
    this.factors = drawFrom(network.encoder.apply(scope, this.x), random);
    const z = this.factors.draw;
    const inputs = tape.constant([length, size, inputNames.length], batch.inputs);
    this.target = slice(z, 0, lags);
    this.past = {
      factors: range(0, lags).map((first) => slice(z, 0, first, first + length - lags)),
      inputs: inputNames.length > 0 ? slice(inputs, 0, lags) : null,
    };
    const belief = network.changeBelief(scope, this.target, this.past);
    this.change = belief && drawFrom(belief, random);
    this.transition = network.transition(scope, this.target, this.past, this.change?.draw ?? null);
  }

  /** Whether step `at`, of the (T - L) B, is scored and has its whole past. */
  isStep(at: number): boolean {
    const { lags } = this.network.form;
    return this.runs[lags * this.batch.size + at] > lags;
  }

  /** [T, B, p], with zeros at what is not scored. */
  decoderErrors(): Tensor {
    const { network, scope, x } = this;
    const errors = subtract(network.decoder.apply(scope, this.factors.draw), x);
    return multiply(errors, scope.tape.constant(x.shape, this.batch.scored));
  }

  /** The noise is the target's own, so these say nothing of how well the model forecasts. */
  predictorErrors(): Tensor {
    return subtract(this.network.predict(this.scope, this.past, this.transition.residuals), this.target);
  }

  predictorLoss(): Tensor {
    return this.average(sum(square(this.predictorErrors()), -1), 1, this.network.form.lags + 1);
  }

  loss(weights: LossWeights): Tensor {
    const { network, scope, factors, change } = this;
    const { lags } = network.form;
    const logQ = ownLogDensity(factors);
    const terms = [
      this.average(sum(square(this.decoderErrors()), -1), 1, 1),
      this.average(subtract(logQ, standardLogDensity(factors.draw)), weights.firstFactors, 1, lags),
      this.average(subtract(slice(logQ, 0, lags), this.transition.logDensity), weights.factors, lags + 1),
    ];
    if (change && network.change) {
      const [c, changeLogQ] = [change.draw, ownLogDensity(change)];
      const later = network.change.prior.apply(scope, slice(c, 0, 1), slice(c, 0, 0, c.shape[0] - 1));
      terms.push(
        this.average(subtract(changeLogQ, standardLogDensity(c)), weights.firstChange, lags + 1, lags + 1),
        this.average(subtract(slice(changeLogQ, 0, 1), later.logDensity), weights.change, lags + 2),
      );
    }
    if (weights.predictor > 0) terms.push(multiply(this.predictorLoss(), weights.predictor));
    return terms.reduce((total, term) => add(total, term));
  }

  /** `weight` times the mean of the terms whose runs have `least` to `most` rows. `terms` covers the last rows. */
  private average(terms: Tensor, weight: number, least: number, most: number = Infinity): Tensor {
    const { runs } = this;
    const shares = this.scope.tape.constant(terms.shape);
    const { value } = shares;
    let count = 0;
    for (let i = 0, row = runs.length - value.length; i < value.length; i++, row++) {
      value[i] = runs[row] >= least && runs[row] <= most ? 1 : 0;
      count += value[i];
    }
    for (let i = 0; i < value.length; i++) value[i] *= weight / Math.max(1, count);
    return sum(multiply(terms, shares));
  }
}
