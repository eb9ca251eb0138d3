// What the ready models of several series share: each parameter is an entry of one of the system's arrays.
import { type Domain, ParameterLayout } from "../../core/parameters.js";
import type { Series } from "../../core/series.js";
import { range } from "../../numerics/dense.js";
import type { Piece } from "../../numerics/transforms.js";
import {
  columnsOf,
  type GradientRequest,
  LinearFamily,
  type LinearSystem,
  type StartingPoints,
  type SystemArrays,
  type SystemGradient,
} from "../linear.js";

export type Columns = ReturnType<typeof columnsOf>;

/** Where a parameter lies: at one place, or at two for an entry off a covariance's diagonal. */
interface Cell {
  array: keyof SystemArrays;
  places: number[];
}

export interface Starts extends StartingPoints {
  /** Coordinates for the first parameters in which the likelihood is about round. */
  joint?: Omit<Piece, "first">;
  warnings: string[];
}

export abstract class MultivariateFamily extends LinearFamily {
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly outputs: number;
  /** The lags that shape one series. Its residuals lose this many degrees of freedom, not one for every parameter. */
  abstract readonly lags: number;
  /** By the parameter's index. */
  readonly cells: Cell[] = [];

  constructor(
    readonly outputNames: readonly string[],
    readonly inputNames: readonly string[],
  ) {
    super();
    this.outputs = outputNames.length;
  }

  /** The system with zeros for its parameters. */
  protected abstract blank(): LinearSystem;
  /** Refuses columns for which the likelihood has no peak in the `free` parameters. */
  abstract check(columns: Columns, free: readonly number[]): void;
  abstract starts(columns: Columns): Starts;

  /** Adds a vector, a matrix or a covariance, whose entry (i, j) is at `place(i, j)` in an array. Returns its indices. */
  protected addGroup(
    name: string,
    domain: Domain,
    shape: readonly number[],
    array: Cell["array"],
    place: (i: number, j: number) => number,
  ): number[] {
    const [rows, cols = 1] = shape;
    if (rows * cols === 0) return [];
    const start = this.layout.add(name, domain, shape);
    const isSymmetric = domain.kind === "covariance";
    for (let i = 0; i < rows; i++)
      for (let j = 0; j < (isSymmetric ? i + 1 : cols); j++)
        this.cells.push({ array, places: isSymmetric && j < i ? [place(i, j), place(j, i)] : [place(i, j)] });
    return range(start, this.layout.size);
  }

  system(values: Float64Array): LinearSystem {
    const system = this.blank();
    for (const [index, { array, places }] of this.cells.entries())
      for (const place of places) (system[array] as Float64Array)[place] = values[index];
    return system;
  }

  gradientRequest(free: readonly number[]): GradientRequest {
    const cells = free.flatMap((index) => this.cells[index] ?? []);
    const columns = cells.flatMap(({ array, places }) =>
      array === "transition" ? places[0] % this.stateNames.length : [],
    );
    return {
      arrays: [...new Set(cells.map(({ array }) => array))],
      transitionColumns: [...new Set(columns)].sort((a, b) => a - b),
    };
  }

  pullBack(_: Float64Array, gradient: SystemGradient, out: Float64Array): void {
    for (const [index, { array, places }] of this.cells.entries())
      for (const place of places) out[index] += gradient[array]?.[place] ?? 0;
  }

  startingPoints(series: Series): StartingPoints {
    return this.starts(columnsOf(series));
  }
}
