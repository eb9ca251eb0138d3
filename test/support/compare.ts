import { expect } from "vitest";
import type { Law } from "../oracles/joint-gaussian.js";

/** Fails unless `actual` is within `tolerance` x `scale` of `wanted`. NaN and infinities must match. */
export function expectNear(
  actual: number,
  wanted: number,
  tolerance: number,
  what = "value",
  scale = Math.max(1, Math.abs(wanted)),
) {
  if (Number.isFinite(wanted) ? Math.abs(actual - wanted) <= tolerance * scale : Object.is(actual, wanted))
    return;
  const error = (Math.abs(actual - wanted) / scale).toExponential(1);
  expect.fail(`${what}: expected ${wanted}, got ${actual} (off by ${error}, allowed ${tolerance})`);
}

export function expectAllNear(
  actual: ArrayLike<number>,
  wanted: ArrayLike<number>,
  tolerance: number,
  what = "values",
) {
  expect(actual.length, `length of ${what}`).toBe(wanted.length);
  for (let i = 0; i < wanted.length; i++) {
    // Naming every entry would cost more than comparing it.
    const isPlainlyNear = Math.abs(actual[i] - wanted[i]) <= tolerance;
    if (!isPlainlyNear) expectNear(actual[i], wanted[i], tolerance, `${what}[${i}]`);
  }
}

interface FlatMoments {
  mean: ArrayLike<number>;
  variance: ArrayLike<number>;
  covariance?: ArrayLike<number>;
}

/** A law for each row, laid out as the library lays out its results. */
export function flatten(laws: Law[]) {
  const width = laws[0].mean.length;
  const [mean, variance, covariance] = [1, 1, width].map(
    (rows) => new Float64Array(laws.length * rows * width),
  );
  for (const [t, law] of laws.entries()) {
    mean.set(law.mean, t * width);
    variance.set(law.variance, t * width);
    for (let i = 0; i < width; i++) covariance.set(law.covariance[i], (t * width + i) * width);
  }
  return { width, mean, variance, covariance };
}

/** Errors are measured in units of the deviations, or of 1 if that is more. */
export function expectLaws(
  actual: FlatMoments,
  laws: Law[] | ReturnType<typeof flatten>,
  tolerance: number,
  what: string,
) {
  const wanted = Array.isArray(laws) ? flatten(laws) : laws;
  const { width, mean, variance, covariance } = wanted;
  expect([actual.mean.length, actual.variance.length], `size of ${what}`).toEqual([mean.length, mean.length]);
  const miss = (part: keyof FlatMoments, k: number, scale: number) => {
    const rowSize = part === "covariance" ? width * width : width;
    const place = `${what} ${part} at row ${Math.floor(k / rowSize)}, entry ${k % rowSize}`;
    expectNear(actual[part][k], wanted[part][k], tolerance, place, scale);
  };
  const unitOf = (k: number) => Math.max(1, Math.sqrt(variance[k]));
  const isNear = (a: number, b: number, scale: number) => Math.abs(a - b) <= tolerance * scale;

  for (let k = 0; k < mean.length; k++) {
    if (variance[k] === Infinity) {
      miss("variance", k, 1);
      continue;
    }
    const unit = unitOf(k);
    const meanUnit = Math.max(unit, Math.abs(mean[k]));
    if (actual.variance[k] < 0) expect.fail(`${what} variance ${k} is negative: ${actual.variance[k]}`);
    if (!isNear(actual.variance[k], variance[k], unit * unit)) miss("variance", k, unit * unit);
    if (!isNear(actual.mean[k], mean[k], meanUnit)) miss("mean", k, meanUnit);
    for (let j = 0; actual.covariance && j < width; j++) {
      const scale = unit * unitOf(k - (k % width) + j);
      const at = k * width + j;
      if (scale < Infinity && !isNear(actual.covariance[at], covariance[at], scale))
        miss("covariance", at, scale);
    }
  }
}

/** Errors are measured against the largest finite number wanted. */
export function expectRelativelyNear(
  actual: ArrayLike<number>,
  wanted: ArrayLike<number>,
  tolerance: number,
  what: string,
) {
  expect(actual.length, `length of ${what}`).toBe(wanted.length);
  const scale = Math.max(0, ...Array.from(wanted, Math.abs).filter(Number.isFinite));
  for (let i = 0; i < wanted.length; i++) expectNear(actual[i], wanted[i], tolerance, `${what}[${i}]`, scale);
}
