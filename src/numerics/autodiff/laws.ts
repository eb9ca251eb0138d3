// Reparameterised draws, and log-densities. The seed of `random` freezes the draws. A scale is a standard deviation.
import { laws } from "../../backend/random.js";
import type { Random } from "../random.js";
import { logGamma } from "../special.js";
import { add, divide, multiply, type Operand, square, subtract, tensorOf } from "./arithmetic.js";
import { logDeterminant, solveTriangular } from "./factors.js";
import { log, log1p, softplus } from "./maps.js";
import { matvec } from "./products.js";
import { expand, sideOf } from "./rearrange.js";
import { sum } from "./reductions.js";
import { broadcastShape } from "./shapes.js";
import type { Shape, Tape, Tensor } from "./tape.js";

const logTwoPi = Math.log(2 * Math.PI);

export function normalNoise(tape: Tape, shape: Shape, random: Random): Tensor {
  const noise = tape.constant(shape);
  random.fillNormal(noise.value);
  return noise;
}

export function studentNoise(tape: Tape, shape: Shape, freedom: number, random: Random): Tensor {
  const noise = normalNoise(tape, shape, random);
  const { value } = noise;
  const gamma = random.fill(laws.gamma, tape.take(value.length), freedom / 2);
  for (let i = 0; i < value.length; i++) value[i] *= Math.sqrt(freedom / (2 * gamma[i]));
  return noise;
}

/** One independent draw for each entry of `shape`, which by default is that of mean + scale. */
export function drawNormal(mean: Tensor, scale: Operand, random: Random, shape?: Shape): Tensor {
  const spread = tensorOf(mean.tape, scale);
  const noise = normalNoise(mean.tape, shape ?? broadcastShape(mean.shape, spread.shape), random);
  return add(mean, multiply(spread, noise));
}

export function drawStudentT(
  location: Tensor,
  scale: Operand,
  freedom: number,
  random: Random,
  shape?: Shape,
): Tensor {
  const spread = tensorOf(location.tape, scale);
  const noise = studentNoise(
    location.tape,
    shape ?? broadcastShape(location.shape, spread.shape),
    freedom,
    random,
  );
  return add(location, multiply(spread, noise));
}

/** From N(mean, L L'), for means [..., n] and factors [..., n, n] that are zero above the diagonal. */
export function drawMultivariateNormal(mean: Tensor, lower: Tensor, random: Random, shape?: Shape): Tensor {
  const noise = normalNoise(mean.tape, shape ?? broadcastShape(mean.shape, lower.shape.slice(0, -1)), random);
  return add(mean, matvec(lower, noise));
}

/** Of each entry: sum over the last axis for a diagonal Gaussian. */
export function normalLogDensity(x: Tensor, mean: Operand, scale: Operand): Tensor {
  const spread = tensorOf(x.tape, scale);
  const squares = square(divide(subtract(x, mean), spread));
  return subtract(multiply(squares, -0.5), add(log(spread), logTwoPi / 2));
}

/** Of each entry. */
export function studentLogDensity(x: Tensor, location: Operand, scale: Operand, freedom: number): Tensor {
  const spread = tensorOf(x.tape, scale);
  const power = (freedom + 1) / 2;
  const constant = logGamma(power) - logGamma(freedom / 2) - 0.5 * Math.log(freedom * Math.PI);
  const squares = square(divide(subtract(x, location), spread));
  return add(multiply(log1p(multiply(squares, 1 / freedom)), -power), subtract(constant, log(spread)));
}

/** Under N(mean, L L'): [..., n] to [...]. */
export function multivariateNormalLogDensity(x: Tensor, mean: Operand, lower: Tensor): Tensor {
  const white = solveTriangular(lower, expand(subtract(x, mean), -1));
  const squares = sum(sum(square(white), -1), -1);
  return multiply(add(squares, add(logDeterminant(lower), sideOf(lower) * logTwoPi)), -0.5);
}

/** Of each entry, for outcomes from 0 to 1. */
export function bernoulliLogDensity(outcome: Tensor, logit: Tensor): Tensor {
  return subtract(multiply(outcome, logit), softplus(logit));
}
