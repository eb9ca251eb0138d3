// What a path says of an expansion's weights and noise, summed a block of rows at a time.
import { kernels } from "../../backend/choose.js";
import { zeros } from "../../core/scratch.js";
import type { Expansion, Recording } from "./expansion.js";
import { gramSum, ProductSum, type Sum, type Table, WaveTable } from "./gram.js";

/** No power of two, or the rows of a table would meet in a few cache sets. */
const blockRows = 248;

/** Sums over pairs of features z = phi(point) and targets x, from which the map's affine part is taken first. */
export class PathStatistics {
  /** The number of pairs. */
  count: number = 0;
  /** The sum of x x': size x size. */
  readonly sxx: Float64Array;
  /** The sum of x z': size x basis.size. */
  readonly sxz: Float64Array;
  /** The sum of z z': basis.size x basis.size, both triangles. */
  readonly szz: Float64Array;
  private readonly features: WaveTable[];
  private readonly targets: Table;
  /** Each with the places that it is written to. */
  private readonly parts: { sum: Sum; places: Parameters<Sum["write"]>[] }[];
  private readonly rows: Int32Array = new Int32Array(blockRows);

  constructor(private readonly map: Omit<Expansion, "weights">) {
    const [n, m] = [map.size, map.basis.size];
    this.sxx = new Float64Array(n * n);
    this.sxz = new Float64Array(n * m);
    this.szz = new Float64Array(m * m);
    const { blocks, starts } = map.basis;
    this.features = blocks.map((block) => new WaveTable(block, blockRows));
    this.targets = { size: n, values: new Float64Array(0) };
    this.parts = [{ sum: new ProductSum(this.targets, this.targets), places: [[this.sxx, 0, n, 1]] }];
    this.features.forEach((table, a) => {
      this.parts.push(
        { sum: new ProductSum(table, this.targets), places: [[this.sxz, starts[a], 1, m]] },
        { sum: gramSum(blocks[a], table, blockRows), places: [[this.szz, starts[a] * (m + 1), m, 1]] },
      );
      for (let b = a + 1; b < blocks.length; b++) {
        this.parts.push({
          sum: new ProductSum(table, this.features[b]),
          places: [
            [this.szz, starts[a] * m + starts[b], m, 1],
            [this.szz, starts[b] * m + starts[a], 1, m],
          ],
        });
      }
    });
  }

  /** Starts afresh on the pairs ([x[t - 1], u[t]], x[t]). */
  ofTransitions(path: Float64Array, data: Recording): this {
    return this.sum(path, data, path, 1);
  }

  /**
   * Starts afresh on the pairs ([x[t], u[t]], y[t]), less the rows with any gap. A sweep does use a row that is partly
   * there, so a Gibbs sampler must first draw the rest of it.
   */
  ofObservations(path: Float64Array, data: Recording): this {
    return this.sum(path, data, data.values, 0);
  }

  private sum(path: Float64Array, data: Recording, wanted: Float64Array, lag: number): this {
    const n = this.map.size;
    const [states, inputs] = [path.length / data.length, data.inputs.length / data.length];
    const room = zeros((states + inputs + n) * blockRows);
    for (const { sum } of this.parts) sum.sums.fill(0);
    this.count = 0;
    for (let row = lag; row < data.length; ) {
      let count = 0;
      for (; row < data.length && count < blockRows; row++) {
        let whole = true;
        for (let i = 0; i < n; i++) whole &&= !Number.isNaN(wanted[row * n + i]);
        if (whole) this.rows[count++] = row;
      }
      if (count === 0) break;
      const points = room.subarray(0, (states + inputs) * count);
      const targets = room.subarray(points.length, points.length + n * count);
      this.gather(path, states, lag, count, room, 0);
      this.gather(data.inputs, inputs, 0, count, room, states);
      this.gather(wanted, n, 0, count, room, states + inputs);
      this.add(points, targets, count);
    }
    for (const { sum, places } of this.parts) for (const place of places) sum.write(...place);
    return this;
  }

  /** Turns the chosen rows into columns of `to`, from column `first`. */
  private gather(
    from: Float64Array,
    width: number,
    lag: number,
    count: number,
    to: Float64Array,
    first: number,
  ): void {
    const { rows } = this;
    for (let j = 0; j < width; j++)
      for (let i = 0; i < count; i++) to[(first + j) * count + i] = from[(rows[i] - lag) * width + j];
  }

  private add(points: Float64Array, targets: Float64Array, count: number): void {
    const { size, linear, offset } = this.map;
    if (linear) kernels().multiply(size, count, points.length / count, 0, -1, 1, linear, points, targets);
    for (let j = 0; offset && j < size; j++)
      for (let i = 0; i < count; i++) targets[j * count + i] -= offset[j];
    this.targets.values = targets;
    for (const table of this.features) table.fill(points, count);
    for (const { sum } of this.parts) sum.add(points, count);
    this.count += count;
  }
}
