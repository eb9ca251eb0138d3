// Points and weights for expectations under N(0, I).
import { type Options, readChoice, readInteger } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";

const cubatureNames = ["gaussHermite", "fifthOrder"] as const;
export type CubatureName = (typeof cubatureNames)[number];

export interface Cubature {
  readonly dimensions: number;
  readonly count: number;
  /** A coordinate after a coordinate: that of point i along d is `points[d * count + i]`. */
  readonly points: Float64Array;
  /** They sum to 1. The fifth-order rule has negative ones from five dimensions on. */
  readonly weights: Float64Array;
}

const usualOrder = 20;

/** The orthonormal Hermite polynomials of degrees below `order` at x: their summed squares, and the roots below x of the next. */
function hermite(order: number, x: number): { squares: number; rootsBelow: number } {
  let [before, value, squares, rootsBelow] = [0, 1, 0, order];
  for (let k = 0; k < order; k++) {
    squares += value * value;
    const next = (x * value - Math.sqrt(k) * before) / Math.sqrt(k + 1);
    if (next < 0 !== value < 0) rootsBelow--;
    before = value;
    value = next;
  }
  return { squares, rootsBelow };
}

const axes: Map<number, Cubature> = new Map();

/** Bisection on Sturm's count finds each root, and Christoffel's sum keeps the smallest weights accurate. */
function axisOf(order: number): Cubature {
  const known = axes.get(order);
  if (known) return known;
  const [points, weights] = [new Float64Array(order), new Float64Array(order)];
  for (let i = order >> 1; i < order; i++) {
    let [low, high] = [0, 2 * i + 1 === order ? 0 : 2 * Math.sqrt(order)];
    for (let middle = high / 2; low < middle && middle < high; middle = (low + high) / 2) {
      if (hermite(order, middle).rootsBelow > i) high = middle;
      else low = middle;
    }
    points[order - 1 - i] = -high;
    points[i] = high;
    weights[i] = weights[order - 1 - i] = 1 / hermite(order, high).squares;
  }
  const axis = { dimensions: 1, count: order, points, weights };
  axes.set(order, axis);
  return axis;
}

/** The product rule, exact to degree 2 order - 1 in each coordinate. */
export function gaussHermite(dimensions: number, order: number = usualOrder): Cubature {
  checkLimit("the order of the cubature", order, "cubatureOrder");
  const count = order ** dimensions;
  checkLimit('Gauss-Hermite points (lower `points`, or use "fifthOrder")', count, "cubaturePoints");
  const axis = axisOf(order);
  const [points, weights] = [new Float64Array(dimensions * count), new Float64Array(count).fill(1)];
  for (let d = 0, stride = 1; d < dimensions; d++, stride *= order) {
    for (let i = 0; i < count; i++) {
      const at = Math.floor(i / stride) % order;
      points[d * count + i] = axis.points[at];
      weights[i] *= axis.weights[at];
    }
  }
  return { dimensions, count, points, weights };
}

/** The symmetric rule of McNamee and Stenger (1967), exact to total degree 5. */
export function fifthOrder(dimensions: number): Cubature {
  const count = 2 * dimensions ** 2 + 1;
  checkLimit("points of the fifth-order rule", count, "cubaturePoints");
  const [points, weights] = [new Float64Array(dimensions * count), new Float64Array(count).fill(1 / 36)];
  const reaches = [Math.sqrt(3), -Math.sqrt(3)];
  weights[0] = 1 + (dimensions * (dimensions - 7)) / 18;
  let at = 1;
  for (let i = 0; i < dimensions; i++) {
    for (const reach of reaches) {
      points[i * count + at] = reach;
      weights[at++] = (4 - dimensions) / 18;
      for (let j = 0; j < i; j++) {
        for (const other of reaches) {
          points[i * count + at] = reach;
          points[j * count + at++] = other;
        }
      }
    }
  }
  return { dimensions, count, points, weights };
}

/** The options `cubature` and `points`. The latter is the order of Gauss-Hermite, and implies that rule. */
export function readCubature(options: Options): { cubature?: CubatureName; order?: number } {
  if (options.cubature === undefined && options.points === undefined) return {};
  const cubature = readChoice("cubature", options.cubature, cubatureNames, "gaussHermite");
  if (options.points === undefined) return { cubature };
  if (cubature === "fifthOrder")
    throw expected("points", "nothing, since the fifth-order rule has its own", options.points);
  const order = readInteger("points", options.points, 3);
  checkLimit("points", order, "cubatureOrder");
  return { cubature, order };
}

/** Without a name: Gauss-Hermite, unless that takes thousands of points that nobody asked for. */
export function cubatureOf(name: CubatureName | undefined, dimensions: number, order?: number): Cubature {
  const isProduct = name ? name === "gaussHermite" : order !== undefined || dimensions <= 2;
  return isProduct ? gaussHermite(dimensions, order) : fifthOrder(dimensions);
}

/**
 * Regresses a function's values at the points, from `values[at]` on, on their coordinates. Returns the mean, writes the
 * slopes, and leaves the residuals in place of the values.
 */
export function regressOnPoints(
  cubature: Cubature,
  values: Float64Array,
  at: number,
  slope: Float64Array,
): number {
  const { dimensions, count, points, weights } = cubature;
  const reference = values[at + (count >> 1)];
  let shift = 0;
  for (let p = 0; p < count; p++) shift += weights[p] * (values[at + p] - reference);
  for (let p = 0; p < count; p++) values[at + p] -= reference + shift;
  for (let d = 0; d < dimensions; d++) {
    let sum = 0;
    for (let p = 0; p < count; p++) sum += weights[p] * points[d * count + p] * values[at + p];
    for (let p = 0; p < count; p++) values[at + p] -= sum * points[d * count + p];
    slope[d] = sum;
  }
  return reference + shift;
}
