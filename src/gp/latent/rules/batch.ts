// A block of observed rows on its way through a rule: their cavities going in, and their new sites coming out.
import { symmetricEigen } from "../../../numerics/eigen.js";
import type { Marginals, Sites } from "../sites.js";
import { Frame, product } from "./frame.js";
import type { Observed, RuleCounts } from "./rule.js";

/** A cavity that keeps less than this share of the marginal's precision is all rounding. */
const leastShare = 1e-13;

export class Batch {
  count: number = 0;
  readonly rows: Int32Array;
  readonly y: Float64Array;
  readonly offset: Float64Array;
  /** The cavities. */
  readonly mean: Float64Array;
  readonly covariance: Float64Array;
  /** A new site's logarithm has this slope at `anchor`. So a precision can be raised without moving the mean. */
  readonly slope: Float64Array;
  readonly anchor: Float64Array;
  readonly precision: Float64Array;
  private readonly frames: [Frame, Frame];
  private readonly work: [Float64Array, Float64Array];

  constructor(
    readonly latents: number,
    readonly capacity: number,
    private readonly observed: Observed,
    private readonly counts: RuleCounts,
  ) {
    const numbers = (each: number): Float64Array => new Float64Array(capacity * each);
    this.rows = new Int32Array(capacity);
    this.y = numbers(1);
    this.offset = numbers(latents);
    this.mean = numbers(latents);
    this.slope = numbers(latents);
    this.anchor = numbers(latents);
    this.covariance = numbers(latents ** 2);
    this.precision = numbers(latents ** 2);
    this.frames = [new Frame(latents), new Frame(latents)];
    this.work = [new Float64Array(latents ** 2), new Float64Array(latents ** 2)];
  }

  /** Takes the observed rows, less `power` of their sites. Row r has entry r + shift of the marginals. */
  gather(
    marginals: Marginals,
    shift: number,
    sites: Sites | null,
    power: number,
    first: number,
    end: number,
  ): void {
    const { latents: q, mean, covariance, rows, y: ownY, offset: ownOffset } = this;
    const { y, offset } = this.observed;
    let count = 0;
    for (let row = first; row < end; row++) {
      if (Number.isNaN(y[row])) continue;
      const at = row + shift;
      let isProper = true;
      if (q === 1) {
        const variance = marginals.covariance[at];
        const share = sites ? 1 - power * sites.precision[row] * variance : 1;
        const growth = 1 / share;
        isProper = !sites || (share > leastShare && variance >= 0);
        covariance[count] = variance * growth;
        mean[count] = (marginals.mean[at] - (sites ? power * variance * sites.linear[row] : 0)) * growth;
      } else {
        for (let i = 0; i < q; i++) mean[count * q + i] = marginals.mean[at * q + i];
        for (let i = 0; i < q * q; i++) covariance[count * q * q + i] = marginals.covariance[at * q * q + i];
        if (sites && power > 0) isProper = this.remove(count, sites, row, power);
      }
      if (!isProper) {
        this.counts.skippedUpdates++;
        continue;
      }
      if (offset) for (let i = 0; i < q; i++) ownOffset[count * q + i] = offset[row * q + i];
      rows[count] = row;
      ownY[count++] = y[row];
    }
    this.count = count;
  }

  /** With V = S S', the cavity's covariance is S (I - power S' T S)^-1 S', which needs no inverse of V or T. */
  private remove(entry: number, sites: Sites, row: number, power: number): boolean {
    const { latents: q, mean, covariance } = this;
    const [outer, inner] = this.frames;
    const [a, b] = this.work;
    outer.set(covariance, entry * q * q);
    for (let i = 0; i < q * q; i++) a[i] = -power * sites.precision[row * q * q + i];
    product(q, outer.factor, true, a, false, b);
    product(q, b, false, outer.factor, false, a);
    for (let i = 0; i < q; i++) a[i * q + i] += 1;
    if (!inner.set(a)) return false;
    for (let i = 0; i < q; i++) if (inner.factor[i * q + i] ** 2 <= leastShare) return false;
    product(q, outer.factor, false, inner.inverse, true, b);
    product(q, b, false, b, true, a);
    covariance.set(a, entry * q * q);
    for (let i = 0; i < q; i++) {
      b[i] = -sites.linear[row * q + i];
      for (let j = 0; j < q; j++) b[i] += sites.precision[(row * q + i) * q + j] * mean[entry * q + j];
    }
    for (let i = 0; i < q; i++)
      for (let j = 0; j < q; j++) mean[entry * q + i] += power * a[i * q + j] * b[j];
    return true;
  }

