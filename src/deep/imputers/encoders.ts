// The encoders' trunks, from [windows, steps, inputs] to [windows, steps, features], and their Gaussian heads.
// biome-ignore format: a list
import {
  add, clamp, exp, multiply, normalNoise, reshape, type Scope, type Tensor, transpose, type WeightLayout,
} from "../../numerics/autodiff/index.js";
import type { Random } from "../../numerics/random.js";
import { Dense, Mlp, TimeConvolution } from "../layers/index.js";
import type { Form } from "./form.js";

export interface Trunk {
  features: number;
  apply(scope: Scope, x: Tensor): Tensor;
}

const taps = 7;

/** Dense maps over time, shared by all columns: the "Conv1d" of the paper's tables 6 and 7. It reads `steps` at a time. */
function timeMap(layout: WeightLayout, name: string, form: Form, inputs: number, steps: number): Trunk {
  const sizes = [steps, ...form.hidden.encoder, steps];
  const map = new Mlp(layout, name, sizes, { activation: "none", last: { gain: 0.1 } });
  return {
    features: inputs,
    apply: (scope, x) =>
      reshape(transpose(map.apply(scope, transpose(reshape(x, [-1, steps, inputs])))), x.shape),
  };
}

export function trunkOf(
  layout: WeightLayout,
  name: string,
  form: Form,
  inputs: number,
  steps: number,
): Trunk {
  if (form.encoder === "timeMap") return timeMap(layout, name, form, inputs, steps);
  const sizes = [inputs, ...form.hidden.encoder];
  const options = { activation: "leakyRelu" } as const;
  const layers = form.hidden.encoder.map((width, i) =>
    form.encoder === "sliding"
      ? new TimeConvolution(layout, `${name}.${i}`, sizes[i], width, taps, options)
      : new Dense(layout, `${name}.${i}`, sizes[i], width, options),
  );
  return {
    features: sizes[sizes.length - 1],
    apply: (scope, x) => layers.reduce((out, layer) => layer.apply(scope, out), x),
  };
}

/** value = mean + exp(logVariance / 2) noise. Without noise it is the mean. */
export interface Latent {
  value: Tensor;
  logVariance: Tensor;
  noise: Tensor | null;
}

/** The draws start narrow, so that they do not drown the first updates. */
const firstLogVariance = -5;

export class GaussianHead {
  private readonly mean: Dense;
  private readonly logVariance: Dense;

  constructor(layout: WeightLayout, name: string, features: number, size: number) {
    this.mean = new Dense(layout, `${name}.mean`, features, size);
    this.logVariance = new Dense(layout, `${name}.logVariance`, features, size, {
      gain: 0.1,
      bias: (out) => void out.fill(firstLogVariance),
    });
  }

  apply(scope: Scope, features: Tensor, random: Random | null): Latent {
    const mean = this.mean.apply(scope, features);
    const logVariance = clamp(this.logVariance.apply(scope, features), -20, 10);
    if (!random) return { value: mean, logVariance, noise: null };
    const noise = normalNoise(scope.tape, mean.shape, random);
    return { value: add(mean, multiply(exp(multiply(logVariance, 0.5)), noise)), logVariance, noise };
  }
}
