// One equation, given the states, is a linear regression on the basis, a constant and the state.
import { kernels } from "../../backend/choose.js";
import { transposeA, transposedTriangle } from "../../backend/dense.js";
import { zeros } from "../../core/scratch.js";
import { choleskyInPlace, halfLogDeterminant, innerProduct, solveLowerRows } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import type { SineBasis } from "../basis/sine-basis.js";
import { basisOf, type Span, unitDeviations } from "./curves.js";
import { type Equation, slots } from "./parameters.js";
import type { Problem } from "./problem.js";
import { drawBetween, logMassBetween } from "./truncated-normal.js";

const blockRows = 256;

/** The weights' posterior, with each in units of its prior deviation: N(L^-T c, (L L')^-1). */
export interface WeightLaw {
  /** Of the responses, with the weights integrated out. */
  logDensity: number;
  deviations: Float64Array;
  factor: Float64Array;
  c: Float64Array;
  /** Under the stable prior: the range of the standard normal behind the slope. */
  bounds?: [low: number, high: number];
}

export class Regression {
  private readonly basis: SineBasis;
  private readonly unit: Float64Array;
  /** The weights, with the slope last, and then the response. */
  private readonly width: number;
  private readonly gram: Float64Array;
  private count: number = 0;
  private logJacobian: number = 0;
  private block: Float64Array = new Float64Array(0);

  constructor(
    private readonly problem: Problem,
    private readonly e: Equation,
    span: Span,
  ) {
    this.basis = basisOf(span);
    this.unit = unitDeviations(this.basis);
    this.width = span.count + 3;
    this.gram = new Float64Array(this.width ** 2);
  }

  /** Takes pairs in slices of n, each whitened by the noise's factor (n x n). */
  collect(values: Float64Array, from: Float64Array, to: Float64Array, factor: Float64Array, n: number): void {
    const { basis, width, gram } = this;
    const { offset, slope } = slots[this.e];
    const [heldOffset, heldSlope] = [offset, slope].map((slot) =>
      this.problem.isFree[slot] ? 0 : values[slot],
    );
    const rows = n * Math.ceil(Math.min(blockRows, from.length) / n);
    if (this.block.length < rows * width) this.block = new Float64Array(rows * width);
    const [{ block }, point] = [this, zeros(1)];
    gram.fill(0);
    for (let first = 0; first < from.length; first += rows) {
      const held = Math.min(rows, from.length - first);
      for (let row = 0; row < held; row++) {
        const end = (row + 1) * width;
        point[0] = from[first + row];
        basis.evaluate(point, block, row * width);
        block[end - 3] = 1;
        block[end - 2] = point[0];
        block[end - 1] = to[first + row] - heldOffset - heldSlope * point[0];
      }
      for (let row = 0; row < held; row += n) {
        const slice = block.subarray(row * width, (row + n) * width);
        kernels().solveTriangular(n, width, 0, factor, slice, slice);
      }
      const used = block.subarray(0, held * width);
      kernels().multiply(width, width, held, transposeA, 1, 1, used, used, gram);
    }
    this.count = from.length;
    this.logJacobian = (-from.length / n) * halfLogDeterminant(factor, n);
  }

  /** `variance` multiplies the noise that `collect` whitened by. Null where rounding leaves no factor. */
  law(functionVariance: number, variance: number): WeightLaw | null {
    const { width, gram, unit, problem } = this;
    const { offset, slope } = slots[this.e];
    const size = width - 1;
    const [deviations, factor, c] = [zeros(size), zeros(size * size), zeros(size)];
    for (let j = 0; j < unit.length; j++) deviations[j] = unit[j] * Math.sqrt(functionVariance);
    for (const [k, slot] of [offset, slope].entries())
      deviations[unit.length + k] = problem.isFree[slot] ? problem.priors[slot].deviation : 0;
    for (let i = 0; i < size; i++) {
      const scale = deviations[i] / variance;
      for (let j = 0; j <= i; j++) factor[i * size + j] = scale * gram[i * width + j] * deviations[j];
      factor[i * size + i] += 1;
      c[i] = scale * gram[size * width + i];
    }
    if (choleskyInPlace(factor, size) >= 0) return null;
    solveLowerRows(factor, size, c);
    const squares = gram[width * width - 1] / variance - innerProduct(c, c);
    const logDensity =
      this.logJacobian -
      halfLogDeterminant(factor, size) -
      0.5 * (squares + this.count * Math.log(2 * Math.PI * variance));
    if (!(this.e === 0 && problem.stable && problem.isFree[slope]))
      return { logDensity, deviations, factor, c };
    const reach = factor[size * size - 1] / deviations[size - 1];
    const bounds: [number, number] = [-reach - c[size - 1], reach - c[size - 1]];
    return { logDensity: logDensity + logMassBetween(...bounds), deviations, factor, c, bounds };
  }

  /** Writes a draw's offset and slope to `values`, and returns its weights of the basis. */
  draw({ deviations, factor, c, bounds }: WeightLaw, random: Random, values: Float64Array): Float64Array {
    const size = c.length;
    const drawn = random.fillNormal(zeros(size));
    if (bounds) drawn[size - 1] = drawBetween(random, ...bounds);
    for (let j = 0; j < size; j++) drawn[j] += c[j];
    kernels().solveTriangular(size, 1, transposedTriangle, factor, drawn, drawn);
    for (let j = 0; j < size; j++) drawn[j] *= deviations[j];
    const { offset, slope } = slots[this.e];
    if (this.problem.isFree[offset]) values[offset] = drawn[size - 2];
    if (this.problem.isFree[slope]) values[slope] = drawn[size - 1];
    return drawn.subarray(0, size - 2);
  }
}
