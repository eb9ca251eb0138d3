// What a path says of an expansion's weights and noise, summed a block of rows at a time.
import { kernels } from "../../backend/choose.js";
import { transposeA } from "../../backend/dense.js";
import { affineAt, type Expansion, type Recording } from "./expansion.js";

const blockRows = 128;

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
  private readonly features: Float64Array;
  private readonly targets: Float64Array;

  constructor(private readonly map: Omit<Expansion, "weights">) {
    const [n, m] = [map.size, map.basis.size];
    this.sxx = new Float64Array(n * n);
    this.sxz = new Float64Array(n * m);
    this.szz = new Float64Array(m * m);
    this.features = new Float64Array(blockRows * m);
    this.targets = new Float64Array(blockRows * n);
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
    const { map, features, targets } = this;
    const [n, states, inputs] = [map.size, path.length / data.length, data.inputs.length / data.length];
    const point = new Float64Array(states + inputs);
    for (const sum of [this.sxx, this.sxz, this.szz]) sum.fill(0);
    this.count = 0;
    let held = 0;
    for (let row = lag; row < data.length; row++) {
      for (let j = 0; j < states; j++) point[j] = path[(row - lag) * states + j];
      for (let j = 0; j < inputs; j++) point[states + j] = data.inputs[row * inputs + j];
      let hasGap = false;
      for (let i = 0; i < n; i++) {
        targets[held * n + i] = wanted[row * n + i] - affineAt(map, point, i);
        hasGap ||= Number.isNaN(wanted[row * n + i]);
      }
      if (hasGap) continue;
      map.basis.evaluate(point, features, held * map.basis.size);
      if (++held < blockRows) continue;
      this.add(held);
      held = 0;
    }
    if (held > 0) this.add(held);
    return this;
  }

  private add(rows: number): void {
    const [n, m] = [this.map.size, this.map.basis.size];
    const [x, z] = [this.targets.subarray(0, rows * n), this.features.subarray(0, rows * m)];
    kernels().multiply(n, n, rows, transposeA, 1, 1, x, x, this.sxx);
    if (m > 0) {
      kernels().multiply(n, m, rows, transposeA, 1, 1, x, z, this.sxz);
      kernels().multiply(m, m, rows, transposeA, 1, 1, z, z, this.szz);
    }
    this.count += rows;
  }
}
