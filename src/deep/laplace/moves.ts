// One state's terms of U over a block of steps: carries numbers between the path's arrays and its programs.
import { kernels } from "../../backend/choose.js";
import { range, transposeB } from "../../numerics/dense.js";
import type { Blocks } from "../../numerics/laplace/mode.js";
import { blockRows, Features, stacks } from "./features.js";
import { type ProgramName, pairsOf, stepColumns } from "./programs.js";
import type { Sizes, System } from "./system.js";

function sumOfColumn(columns: Float64Array, index: number, count: number): number {
  let sum = 0;
  for (let at = index * count; at < (index + 1) * count; at++) sum += columns[at];
  return sum;
}

export class Moves {
  /** The row that the block's first step leaves, or -1 if none is loaded. */
  first: number = -1;
  private readonly features: Features;
  private readonly out: Float64Array;
  private readonly columns: ReturnType<typeof stepColumns>;
  /** Where [the states | next] lie in the path, and each pair of them in the blocks, for a step from row 0. */
  private readonly inPath: number[];
  private readonly inBlocks: { part: keyof Blocks; offset: number }[];
  private hasSlopes: boolean = false;
  private hasCurvatures: boolean = false;

  constructor(
    private readonly sizes: Sizes,
    private readonly state: number,
    steps: number,
  ) {
    const { states: d, coordinates: D, points: M } = sizes;
    this.features = new Features(sizes, state, steps);
    this.columns = stepColumns(sizes);
    this.out = new Float64Array(Math.min(steps, blockRows) * Math.max((D + 3) * M + D, this.columns.end));
    const inPath = [...range(0, d), d + state];
    this.inPath = inPath;
    this.inBlocks = pairsOf(d + 1).map(([a, b]) => ({
      part: a < d && b === d ? "upper" : "diagonal",
      offset: inPath[a] * d + (inPath[b] % d),
    }));
  }

  use(system: System): void {
    this.features.use(system);
  }

  private run(name: ProgramName, columns: number): Float64Array {
    return this.features.run(name, this.out.subarray(0, columns * this.features.count));
  }

  /** Copies an entry of each step's share of `array` to a column that the programs read. */
  private gather(column: number, array: Float64Array, offset: number, stride: number): void {
    const { steps, count } = this.features;
    for (let t = 0, at = this.first * stride + offset; t < count; t++, at += stride)
      steps[column * count + t] = array[at];
  }

  /** Adds a column of the last output to such entries. */
  private scatter(
    column: number,
    array: Float64Array,
    offset: number,
    stride: number,
    factor: number = 1,
  ): void {
    const [{ out }, { count }] = [this, this.features];
    for (let t = 0, at = this.first * stride + offset; t < count; t++, at += stride)
      array[at] += factor * out[column * count + t];
  }

  private scatterBlocks(firstColumn: number, blocks: Blocks): void {
    for (const [i, { part, offset }] of this.inBlocks.entries())
      this.scatter(firstColumn + i, blocks[part], offset, this.sizes.states ** 2);
  }

  /** Takes the steps from row `first` on, whose rows of (state, inputs) are `at`. Returns the sum of their terms. */
  load(path: Float64Array, first: number, at: Float64Array): number {
    const d = this.sizes.states;
    this.first = first;
    this.hasSlopes = this.hasCurvatures = false;
    this.features.load(at);
    this.gather(this.columns.next, path, d + this.state, d);
    return sumOfColumn(this.run("term", 1), 0, this.features.count);
  }

  private differentiate(): void {
    if (!this.hasSlopes) this.features.fill("slopes");
    this.hasSlopes = true;
  }

  addDerivatives(gradient: Float64Array, hessian: Blocks): void {
    const { features, inPath } = this;
    this.differentiate();
    features.unwhiten(features.layers(stacks.psi, 0), 0);
    this.run("derivatives", inPath.length + this.inBlocks.length);
    for (const [i, offset] of inPath.entries()) this.scatter(i, gradient, offset, this.sizes.states);
    this.scatterBlocks(inPath.length, hessian);
  }

  addInformation(information: Blocks): void {
    this.differentiate();
    this.run("information", this.inBlocks.length);
    this.scatterBlocks(0, information);
  }

  /** Leaves rho's adjoint in the third stack. Returns the layers of psi's, which `more` columns follow. */
  private pullBack(name: ProgramName, covariance: Blocks, more: number): Float64Array[] {
    const { states: d, points: M } = this.sizes;
    const { features } = this;
    this.differentiate();
    if (!this.hasCurvatures) {
      for (const [i, { part, offset }] of this.inBlocks.entries())
        this.gather(this.columns.P + i, covariance[part], offset, d * d);
      features.fill("curvatures");
      this.hasCurvatures = true;
    }
    const [out, size] = [this.run(name, (d + 2) * M + more), M * features.count];
    const layers = range(0, d + 2).map((k) => out.subarray(k * size, (k + 1) * size));
    for (const [k, layer] of layers.entries()) features.unwhiten(layer, k);
    return layers;
  }

  addSkew(covariance: Blocks, skew: Float64Array): void {
    const { states: d, points: M, increments } = this.sizes;
    this.pullBack("traceAdjoints", covariance, 1);
    this.scatter((d + 2) * M, skew, d + this.state, d);
    if (increments) this.scatter((d + 2) * M, skew, this.state, d, -1);
    this.run("stateAdjoints", d);
    for (let a = 0; a < d; a++) this.scatter(a, skew, a, d);
  }

  addSlopes(covariance: Blocks, shift: Float64Array, weight: number, slopes: System): void {
    const { states: d, coordinates: D, points: M } = this.sizes;
    const { features, out } = this;
    const { count } = features;
    const addColumns = (first: number, part: Float64Array): void => {
      const own = features.own(part);
      for (let i = 0; i < own.length; i++) own[i] += weight * sumOfColumn(out, first + i, count);
    };
    for (const [i, offset] of this.inPath.entries()) this.gather(this.columns.shift + i, shift, offset, d);
    for (const [k, layer] of this.pullBack("wholeAdjoints", covariance, 1 + M).entries())
      kernels().multiply(
        M,
        M,
        count,
        transposeB,
        weight,
        1,
        layer,
        features.layers(stacks.rho, k),
        features.own(slopes.whitener),
      );
    addColumns((d + 2) * M, slopes.ceiling);
    addColumns((d + 2) * M + 1, slopes.weights);
    this.run("kernelAdjoints", (M + 1) * D);
    addColumns(0, slopes.points);
    addColumns(M * D, slopes.precision);
  }
}
