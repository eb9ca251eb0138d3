// Draws from, and densities of, laws with independent entries. Each is one operation, since a sweep makes them at every row.
import { laws } from "../../backend/random.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Random } from "../../numerics/random.js";
import { logGamma } from "../../numerics/special.js";

/**
 * A Gaussian or Student-t law of each entry of a [rows, width] tensor. `mean` and `scale` may have fewer rows:
 * one for each sequence, or one for all.
 */
export interface Law {
  mean: Tensor;
  /** The standard deviation, or a Student-t law's scale. */
  scale: Tensor;
  /** Over 2. Left out, the law is Gaussian. */
  degreesOfFreedom?: number;
}

export function widthOf({ shape }: Tensor): number {
  return shape[shape.length - 1];
}

/** Refuses what an architecture's function `name` returned, unless it has 1, `batch` or `rows` rows of `width`. */
export function checkTensor(
  name: string,
  x: Tensor,
  width: number,
  rows: number,
  batch: number = rows,
): Tensor {
  if (!(x?.value instanceof Float64Array)) throw expected(`architecture: ${name}`, "a tensor", x);
  const own = x.value.length / width;
  if (widthOf(x) === width && (own === rows || own === batch || own === 1)) return x;
  throw new LatentiaError(
    "SHAPE_MISMATCH",
    `architecture: ${name}: expected the shape [${rows}, ${width}] or [${width}], got [${x.shape.join(", ")}]`,
  );
}

export function checkLaw(name: string, law: Law, width: number, rows: number, batch: number): Law {
  checkTensor(`the mean of ${name}`, law?.mean, width, rows, batch);
  checkTensor(`the scale of ${name}`, law.scale, width, rows, batch);
  const freedom = law.degreesOfFreedom;
  if (freedom === undefined || (freedom > 2 && Number.isFinite(freedom))) return law;
  throw expected(`architecture: degreesOfFreedom of ${name}`, "a finite number above 2", freedom);
}

/** The variance over the square of the scale. */
export function varianceRatio({ degreesOfFreedom }: Law): number {
  return degreesOfFreedom ? degreesOfFreedom / (degreesOfFreedom - 2) : 1;
}

/** Repeats each row of `x`, so that there are `rows` in all. */
export function spread(x: Tensor, rows: number): Tensor {
  const width = widthOf(x);
  const { value: from, gradient: slope } = x;
  if (from.length === rows * width) return x.shape.length === 2 ? x : { ...x, shape: [rows, width] };
  const run = (rows * width * width) / from.length;
  const out = x.tape.output([rows, width], [x]);
  const to = out.value;
  for (let own = 0, start = 0; own < from.length; own += width, start += run)
    for (let k = 0; k < width; k++)
      for (let at = start + k; at < start + run; at += width) to[at] = from[own + k];
  return x.tape.record(out, (gradient) => {
    for (let own = 0, start = 0; slope && own < from.length; own += width, start += run)
      for (let k = 0; k < width; k++) {
        let sum = 0;
        for (let at = start + k; at < start + run; at += width) sum += gradient[at];
        slope[own + k] += sum;
      }
  });
}

/** A reparameterised draw, [rows, width]. */
export function draw(law: Law, rows: number, random: Random): Tensor {
  const { scale, degreesOfFreedom: freedom } = law;
  const mean = spread(law.mean, rows);
  const { tape, value: centres, gradient: meanSlope } = mean;
  const { value: scales, gradient: scaleSlope } = scale;
  const width = widthOf(mean);
  const noise = random.fillNormal(tape.take(rows * width));
  if (freedom) {
    const gammas = random.fill(laws.gamma, tape.take(noise.length), freedom / 2);
    for (let at = 0; at < noise.length; at++) noise[at] *= Math.sqrt(freedom / 2 / gammas[at]);
  }
  const run = (noise.length * width) / scales.length;
  const out = tape.output([rows, width], [mean, scale]);
  const to = out.value;
  for (let own = 0, start = 0; own < scales.length; own += width, start += run)
    for (let k = 0; k < width; k++) {
      const size = scales[own + k];
      for (let at = start + k; at < start + run; at += width) to[at] = centres[at] + size * noise[at];
    }
  return tape.record(out, (gradient) => {
    for (let at = 0; meanSlope && at < gradient.length; at++) meanSlope[at] += gradient[at];
    for (let own = 0, start = 0; scaleSlope && own < scales.length; own += width, start += run)
      for (let k = 0; k < width; k++) {
        let sum = 0;
        for (let at = start + k; at < start + run; at += width) sum += gradient[at] * noise[at];
        scaleSlope[own + k] += sum;
      }
  });
}

const logRootTwoPi = Math.log(2 * Math.PI) / 2;

/**
 * `total` [rows] plus `sign` times the log-density of each row of `x`, which may have fewer rows. Entries of `x` that
 * are NaN are left out.
 */
