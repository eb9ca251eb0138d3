// The working memory of one state's programs, for a block of steps. Every array holds a column after a column.
import { kernels } from "../../backend/choose.js";
import { Machine } from "../../models/formula/machine.js";
import { noRow } from "../../models/timeline.js";
import { transposeA } from "../../numerics/dense.js";
import { type ProgramName, programOf, stepColumns } from "./programs.js";
import type { Sizes, System } from "./system.js";

/** So that the work stays in cache, and memory does not grow with rows x points. */
export const blockRows = 256;

/** The working memory of all the states together. */
export const featureNumbers = ({ states, coordinates, points }: Sizes): number =>
  4 * states * (coordinates + 3) * blockRows * points;

/** The three stacks of programs.ts. */
export const stacks = { rho: 0, psi: 1, third: 2 } as const;

export class Features {
  /** The block's steps. */
  count: number = 0;
  /** The machine's second cloud: see `stepColumns`. */
  readonly steps: Float64Array;
  private readonly stacked: Float64Array;
  private readonly parameters: Float64Array;
  private whitener: Float64Array = new Float64Array(0);
  private machines: Partial<Record<ProgramName, Machine>> = {};

  constructor(
    private readonly sizes: Sizes,
    private readonly state: number,
    rows: number,
  ) {
    const { states: d, coordinates: D, points: M } = sizes;
    const most = Math.min(rows, blockRows);
    this.steps = new Float64Array(most * stepColumns(sizes).end);
    this.stacked = new Float64Array(most * 3 * (d + 2) * M);
    this.parameters = new Float64Array(M * D + D + 2 * M + d + 1);
  }

  /** This state's share of an array that has one for each. */
  own(array: Float64Array): Float64Array {
    const size = array.length / this.sizes.states;
    return array.subarray(this.state * size, (this.state + 1) * size);
  }

  /** Of several draws of the weights, it takes the first. */
  use(system: System): void {
    const { states: d, coordinates: D, points: M, increments } = this.sizes;
    const { parameters, state } = this;
    const weights = system.weights.subarray(state * M, (state + 1) * M);
    this.whitener = this.own(system.whitener);
    this.machines = {};
    parameters.set(this.own(system.points));
    parameters.set(this.own(system.precision), M * D);
    const first = M * D + D;
    parameters.set(weights, first);
    kernels().multiply(
      1,
      M,
      M,
      0,
      1,
      0,
      weights,
      this.whitener,
      parameters.subarray(first + M, first + 2 * M),
    );
    parameters[first + 2 * M + state] = Number(increments);
    parameters[first + 2 * M + d] = system.ceiling[state];
  }

  /** `count` layers of a stack, from layer `first` on. */
  layers(stack: number, first: number, count: number = 1): Float64Array {
    const size = this.count * this.sizes.points;
    const start = stack * (this.sizes.states + 2) + first;
    return this.stacked.subarray(start * size, (start + count) * size);
  }

  /** A program that writes to the stacks reads only what lies before its output. */
  run(name: ProgramName, out: Float64Array): Float64Array {
    const { stacked, count } = this;
    this.machines[name] ??= new Machine(programOf(this.sizes, name), this.parameters);
    const isStacked = out.buffer === stacked.buffer;
    const previous = isStacked
      ? stacked.subarray(0, out.byteOffset / 8)
      : this.layers(0, 0, 3 * (this.sizes.states + 2));
    const current = this.steps.subarray(0, count * stepColumns(this.sizes).end);
    this.machines[name].run(noRow, out, { count, previous, current });
    return out;
  }

  /** Fills some layers of rho, and those of psi from them. */
  fill(name: "correlations" | "slopes" | "curvatures"): void {
    const { states: d, points: M } = this.sizes;
    const [first, count] = name === "correlations" ? [0, 1] : name === "slopes" ? [1, d] : [d + 1, 1];
    this.run(name, this.layers(stacks.rho, first, count));
    for (let k = first; k < first + count; k++)
      kernels().multiply(
        M,
        this.count,
        M,
        0,
        1,
        0,
        this.whitener,
        this.layers(stacks.rho, k),
        this.layers(stacks.psi, k),
      );
  }

  /** Writes W' times a layer to a layer of the third stack. */
  unwhiten(from: Float64Array, layer: number): void {
    const M = this.sizes.points;
    kernels().multiply(
      M,
      this.count,
      M,
      transposeA,
      1,
      0,
      this.whitener,
      from,
      this.layers(stacks.third, layer),
    );
  }

  /** Takes a block of row-major points of (state, inputs), and returns psi there, M x count. */
  load(points: Float64Array): Float64Array {
    const D = this.sizes.coordinates;
    const [{ steps }, count] = [this, points.length / D];
    this.count = count;
    for (let a = 0; a < D; a++) for (let t = 0; t < count; t++) steps[a * count + t] = points[t * D + a];
    this.fill("correlations");
    return this.layers(stacks.psi, 0);
  }
}
