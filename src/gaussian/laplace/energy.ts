// A formula and a series as a problem for the Laplace search. Each program runs on all rows in one call.
import { allocate } from "../../core/limits.js";
import type { Series } from "../../core/series.js";
import { Machine, type Program } from "../../models/formula/machine.js";
import { noRow, Timeline } from "../../models/timeline.js";
import type { ParametricEnergy } from "../../numerics/laplace/evidence.js";
import type { Blocks } from "../../numerics/laplace/mode.js";
import type { Pair, RowTerms } from "./terms.js";

/** Where to add the slopes in the parameters `free`, among all of the model's. */
export interface Slopes {
  free: readonly number[];
  gradient: Float64Array;
}

/** The entries `array[offset + row * stride]`, for rows from `first` on, which one column of a program stands for. */
interface Strand {
  array: Float64Array;
  offset: number;
  stride: number;
  first: number;
}

/** Compensated, as a line search compares sums of millions of terms. */
function total(terms: Float64Array, start: number, count: number): number {
  let [sum, lost] = [0, 0];
  for (let at = start; at < start + count; at++) {
    const term = terms[at] - lost;
    const next = sum + term;
    lost = next - sum - term;
    sum = next;
  }
  return sum;
}

export class FormulaEnergy implements ParametricEnergy<Slopes> {
  readonly length: number;
  private readonly coordinates: Float64Array;
  private readonly given: Float64Array;
  private out: Float64Array = new Float64Array(0);

  /** `values` may be replaced between searches. */
  constructor(
    readonly terms: RowTerms,
    readonly size: number,
    series: Series,
    public values: Float64Array,
  ) {
    const { length } = series;
    this.length = length;
    this.coordinates = allocate("the path", 2 * size * length);
    this.given = allocate(
      "the data and the path's covariances",
      (terms.facts + terms.derivatives.pairs.length + 2 * size) * length,
    );
    const timeline = new Timeline(series);
    const { given } = this;
    for (let row = 0; row < length; row++) {
      const { y, inputs, dt } = timeline.at(row);
      const shared = inputs.length + 2;
      for (let k = 0; k < y.length; k++) given[k * length + row] = y[k];
      for (let k = 0; k < shared; k++) {
        const at = (y.length + k) * length + row;
        given[at] = k < inputs.length ? inputs[k] : k === inputs.length ? row + 1 : dt;
        given[at + shared * length] = given[row > 0 ? at - 1 : at];
      }
    }
  }

  /** The program's columns, which hold until the next run. Without `weighted` it reads the data alone. */
  run(program: Program, columns: number, weighted: boolean = false): Float64Array {
    const { length: count, given } = this;
    if (this.out.length < columns * count) this.out = allocate("the rows' derivatives", columns * count);
    const out = this.out.subarray(0, columns * count);
    const previous = weighted ? given : given.subarray(0, this.terms.facts * count);
    if (columns > 0)
      new Machine(program, this.values).run(noRow, out, { count, previous, current: this.coordinates });
    return out;
  }

  /** Of a vector shaped as the path: the row before, then the row's own. */
  private ofVector(array: Float64Array): Strand[] {
    const { size } = this;
    return Array.from({ length: 2 * size }, (_, i) => ({
      array,
      offset: i - size,
      stride: size,
      first: Number(i < size),
    }));
  }

  private ofMatrix({ diagonal, upper }: Blocks, pairs: readonly Pair[]): Strand[] {
    const { size } = this;
    const stride = size * size;
    return pairs.map(([i, j]) => ({
      array: i < size && j >= size ? upper : diagonal,
      offset: (i % size) * size + (j % size) - (i < size ? stride : 0),
      stride,
      first: Number(i < size),
    }));
  }

  private scatter(program: Program, strands: readonly Strand[], weighted: boolean = false): void {
    const { length } = this;
    const out = this.run(program, strands.length, weighted);
    for (const [column, { array, offset, stride, first }] of strands.entries())
      for (let row = first; row < length; row++) array[offset + row * stride] += out[column * length + row];
  }

  private gather(strands: readonly Strand[], into: Float64Array, firstColumn: number): void {
    const { length } = this;
    for (const [column, { array, offset, stride, first }] of strands.entries()) {
      const start = (firstColumn + column) * length;
      for (let row = first; row < length; row++) into[start + row] = array[offset + row * stride];
    }
  }

  moveTo(path: Float64Array): number {
    const { size, length } = this;
    const strands = this.ofVector(path);
    this.gather(strands.slice(size), this.coordinates, 0);
    this.gather(strands.slice(0, size), this.coordinates, size);
    return total(this.run(this.terms.energy, 1), 0, length);
  }

  addDerivatives(gradient: Float64Array, hessian: Blocks): void {
    const { program, pairs } = this.terms.derivatives;
    this.scatter(program, [...this.ofVector(gradient), ...this.ofMatrix(hessian, pairs)]);
  }

  addInformation(information: Blocks): void {
    const { program, pairs } = this.terms.information();
    this.scatter(program, this.ofMatrix(information, pairs));
  }

  addSkew(covariance: Blocks, skew: Float64Array): void {
    const { terms } = this;
    this.gather(this.ofMatrix(covariance, terms.derivatives.pairs), this.given, terms.facts);
    this.scatter(terms.skew(), this.ofVector(skew), true);
  }

  addSlopes(_: Blocks, shift: Float64Array, weight: number, { free, gradient }: Slopes): void {
    const { terms, length } = this;
    this.gather(this.ofVector(shift), this.given, terms.facts + terms.derivatives.pairs.length);
    const out = this.run(terms.slopes(free), free.length, true);
    for (const [i, index] of free.entries()) gradient[index] += weight * total(out, i * length, length);
  }
}