export function addLogDensity(total: Tensor, sign: number, law: Law, x: Tensor): Tensor {
  const { tape } = total;
  const rows = total.value.length;
  const { scale, degreesOfFreedom: freedom = 0 } = law;
  const [mean, point] = [spread(law.mean, rows), spread(x, rows)];
  const [centres, points, scales] = [mean.value, point.value, scale.value];
  const width = widthOf(mean);
  const run = (rows * width) / scales.length;
  const constant = freedom
    ? logGamma(freedom / 2) - logGamma((freedom + 1) / 2) + Math.log(freedom * Math.PI) / 2
    : logRootTwoPi;
  const out = tape.output([rows], [total, mean, scale, point]);
  const to = out.value;
  to.set(total.value);
  for (let own = 0, first = 0; own < scales.length; own += width, first += run)
    for (let k = 0; k < width; k++) {
      const inverse = 1 / scales[own + k];
      const base = Math.log(scales[own + k]) + constant;
      for (let row = first, at = first * width + k; row < first + run; row++, at += width) {
        if (Number.isNaN(points[at])) continue;
        const error = (points[at] - centres[at]) * inverse;
        const squares = freedom ? (freedom + 1) * Math.log1p((error * error) / freedom) : error * error;
        to[row] -= sign * (base + squares / 2);
      }
    }
  return tape.record(out, (gradient) => {
    const [carried, meanSlope, pointSlope] = [total.gradient, mean.gradient, point.gradient];
    for (let row = 0; carried && row < rows; row++) carried[row] += gradient[row];
    for (let own = 0, first = 0; own < scales.length; own += width, first += run)
      for (let k = 0; k < width; k++) {
        const inverse = 1 / scales[own + k];
        let sum = 0;
        for (let row = first, at = first * width + k; row < first + run; row++, at += width) {
          if (Number.isNaN(points[at])) continue;
          const error = (points[at] - centres[at]) * inverse;
          const pull = freedom ? ((freedom + 1) * error) / (freedom + error * error) : error;
          const weight = sign * gradient[row] * inverse;
          if (meanSlope) meanSlope[at] += weight * pull;
          if (pointSlope) pointSlope[at] -= weight * pull;
          sum += weight * (pull * error - 1);
        }
        if (scale.gradient) scale.gradient[own + k] += sum;
      }
  });
}

/** The normalised product of two Gaussians of the laws' means and scales: precisions add. */
export function gaussianProduct(first: Law, second: Law): Law {
  const { tape } = first.mean;
  const width = widthOf(first.mean);
  const scaleRows = Math.max(first.scale.value.length, second.scale.value.length) / width;
  const rows = Math.max(first.mean.value.length / width, second.mean.value.length / width, scaleRows);
  const [a, b] = [spread(first.mean, rows), spread(second.mean, rows)];
  const [s, r] = [spread(first.scale, scaleRows), spread(second.scale, scaleRows)];
  const inputs = [a, b, s, r];
  const [mean, scale] = [tape.output([rows, width], inputs), tape.output([scaleRows, width], inputs)];
  const [from, towards, to] = [a.value, b.value, mean.value];
  const run = (rows * width) / scaleRows;
  // mean = a + share (b - a), and scale = s r / sqrt(s^2 + r^2), with share = s^2 / (s^2 + r^2).
  for (let i = 0; i < scale.value.length; i++) {
    const sum = s.value[i] ** 2 + r.value[i] ** 2;
    const share = s.value[i] ** 2 / sum;
    scale.value[i] = (s.value[i] * r.value[i]) / Math.sqrt(sum);
    const start = Math.floor(i / width) * run;
    for (let at = start + (i % width); at < start + run; at += width)
      to[at] = from[at] + share * (towards[at] - from[at]);
  }
  tape.record(mean, (gradient) => {
    const [fromSlope, towardsSlope, scaleSlope] = [a.gradient, b.gradient, scale.gradient as Float64Array];
    for (let i = 0; i < scaleSlope.length; i++) {
      const share = s.value[i] ** 2 / (s.value[i] ** 2 + r.value[i] ** 2);
      const start = Math.floor(i / width) * run;
      let shareSlope = 0;
      for (let at = start + (i % width); at < start + run; at += width) {
        if (fromSlope) fromSlope[at] += (1 - share) * gradient[at];
        if (towardsSlope) towardsSlope[at] += share * gradient[at];
        shareSlope += gradient[at] * (towards[at] - from[at]);
      }
      const [byShare, byScale] = [2 * share * (1 - share) * shareSlope, scaleSlope[i] * scale.value[i]];
      if (s.gradient) s.gradient[i] += (byScale * (1 - share) + byShare) / s.value[i];
      if (r.gradient) r.gradient[i] += (byScale * share - byShare) / r.value[i];
    }
  });
  return { mean, scale };
}

/** `x`, with each NaN replaced by that entry of `filling`. */
export function fillGaps(x: Tensor, filling: Tensor): Tensor {
  const given = spread(x, filling.value.length / widthOf(filling));
  const out = x.tape.output(filling.shape, [given, filling]);
  const values = given.value;
  for (let at = 0; at < values.length; at++)
    out.value[at] = Number.isNaN(values[at]) ? filling.value[at] : values[at];
  return x.tape.record(out, (gradient) => {
    for (let at = 0; at < values.length; at++) {
      const slope = Number.isNaN(values[at]) ? filling.gradient : given.gradient;
      if (slope) slope[at] += gradient[at];
    }
  });
}

/** `x` with 0 for each NaN, and a mask that is 0 there and 1 elsewhere. */
export function splitGaps(x: Tensor): { values: Tensor; seen: Tensor } {
  const [zeros, seen] = [x.tape.constant(x.shape), x.tape.constant(x.shape)];
  zeros.value.fill(0);
  for (let at = 0; at < x.value.length; at++) seen.value[at] = Number.isNaN(x.value[at]) ? 0 : 1;
  return { values: fillGaps(x, zeros), seen };
}
