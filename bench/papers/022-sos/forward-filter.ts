// AssemblyScript: the filter of full-information.mjs, two pairs of states at a time. Arguments are addresses of doubles.

const cellBits = 10;
const cells = 1 << cellBits;
/** The bits of 2^(k / cells), less k where `density` adds it again. */
const powers = memory.data(8 * cells, 16);
for (let k = 0; k < cells; k++) {
  const bits = reinterpret<i64>(2 ** (<f64>k / cells));
  store<i64>(powers + 8 * k, bits - ((<i64>k) << (52 - cellBits)));
}

/** The first address that the caller may use. */
export const free: usize = (__heap_base + 15) & ~15;

/** exp(-e^2 / 2) to 1e-11, and 0 below exp(-699). */
function density(e: v128): v128 {
  const width = Math.LN2 / cells;
  const place = f64x2.mul(f64x2.mul(e, e), f64x2.splat(-0.5 / width));
  // Adding this leaves the nearest integer in the low bits.
  const lift = f64x2.splat(6755399441055744);
  const cell = f64x2.add(place, lift);
  const rest = f64x2.sub(place, f64x2.sub(cell, lift));
  const first = v128.load64_zero(powers + 8 * (i32x4.extract_lane(cell, 0) & (cells - 1)));
  const both = v128.load64_lane(powers + 8 * (i32x4.extract_lane(cell, 2) & (cells - 1)), first, 1);
  const power = i64x2.add(both, i64x2.shl(cell, 52 - cellBits));
  const slope = f64x2.add(f64x2.splat(width), f64x2.mul(rest, f64x2.splat(0.5 * width * width)));
  const value = f64x2.mul(power, f64x2.add(f64x2.splat(1), f64x2.mul(rest, slope)));
  return v128.and(value, f64x2.gt(place, f64x2.splat(-699 / width)));
}

function sum(x: v128): f64 {
  return f64x2.extract_lane(x, 0) + f64x2.extract_lane(x, 1);
}

/** a * x + b * y + c * z */
function mix(a: v128, x: v128, b: v128, y: v128, c: v128, z: v128): v128 {
  return f64x2.add(f64x2.add(f64x2.mul(a, x), f64x2.mul(b, y)), f64x2.mul(c, z));
}

/**
 * Writes three scores to each row of four. `table` has 8 vectors for each two pairs, and `now` 4 for each two states.
 * `now` starts as the first law; `next` has room for 4 numbers a state, and `pairs` for 2 a pair.
 */
export function writeScores(
  size: usize,
  rows: usize,
  table: usize,
  precisions: usize,
  spreadSlopes: usize,
  now: usize,
  next: usize,
  pairs: usize,
  returns: usize,
  scores: usize,
): void {
  const nowEnd = now + 32 * size;
  for (let t: usize = 0; t < rows; t++) {
    const r = v128.load64_splat(returns + 8 * t);
    // The densities have a loop of their own, so that many are under way at once.
    for (let j: usize = 0, at = table, pair = pairs; j < size; j++) {
      const precision = v128.load64_splat(precisions + 8 * j);
      for (const end = at + 64 * size; at < end; at += 128, pair += 32) {
        const e = f64x2.mul(f64x2.sub(r, v128.load(at, 16)), precision);
        v128.store(pair, f64x2.mul(v128.load(at), inline.always(density(e))));
        v128.store(pair, e, 16);
      }
    }
    let totals = f64x2.splat(0);
    for (let j: usize = 0, at = table, pair = pairs; j < size; j++) {
      let mass = f64x2.splat(0);
      let squares = mass;
      let byM0 = mass;
      let byGamma = mass;
      let byB = mass;
      for (let i = now; i < nowEnd; i += 64, at += 128, pair += 32) {
        const height = v128.load(pair);
        const e = v128.load(pair, 16);
        const joint = f64x2.mul(height, v128.load(i));
        const tilted = f64x2.mul(joint, e);
        mass = f64x2.add(mass, joint);
        squares = f64x2.add(squares, f64x2.mul(tilted, e));
        byM0 = f64x2.add(
          byM0,
          mix(height, v128.load(i, 16), joint, v128.load(at, 32), tilted, v128.load(at, 48)),
        );
        byGamma = f64x2.add(
          byGamma,
          mix(height, v128.load(i, 32), joint, v128.load(at, 64), tilted, v128.load(at, 80)),
        );
        byB = f64x2.add(
          byB,
          mix(height, v128.load(i, 48), joint, v128.load(at, 96), tilted, v128.load(at, 112)),
        );
      }
      const to = next + 64 * (j >> 1) + 8 * (j & 1);
      store<f64>(to, sum(mass));
      store<f64>(to, sum(byM0) + load<f64>(spreadSlopes + 8 * j) * sum(squares), 16);
      store<f64>(to, sum(byGamma), 32);
      store<f64>(to, sum(byB), 48);
    }
    for (let i: usize = 0; i < 32 * size; i += 64) totals = f64x2.add(totals, v128.load(next + i));
    const scale = f64x2.splat(1 / sum(totals));
    for (let i: usize = 0; i < 32 * size; i += 64) v128.store(now + i, f64x2.mul(v128.load(next + i), scale));
    for (let k: usize = 16; k < 64; k += 16) {
      let slopes = f64x2.splat(0);
      for (let i = k; i < 32 * size; i += 64) slopes = f64x2.add(slopes, v128.load(next + i));
      const slope = f64x2.splat(sum(slopes));
      for (let i = k; i < 32 * size; i += 64) {
        const centred = f64x2.sub(v128.load(next + i), f64x2.mul(v128.load(now + i - k), slope));
        v128.store(now + i, f64x2.mul(centred, scale));
      }
      v128.store64_lane(scores + 32 * t + k / 2 - 8, f64x2.mul(slope, scale), 0);
    }
  }
}
