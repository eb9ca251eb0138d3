// The autodiff, with general operations that only the tests need: the slow forms of the models' fused steps.
import {
  add,
  divide,
  multiply,
  type Operand,
  square,
  subtract,
} from "../../src/numerics/autodiff/arithmetic.js";
import { cholesky, solveTriangular } from "../../src/numerics/autodiff/factors.js";
import { exp, log } from "../../src/numerics/autodiff/maps.js";
import { diagonal, sideOf } from "../../src/numerics/autodiff/matrices.js";
import { expand, reshape } from "../../src/numerics/autodiff/rearrange.js";
import { sum } from "../../src/numerics/autodiff/reductions.js";
import { axisOf, span, withLength, withoutAxis } from "../../src/numerics/autodiff/shapes.js";
import type { Tensor } from "../../src/numerics/autodiff/tape.js";
import { logTwoPi } from "../../src/numerics/special.js";

export * from "../../src/numerics/autodiff/index.js";

export function reciprocal(x: Tensor): Tensor {
  return divide(1, x);
}

/** The largest entry along an axis, or 0 where that is not finite. */
function peaks(x: Tensor, at: number): Tensor {
  const { shape, value } = x;
  const out = x.tape.constant(withLength(shape, at, 1));
  const outer = span(shape, 0, at),
    length = shape[at],
    inner = span(shape, at + 1);
  for (let o = 0; o < outer; o++) {
    for (let i = 0; i < inner; i++) {
      let peak = -Infinity;
      for (let k = 0, from = o * length * inner + i; k < length; k++, from += inner)
        if (value[from] > peak) peak = value[from];
      out.value[o * inner + i] = Number.isFinite(peak) ? peak : 0;
    }
  }
  return out;
}

export function logSumExp(x: Tensor, axis: number = -1, keep: boolean = false): Tensor {
  const at = axisOf(x.shape, axis);
  const peak = peaks(x, at);
  const total = sum(exp(subtract(x, peak)), at, true);
  const out = x.tape.output(peak.shape, [x]);
  for (let i = 0; i < out.value.length; i++) out.value[i] = peak.value[i] + Math.log(total.value[i]);
  x.tape.record(out, (g) => {
    const to = total.gradient as Float64Array;
    for (let i = 0; i < g.length; i++) if (total.value[i] !== 0) to[i] += g[i] / total.value[i];
  });
  return keep ? out : reshape(out, withoutAxis(x.shape, at));
}

export function logSoftmax(x: Tensor, axis: number = -1): Tensor {
  return subtract(x, logSumExp(x, axis, true));
}

export function softmax(x: Tensor, axis: number = -1): Tensor {
  return exp(logSoftmax(x, axis));
}

/** X with L L' X = B. */
function solveCholesky(lower: Tensor, sides: Tensor): Tensor {
  return solveTriangular(lower, solveTriangular(lower, sides), true);
}

/** X with A X = B, for a symmetric positive definite A. */
export function solvePositive(a: Tensor, sides: Tensor): Tensor {
  return solveCholesky(cholesky(a), sides);
}

/** log det(L L'), from the factor L: [..., n, n] to [...]. */
export function logDeterminant(lower: Tensor): Tensor {
  return multiply(sum(log(diagonal(lower)), -1), 2);
}

/** Under N(mean, L L'): [..., n] to [...]. */
export function multivariateNormalLogDensity(x: Tensor, mean: Operand, lower: Tensor): Tensor {
  const white = solveTriangular(lower, expand(subtract(x, mean), -1));
  const squares = sum(sum(square(white), -1), -1);
  return multiply(add(squares, add(logDeterminant(lower), sideOf(lower) * logTwoPi)), -0.5);
}
