// The encoder, which looks at a row to propose the switch and the auxiliary variable, and the decoder of that variable.
import {
  add,
  bernoulliLogDensity,
  concat,
  filled,
  multiply,
  reshape,
  type Scope,
  sigmoid,
  slice,
  square,
  subtract,
  sum,
  type Tensor,
  type WeightLayout,
} from "../../numerics/autodiff/index.js";
import { range } from "../../numerics/dense.js";
import { Dense } from "../layers/index.js";
import type { Form } from "./form.js";
import { type Diagonal, logNormal } from "./operations/draw.js";
import { softplusAt } from "./starts.js";

/** Keeps a variance above zero, where a softplus would underflow. */
const leastVariance = 1e-12;
/** An encoder starts this wide where it has yet to learn what to say. */
const vagueScale = 5;
const readingScale = 0.3;

/** A diagonal Gaussian from a hidden layer. */
export class GaussianHead {
  private readonly mean: Dense;
  private readonly scale: Dense;

  constructor(
    layout: WeightLayout,
    name: string,
    inputs: number,
    size: number,
    scale: (entry: number) => number,
  ) {
    this.mean = new Dense(layout, `${name}.mean`, inputs, size, { gain: 0.1 });
    const options = { activation: "softplus", gain: 0.1, bias: softplusAt(scale) } as const;
    this.scale = new Dense(layout, `${name}.scale`, inputs, size, options);
  }

  apply(scope: Scope, hidden: Tensor): Diagonal {
    const variance = add(square(this.scale.apply(scope, hidden)), leastVariance);
    return { mean: this.mean.apply(scope, hidden), variance };
  }
}

export function hiddenLayer(layout: WeightLayout, name: string, inputs: number, units: number): Dense {
  return new Dense(layout, name, inputs, units, { activation: "leakyRelu" });
}

/**
 * Whether the first auxiliary entries stand for the outputs, so that the networks learn only a correction, in units
 * of the pace. A smooth series needs more digits of the identity than gradient descent finds.
 */
function isResidual({ likelihood, outputs, emissions }: Form): boolean {
  return likelihood === "gaussian" && outputs <= emissions;
}

/** Makes NaN of the rows of `x` ([series, ..., width]) whose series has no value. */
export function blankedAtGaps(x: Tensor, values: Tensor): Tensor {
  const [series, p] = values.shape;
  const blanks = filled(x.tape, [series, 1], NaN);
  for (let i = 0; i < series * p; i++)
    if (!Number.isNaN(values.value[i])) blanks.value[Math.floor(i / p)] = 0;
  return blanks.value.some(Number.isNaN) ? reshape(add(reshape(x, [series, -1]), blanks), x.shape) : x;
}

function withZerosAtGaps({ tape, shape, value }: Tensor): Tensor {
  const out = tape.constant(shape);
  for (let i = 0; i < value.length; i++) out.value[i] = value[i] || 0;
  return out;
}

/** A mean is NaN where the encoder has nothing to go by. */
export interface Encoding {
  switch: Diagonal;
  auxiliary: Diagonal | null;
}

/** For "arsgls" it is a ladder: the auxiliary variable's head is on the second layer, and the switch's on the third. */
export class Encoder {
  private readonly layers: Dense[];
  private readonly switchHead: GaussianHead;
  private readonly auxiliaryHead: GaussianHead | null = null;
  private readonly units: Float64Array | null = null;

  constructor(layout: WeightLayout, form: Form, pace: number) {
    const { outputs, hidden, emissions } = form;
    const isLadder = form.variant === "arsgls";
    this.layers = range(0, isLadder ? 3 : 1).map((i) =>
      hiddenLayer(layout, `encoder.${i}`, i === 0 ? outputs : hidden, hidden),
    );
    this.switchHead = new GaussianHead(layout, "encoder.switch", hidden, form.switches, () => vagueScale);
    if (!isLadder) return;
    const direct = isResidual(form) ? outputs : 0;
    const scale = (i: number): number => (i < direct ? readingScale : vagueScale);
    this.auxiliaryHead = new GaussianHead(layout, "encoder.auxiliary", hidden, emissions, scale);
    if (direct > 0) this.units = Float64Array.from(range(0, emissions), (i) => (i < direct ? pace : 1));
  }

