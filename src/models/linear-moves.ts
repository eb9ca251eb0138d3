// Turns rules that read one another, and substeps, into one transition; and takes gradients back through that.
// This is done in numbers: as expressions, the result would be dense, and cubic in the number of states.
import { dot, transposeA, transposeB } from "../numerics/dense.js";
import { addProducts, addStack, emptyStack, strideOf, tidyCovariances, widened } from "./linear-stacks.js";

/** x' = slope x + offset + N(0, noise), as stacks. A gradient in a move has the same form and sizes. */
export interface Move {
  slope: Float64Array;
  offset: Float64Array;
  noise: Float64Array;
}

/** New state `row` adds a multiple of new state `col`, whose own links all come earlier in the list. */
interface Links {
  pairs: readonly { row: number; col: number }[];
  /** A stack of one number for each pair. */
  weights: Float64Array;
}

/** A move that was worked out from another. */
interface Derived {
  move: Move;
  /** The gradient in that other move, given the one in this, which may be overwritten. */
  pullBack(gradient: Move): Move;
}

export function zeroLike({ slope, offset, noise }: Move): Move {
  return {
    slope: emptyStack(slope.length, 1),
    offset: emptyStack(offset.length, 1),
    noise: emptyStack(noise.length, 1),
  };
}

/** Adds one move's arrays to another's, and returns that. */
function addMove(out: Move, { slope, offset, noise }: Move, n: number): Move {
  addStack(out.slope, slope, n * n);
  addStack(out.offset, offset, n);
  addStack(out.noise, noise, n * n);
  return out;
}

/** With W the inverse of I - links: overwrites each X (n x cols) with W X or W' X, or each X' likewise. */
function substitute(
  stack: Float64Array,
  n: number,
  cols: number,
  { pairs, weights }: Links,
  transposes: number = 0,
): Float64Array {
  const backwards = (transposes & transposeA) !== 0;
  const [across, along] = transposes & transposeB ? [1, n] : [cols, 1];
  const stride = strideOf(weights, pairs.length);
  for (let t = 0, at = 0; at < stack.length; t++, at += n * cols) {
    for (let done = 0; done < pairs.length; done++) {
      const link = backwards ? pairs.length - 1 - done : done;
      const { row, col } = pairs[link];
      const to = at + across * (backwards ? col : row);
      const from = at + across * (backwards ? row : col);
      const weight = weights[t * stride + link];
      for (let j = 0; j < cols * along; j += along) stack[to + j] += weight * stack[from + j];
    }
  }
  return stack;
}

/** The move z = own move + links z, solved for z. Its `pullBack` adds the links' gradient to `linkSlopes`. */
export function linked(own: Move, links: Links, n: number): Derived & { linkSlopes: Float64Array } {
  const { pairs, weights } = links;
  const linkSlopes = emptyStack(weights.length, 1);
  if (pairs.length === 0) return { move: own, linkSlopes, pullBack: (gradient) => gradient };
  const solved = (stack: Float64Array, cols: number): Float64Array =>
    substitute(widened(stack, n * cols, weights.length / pairs.length), n, cols, links);
  const move = {
    slope: solved(own.slope, n),
    offset: solved(own.offset, 1),
    noise: tidyCovariances(substitute(solved(own.noise, n), n, n, links, transposeB), n),
  };
  const pullBack = (gradient: Move): Move => {
    // The gradient in the links is W' (dF F' + dc c' + 2 dQ Q).
    const stride = strideOf(weights, pairs.length);
    for (const [part, cols, factor] of [
      ["slope", n, 1],
      ["offset", 1, 1],
      ["noise", n, 2],
    ] as const) {
      const slopes = substitute(gradient[part], n, cols, links, transposeA);
      for (let t = 0, at = 0; at < slopes.length; t++, at += n * cols) {
        for (let link = 0; link < pairs.length; link++) {
          const { row, col } = pairs[link];
          linkSlopes[t * stride + link] +=
            factor * dot(slopes, at + row * cols, move[part], at + col * cols, cols);
        }
      }
    }
    substitute(gradient.noise, n, n, links, transposeA | transposeB);
    return addMove(zeroLike(own), gradient, n);
  };
  return { move, linkSlopes, pullBack };
}

/** The product of two square stacks. */
function times(a: Float64Array, b: Float64Array, n: number): Float64Array {
  return addProducts(emptyStack(Math.max(a.length, b.length), 1), a, b, [n, n, n]);
}

function compose(first: Move, second: Move, n: number): Move {
  const F = second.slope;
  const FQ = times(F, first.noise, n);
  const offset = widened(second.offset, n, Math.max(F.length / n, first.offset.length) / n);
  const noise = widened(second.noise, n * n, FQ.length / (n * n));
  return {
    slope: times(F, first.slope, n),
    offset: addProducts(offset, F, first.offset, [n, n, 1]),
    noise: tidyCovariances(addProducts(noise, FQ, F, [n, n, n], transposeB), n),
  };
}

/** Adds the gradient in a composed move to those in its two halves. */
function splitGradient(gradient: Move, first: Move, second: Move, early: Move, late: Move, n: number): void {
  const F = second.slope;
  const square = [n, n, n] as const;
  const pull = times(gradient.noise, F, n);
  addProducts(early.slope, F, gradient.slope, square, transposeA);
  addProducts(early.offset, F, gradient.offset, [n, n, 1], transposeA);
  addProducts(early.noise, F, pull, square, transposeA);
  addProducts(late.slope, gradient.slope, first.slope, square, transposeB);
  addProducts(late.slope, gradient.offset, first.offset, [n, 1, n]);
  addProducts(late.slope, addStack(pull, pull, n * n), first.noise, square);
  addStack(late.offset, gradient.offset, n);
  addStack(late.noise, gradient.noise, n * n);
}

/** A move made `count` times over, by repeated squaring. */
export function repeated(once: Move, count: number, n: number): Derived {
  if (count === 1) return { move: once, pullBack: (gradient) => gradient };
  const isOdd = count % 2 === 1;
  const first = repeated(once, isOdd ? count - 1 : count / 2, n);
  const second = isOdd ? once : first.move;
  return {
    move: compose(first.move, second, n),
    pullBack(gradient) {
      const early = zeroLike(first.move);
      const late = isOdd ? zeroLike(once) : early;
      splitGradient(gradient, first.move, second, early, late, n);
      const total = first.pullBack(early);
      return isOdd ? addMove(total, late, n) : total;
    },
  };
}