  /** Makes a precision non-negative, without which the filter's own marginals could be improper. */
  private clip(at: number, isFull: boolean): boolean {
    const { latents: q, precision } = this;
    if (!isFull) {
      let isClipped = false;
      for (let i = 0; i < q * q; i++) {
        const isDiagonal = i % (q + 1) === 0;
        isClipped ||= isDiagonal && precision[at + i] < 0;
        if (!isDiagonal || precision[at + i] < 0) precision[at + i] = 0;
      }
      return isClipped;
    }
    // Scaled to a unit diagonal, so that the units of the latent functions do not matter.
    const [scaled, scales] = this.work;
    for (let i = 0; i < q; i++) scales[i] = Math.sqrt(Math.abs(precision[at + i * (q + 1)])) || 1;
    for (let i = 0; i < q; i++)
      for (let j = 0; j < q; j++)
        scaled[i * q + j] = precision[at + i * q + j] / scales[i] / scales[j] + (i === j ? 1e-12 : 0);
    if (this.frames[0].set(scaled)) return false;
    const { values, vectors } = symmetricEigen({ rows: q, cols: q, data: scaled });
    for (let i = 0; i < q; i++) {
      for (let j = 0; j < q; j++) {
        let sum = 0;
        for (let k = 0; k < q; k++)
          sum += Math.max(0, values[k]) * (vectors.data[i * q + k] * vectors.data[j * q + k]);
        precision[at + i * q + j] = sum * (scales[i] * scales[j]);
      }
    }
    return true;
  }

  /** Moves the sites towards the new ones, and returns the largest undamped change. */
  commit(marginals: Marginals, shift: number, sites: Sites, damping: number, isFull: boolean): number {
    const { latents: q, count, rows, slope, anchor, precision, counts } = this;
    if (q === 1) return this.commitScalars(marginals, shift, sites, damping);
    let largest = 0;
    for (let entry = 0; entry < count; entry++) {
      const [row, at] = [rows[entry], entry * q * q];
      let total = 0;
      for (let i = 0; i < q; i++) total += slope[entry * q + i] + anchor[entry * q + i];
      for (let i = 0; i < q * q; i++) total += precision[at + i];
      if (!Number.isFinite(total)) {
        counts.skippedUpdates++;
        continue;
      }
      if (this.clip(at, isFull)) counts.clippedUpdates++;
      for (let i = 0; i < q; i++) {
        const variance = marginals.covariance[((row + shift) * q + i) * q + i];
        let linear = slope[entry * q + i];
        let pull = 0;
        for (let j = 0; j < q; j++) {
          const place = (row * q + i) * q + j;
          const fresh = precision[at + i * q + j];
          const change = fresh - sites.precision[place];
          linear += fresh * anchor[entry * q + j];
          pull -= change * marginals.mean[(row + shift) * q + j];
          if (i === j) largest = Math.max(largest, Math.abs(change * variance));
          sites.precision[place] = (1 - damping) * sites.precision[place] + damping * fresh;
        }
        pull += linear - sites.linear[row * q + i];
        largest = Math.max(largest, Math.abs(pull) * Math.sqrt(Math.abs(variance)));
        sites.linear[row * q + i] = (1 - damping) * sites.linear[row * q + i] + damping * linear;
      }
    }
    return largest;
  }

  private commitScalars(
    { mean, covariance }: Marginals,
    shift: number,
    sites: Sites,
    damping: number,
  ): number {
    const { count, rows, slope, anchor, precision, counts } = this;
    const { linear: linears, precision: precisions } = sites;
    let largestSquare = 0;
    for (let entry = 0; entry < count; entry++) {
      const row = rows[entry];
      const fresh = Math.max(0, precision[entry]);
      const linear = slope[entry] + fresh * anchor[entry];
      if (!Number.isFinite(linear + precision[entry])) {
        counts.skippedUpdates++;
        continue;
      }
      if (precision[entry] < 0) counts.clippedUpdates++;
      const variance = covariance[row + shift];
      const change = fresh - precisions[row];
      const pull = linear - linears[row] - change * mean[row + shift];
      if (pull * pull * variance > largestSquare) largestSquare = pull * pull * variance;
      if ((change * variance) ** 2 > largestSquare) largestSquare = (change * variance) ** 2;
      precisions[row] = (1 - damping) * precisions[row] + damping * fresh;
      linears[row] = (1 - damping) * linears[row] + damping * linear;
    }
    return Math.sqrt(largestSquare);
  }
}
