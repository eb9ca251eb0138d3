// From the reverse pass's slopes in a stacked or space-time state to those in the kernels' parameters.
import { kernels } from "../../backend/choose.js";
import { allocate } from "../../core/limits.js";
import type { Stretch } from "../state-space/passes.js";
import { FormSlopes } from "../state-space/slopes.js";
import { slopeOfFew } from "./prior-few.js";
import type { MarkovSystem } from "./prior-markov.js";
import type { SpaceSlopes } from "./prior-space.js";
import type { State, SystemSlopes } from "./prior-system.js";

export class MarkovSlopes implements SystemSlopes {
  private readonly form: FormSlopes;
  private readonly inSpace: SpaceSlopes;
  private readonly dH: Float64Array;
  private dA: Float64Array = new Float64Array(0);
  private dQ: Float64Array = new Float64Array(0);

  constructor(
    private readonly system: MarkovSystem,
    private readonly free: readonly number[],
  ) {
    const { stack, space } = system;
    const like = (array?: Float64Array): Float64Array => allocate("the slopes in space", array?.length ?? 0);
    this.form = new FormSlopes(stack.form, free);
    this.inSpace = {
      covariance: like(space?.covariance),
      weights: like(space?.weights),
      residual: like(space?.residual),
    };
    this.dH = new Float64Array(stack.form.size);
  }

  addReading(row: number, inWeights: Float64Array, inResidual: Float64Array): void {
    const { stack, space, heights, time } = this.system;
    const { form, owners } = stack;
    const { dH, inSpace } = this;
    const place = space ? space.places[row] : 0;
    for (let b = 0, e = 0; b < owners.length; b++) {
      const { start } = form.blocks[b];
      if (!space || place >= 0) {
        dH[start] += inWeights[e++];
        continue;
      }
      for (let at = ~place * space.count, end = at + space.count; at < end; at++, e++) {
        dH[start] += inWeights[e] * space.weights[at];
        inSpace.weights[at] += inWeights[e] * heights[b];
      }
      dH[start] += 2 * inResidual[owners[b]] * heights[b] * space.residual[~place];
      inSpace.residual[~place] += inResidual[owners[b]] * heights[b] ** 2;
    }
    if (!form.observationVaries && row > 0) return;
    this.form.addObservation(time.subarray(row, row + 1), dH);
    dH.fill(0);
  }

  /** dA = a m' + 2 B A P and dQ = B, summed over the copies, within the blocks. */
  addStep(step: number, { vector: a, matrix: B }: State, { vector: m, matrix: P }: State): void {
    const { size: n, lows, highs, space, copies, sizes, isFew } = this.system;
    const s = lows.length;
    const stretch = this.system.stretchOf(step);
    const { A, Q } = stretch;
    if (this.dA.length < A.length)
      [this.dA, this.dQ] = [new Float64Array(A.length), new Float64Array(A.length)];
    const { dA, dQ } = this;
    const at = (step - stretch.start) * s * s;
    if (isFew) slopeOfFew(s, A, at, B, P, dA);
    else
      kernels().slopeOfCopies(
        s,
        copies,
        sizes,
        A.subarray(at, at + s * s),
        B,
        P,
        dA.subarray(at, at + s * s),
      );
    for (let base = 0; base < n; base += s) {
      for (let i = 0; i < s; i++) {
        const own = (base + i) * n;
        for (let j = lows[i]; j < highs[i]; j++) {
          dA[at + i * s + j] += a[base + i] * m[base + j];
          if (!space) {
            dQ[at + i * s + j] = B[own + j];
            continue;
          }
          const noise = Q[at + i * s + j];
          let total = 0;
          for (let other = 0, pair = (base / s) * space.count; other < n; other += s, pair++) {
            total += space.covariance[pair] * B[own + other + j];
            this.inSpace.covariance[pair] += noise * B[own + other + j];
          }
          dQ[at + i * s + j] += total;
        }
      }
    }
    if (step === Math.max(1, stretch.start)) this.flush(stretch);
  }

  private flush({ gaps, A }: Stretch): void {
    const [dA, dQ] = [this.dA.subarray(0, A.length), this.dQ.subarray(0, A.length)];
    this.form.addTransitions(gaps, A, dA, dQ);
    dA.fill(0);
    dQ.fill(0);
  }

  finish(inInitial: Float64Array, gradient: Float64Array): void {
    const { size: n, lows, space } = this.system;
    this.form.addTo(gradient);
    if (!space) return;
    const [s, m] = [lows.length, space.count];
    for (let k = 0; k < m; k++)
      for (let l = 0; l < m; l++)
        for (let i = 0; i < s; i++)
          this.inSpace.covariance[k * m + l] += inInitial[(k * s + i) * n + l * s + i];
    space.addGradient(this.inSpace, this.free, gradient);
  }
}
