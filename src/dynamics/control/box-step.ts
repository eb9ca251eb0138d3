// The least of a convex quadratic within bounds, by a primal active-set method.
import { choleskyInPlace, dot } from "../../numerics/dense.js";

/** Minimises g'x + x'Hx / 2 over low <= x <= high, a box that holds 0. */
export class BoxStep {
  readonly step: Float64Array;
  /** -1 at the lower bound, 1 at the upper, 0 if free. */
  private readonly side: Int8Array;
  /** Of H, with the identity's rows and columns for the entries at a bound. */
  private readonly factor: Float64Array;
  private readonly direction: Float64Array;

  constructor(private readonly size: number) {
    this.step = new Float64Array(size);
    this.side = new Int8Array(size);
    this.factor = new Float64Array(size * size);
    this.direction = new Float64Array(size);
  }

  /** False if H is not positive definite. */
  minimise(H: Float64Array, g: Float64Array, low: Float64Array, high: Float64Array): boolean {
    const { size, step, side, direction } = this;
    step.fill(0);
    side.fill(0);
    // Each round fixes or frees one entry. The cap stops a cycle of rounding errors, at a feasible point.
    for (let round = 0; round < 10 * size; round++) {
      if (!this.factorFree(H)) return false;
      for (let i = 0; i < size; i++) direction[i] = g[i] + dot(H, i * size, step, 0, size);
      this.respond(direction);
      let share = 1;
      let blocking = -1;
      for (let i = 0; i < size; i++) {
        const room = direction[i] === 0 ? 1 : ((direction[i] < 0 ? low : high)[i] - step[i]) / direction[i];
        if (room >= share) continue;
        share = room;
        blocking = i;
      }
      for (let i = 0; i < size; i++) step[i] += share * direction[i];
      if (blocking >= 0) {
        side[blocking] = Math.sign(direction[blocking]);
        step[blocking] = (side[blocking] < 0 ? low : high)[blocking];
        continue;
      }
      let freed = 0;
      while (freed < size && !(side[freed] * (g[freed] + dot(H, freed * size, step, 0, size)) > 0)) freed++;
      if (freed === size) return true;
      side[freed] = 0;
    }
    return this.factorFree(H);
  }

  /** Overwrites a change in g with the change in the step: -H^-1 of it on the free entries, 0 on the rest. */
  respond(x: Float64Array): void {
    const { size, side, factor } = this;
    for (let i = 0; i < size; i++)
      x[i] = side[i] === 0 ? (-x[i] - dot(factor, i * size, x, 0, i)) / factor[i * size + i] : 0;
    for (let i = size - 1; i >= 0; i--) {
      for (let j = i + 1; j < size; j++) x[i] -= factor[j * size + i] * x[j];
      x[i] /= factor[i * size + i];
    }
  }

  private factorFree(H: Float64Array): boolean {
    const { size, side, factor } = this;
    for (let i = 0; i < size; i++)
      for (let j = 0; j < size; j++)
        factor[i * size + j] = side[i] === 0 && side[j] === 0 ? H[i * size + j] : Number(i === j);
    return choleskyInPlace(factor, size) < 0;
  }
}
