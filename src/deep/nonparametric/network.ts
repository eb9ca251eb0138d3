// The model's networks. Sizes: n factors z, m change factors c, p outputs x, q inputs u, L lags.
import type { Options } from "../../core/checks.js";
// biome-ignore format: a list
import {
  clamp, concat, exp, filled, normalLogDensity, type Scope, split, stack, sum, type Tensor, type Weight, WeightLayout,
} from "../../numerics/autodiff/index.js";
import { InversePrior, type PriorTerms } from "../inverse-prior.js";
import { Lstm, Mlp } from "../layers/index.js";
import type { Network, TrainedFamily } from "../training/family.js";

export const priors = ["free", "monotone", "standard"] as const;

export interface Widths {
  encoder: readonly number[];
  decoder: readonly number[];
  /** Of each inverse network, for a factor or a change factor. */
  prior: readonly number[];
  /** Of the change factors' encoder. */
  change: readonly number[];
  /** Of the LSTM, and of the one layer after it. */
  predictor: number;
}

export interface Form {
  stateNames: readonly string[];
  inputNames: readonly string[];
  outputs: number;
  lags: number;
  changeFactors: number;
  prior: (typeof priors)[number];
  hidden: Widths;
}

/** Independent normals. */
export interface Belief {
  mean: Tensor;
  deviation: Tensor;
}

/** What a step starts from: the L rows of factors before it, oldest first, each [..., n], and its inputs [..., q]. */
export interface Past {
  factors: readonly Tensor[];
  inputs: Tensor | null;
}

export type NonparametricFamily = TrainedFamily<NonparametricNetwork>;

/** An encoder starts nearly certain, so that the decoder has a signal from the first update. */
const firstLogDeviation = -2;
const logDeviationBounds = [-15, 5] as const;

class Encoder {
  private readonly network: Mlp;

  constructor(
    layout: WeightLayout,
    name: string,
    sizes: readonly number[],
    private readonly size: number,
  ) {
    const last = { gain: 0.5, bias: (out: Float64Array): Float64Array => out.fill(firstLogDeviation, size) };
    this.network = new Mlp(layout, name, [...sizes, 2 * size], { activation: "leakyRelu", last });
  }

  apply(scope: Scope, x: Tensor): Belief {
    const [mean, logDeviation] = split(this.network.apply(scope, x), -1, [this.size, this.size]);
    return { mean, deviation: exp(clamp(logDeviation, ...logDeviationBounds)) };
  }
}

export const standardLogDensity = (x: Tensor): Tensor => sum(normalLogDensity(x, 0, 1), -1);

/** [..., L n + q], and the change factors after them. */
export const contextOf = ({ factors, inputs }: Past, change: Tensor | null = null): Tensor =>
  concat([...factors, inputs, change].filter((part) => part !== null));

export class NonparametricNetwork implements Network {
  readonly kind: string = "nonparametricModel";
  readonly weights: WeightLayout = new WeightLayout();
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  /** It reads each row on its own. */
  readonly encoder: Encoder;
  readonly decoder: Mlp;
  /** Null in the ablation. */
  readonly prior: InversePrior | null;
  readonly change: { encoder: Encoder; prior: InversePrior } | null = null;
  /** The root mean square errors of the decoder [p] and of the predictor [n]. A fit measures them after training. */
  readonly decoderError: Weight;
  readonly predictorError: Weight;
  private readonly memory: Lstm;
  private readonly readout: Mlp;

  constructor(
    readonly form: Form,
    readonly methods: Network["methods"],
  ) {
    ({ stateNames: this.stateNames, inputNames: this.inputNames, outputs: this.outputs } = form);
    const { weights } = this;
    const { outputs: p, changeFactors: m, hidden } = form;
    const [n, q] = [form.stateNames.length, form.inputNames.length];
    const past = form.lags * n + q;
    const leaky = { activation: "leakyRelu" } as const;
    const priorOf = (name: string, size: number, context: number): InversePrior | null =>
      form.prior === "standard"
        ? null
        : new InversePrior(weights, name, { size, context, hidden: hidden.prior, form: form.prior });

    this.encoder = new Encoder(weights, "encoder", [p, ...hidden.encoder], n);
    this.decoder = new Mlp(weights, "decoder", [n, ...hidden.decoder, p], leaky);
    this.prior = priorOf("prior", n, past + m);
    const changePrior = m > 0 && priorOf("change.prior", m, m);
    if (changePrior) {
      const encoder = new Encoder(weights, "change.encoder", [n + past, ...hidden.change], m);
      this.change = { encoder, prior: changePrior };
    }
    const units = hidden.predictor;
    this.memory = new Lstm(weights, "predictor.memory", n, units);
    this.readout = new Mlp(weights, "predictor.readout", [units + n + q, units, n], leaky);
    this.decoderError = weights.add("error.decoder", [p]);
    this.predictorError = weights.add("error.predictor", [n]);
  }

  save(): Options {
    const { stateNames, inputNames, ...rest } = this.form;
    return { states: stateNames, inputs: inputNames, ...rest };
  }

  /** q(c_t | z_t and its past), if there are change factors. */
  changeBelief(scope: Scope, z: Tensor, past: Past): Belief | null {
    return this.change?.encoder.apply(scope, concat([z, contextOf(past)])) ?? null;
  }

  transition(scope: Scope, z: Tensor, past: Past, change: Tensor | null): PriorTerms {
    if (this.prior) return this.prior.apply(scope, z, contextOf(past, change));
    return { residuals: z, slopes: filled(z.tape, z.shape, 1), logDensity: standardLogDensity(z) };
  }

  /** The factors that this past and this noise lead to. */
  predict(scope: Scope, { factors, inputs }: Past, noise: Tensor): Tensor {
    const { hidden } = this.memory.apply(scope, stack(factors)).last;
    return this.readout.apply(scope, concat(inputs ? [hidden, noise, inputs] : [hidden, noise]));
  }
}
