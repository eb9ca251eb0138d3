// Reparameterised draws, and log-densities. The seed of `random` freezes the draws. A scale is a standard deviation.

import { combinations } from "../../backend/tensors.js";
import type { Random } from "../random.js";
import { logGamma, logTwoPi } from "../special.js";
import { multiply, type Operand, stopGradient, subtract, tensorOf } from "./arithmetic.js";
import { log, log1p, softplus } from "./maps.js";
import { broadcastShape } from "./shapes.js";
import { combineOver } from "./strided.js";
import type { Shape, Tape, Tensor } from "./tape.js";

const { difference, product, quotient, gain, lose, gainProduct, gainQuotient } = combinations;

export function normalNoise(tape: Tape, shape: Shape, random: Random): Tensor {
  const noise = tape.constant(shape);
  random.fillNormal(noise.value);
  return noise;
}

/** location + scale x noise. */
function shifted(location: Tensor, scale: Tensor, noise: Tensor): Tensor {
  const shape = broadcastShape(broadcastShape(noise.shape, location.shape), scale.shape);
  const out = noise.tape.output(shape, [location, scale]);
  combineOver(product, shape, scale.value, scale.shape, noise.value, noise.shape, out.value, shape);
  combineOver(gain, shape, location.value, location.shape, location.value, location.shape, out.value, shape);
  return noise.tape.record(out, (g) => {
    if (location.gradient) combineOver(gain, shape, g, shape, g, shape, location.gradient, location.shape);
    if (scale.gradient)
      combineOver(gainProduct, shape, g, shape, noise.value, noise.shape, scale.gradient, scale.shape);
  });
}

/** One independent draw for each entry of `shape`, which by default is that of mean + scale. */
export function drawNormal(mean: Tensor, scale: Operand, random: Random, shape?: Shape): Tensor {
  const spread = tensorOf(mean.tape, scale);
  const noise = normalNoise(mean.tape, shape ?? broadcastShape(mean.shape, spread.shape), random);
  return shifted(mean, spread, noise);
}

/** log f(z) - log scale, for z = (x - location) / scale. f is Student's, or with infinite `freedom` the normal. */
function scaledLogDensity(x: Tensor, location: Tensor, scale: Tensor, freedom: number): Tensor {
  const { tape } = x;
  const shape = broadcastShape(broadcastShape(x.shape, location.shape), scale.shape);
  const out = tape.output(shape, [x, location, scale]);
  const { value } = out;
  const n = value.length;
  const z = tape.take(n);
  combineOver(difference, shape, x.value, x.shape, location.value, location.shape, value, shape);
  combineOver(quotient, shape, value, shape, scale.value, scale.shape, z, shape);
  const isNormal = freedom === Infinity;
  const mark = tape.mark();
  if (isNormal) for (let i = 0; i < n; i++) value[i] = -0.5 * (z[i] * z[i] + logTwoPi);
  else {
    const power = (freedom + 1) / 2;
    const constant = logGamma(power) - logGamma(freedom / 2) - 0.5 * Math.log(freedom * Math.PI);
    for (let i = 0; i < n; i++) value[i] = (z[i] * z[i]) / freedom;
    const logs = log1p(stopGradient(out)).value;
    for (let i = 0; i < n; i++) value[i] = constant - power * logs[i];
  }
  const logScale = log(stopGradient(scale)).value;
  combineOver(lose, shape, logScale, scale.shape, logScale, scale.shape, value, shape);
  tape.rewind(mark);
  return tape.record(out, (g) => {
    // With u = -g (log f)'(z), the slopes times the scale are -u in x, u in the location, and u z - g in the scale.
    const before = tape.mark();
    const u = tape.take(n);
    const pass = ({ gradient, shape: own }: Tensor): void => {
      if (gradient) combineOver(gainQuotient, shape, u, shape, scale.value, scale.shape, gradient, own);
    };
    if (isNormal) for (let i = 0; i < n; i++) u[i] = g[i] * z[i];
    else for (let i = 0; i < n; i++) u[i] = (g[i] * z[i] * (freedom + 1)) / (freedom + z[i] * z[i]);
    pass(location);
    for (let i = 0; i < n; i++) u[i] = -u[i];
    pass(x);
    if (scale.gradient) for (let i = 0; i < n; i++) u[i] = -u[i] * z[i] - g[i];
    pass(scale);
    tape.rewind(before);
  });
}

/** Of each entry: sum over the last axis for a diagonal Gaussian. */
export function normalLogDensity(x: Tensor, mean: Operand, scale: Operand): Tensor {
  return studentLogDensity(x, mean, scale, Infinity);
}

/** Of each entry. */
export function studentLogDensity(x: Tensor, location: Operand, scale: Operand, freedom: number): Tensor {
  return scaledLogDensity(x, tensorOf(x.tape, location), tensorOf(x.tape, scale), freedom);
}

/** Of each entry, for outcomes from 0 to 1. */
export function bernoulliLogDensity(outcome: Tensor, logit: Tensor): Tensor {
  return subtract(multiply(outcome, logit), softplus(logit));
}