  /** `values` is [series, outputs], with NaN at gaps. */
  apply(scope: Scope, values: Tensor): Encoding {
    const rungs = [withZerosAtGaps(values)];
    for (const layer of this.layers) rungs.push(layer.apply(scope, rungs[rungs.length - 1]));
    const silenced = ({ mean, variance }: Diagonal): Diagonal => ({
      mean: blankedAtGaps(mean, values),
      variance,
    });
    const { auxiliaryHead } = this;
    return {
      switch: silenced(this.switchHead.apply(scope, rungs[rungs.length - 1])),
      auxiliary: auxiliaryHead && silenced(this.aroundValues(auxiliaryHead.apply(scope, rungs[2]), values)),
    };
  }

  private aroundValues(head: Diagonal, values: Tensor): Diagonal {
    if (!this.units) return head;
    const { tape, shape } = values;
    const units = tape.constant([this.units.length], this.units);
    const spare = this.units.length - shape[1];
    const padded = spare > 0 ? concat([values, filled(tape, [shape[0], spare])]) : values;
    return {
      mean: add(multiply(head.mean, units), padded),
      variance: multiply(head.variance, square(units)),
    };
  }
}

/** The law of the outputs given the auxiliary variable. */
export class Decoder {
  private readonly layers: Dense[];
  private readonly head: GaussianHead | Dense;

  constructor(
    layout: WeightLayout,
    private readonly form: Form,
    private readonly pace: number,
  ) {
    const { emissions, hidden, outputs } = form;
    this.layers = [emissions, hidden].map((inputs, i) => hiddenLayer(layout, `decoder.${i}`, inputs, hidden));
    this.head =
      form.likelihood === "bernoulli"
        ? new Dense(layout, "decoder.logit", hidden, outputs)
        : new GaussianHead(layout, "decoder", hidden, outputs, () => (isResidual(form) ? readingScale : 1));
  }

  /** For each row of `auxiliary`. */
  moments(scope: Scope, auxiliary: Tensor): Diagonal {
    const { head, pace, form } = this;
    const hidden = this.hidden(scope, auxiliary);
    if (head instanceof Dense) {
      const chance = sigmoid(head.apply(scope, hidden));
      return { mean: chance, variance: multiply(chance, subtract(1, chance)) };
    }
    const own = head.apply(scope, hidden);
    if (!isResidual(form)) return own;
    const mean = add(multiply(own.mean, pace), slice(auxiliary, 1, 0, form.outputs));
    return { mean, variance: multiply(own.variance, pace * pace) };
  }

  /** Of each series' `values`, less their gaps, for each of its particles. */
  logDensity(scope: Scope, auxiliary: Tensor, values: Tensor): Tensor {
    if (!(this.head instanceof Dense)) {
      const { mean, variance } = this.moments(scope, auxiliary);
      return logNormal(values, mean, variance);
    }
    const [series, p] = values.shape;
    const logits = reshape(this.head.apply(scope, this.hidden(scope, auxiliary)), [series, -1, p]);
    const present = scope.tape.constant([series, 1, p]);
    for (let i = 0; i < series * p; i++) present.value[i] = Number.isNaN(values.value[i]) ? 0 : 1;
    const terms = bernoulliLogDensity(reshape(withZerosAtGaps(values), present.shape), logits);
    return reshape(sum(multiply(terms, present), -1), [-1]);
  }

  private hidden(scope: Scope, auxiliary: Tensor): Tensor {
    return this.layers.reduce((x, layer) => layer.apply(scope, x), auxiliary);
  }
}
