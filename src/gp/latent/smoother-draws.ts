// Posterior draws, by moving draws from the prior: f + S (T^1/2 e - T f) has the posterior's covariance S.
import { kernels } from "../../backend/choose.js";
import { factored, transposedTriangle } from "../../backend/dense.js";
import { allocate, checkLimit } from "../../core/limits.js";
import { choleskyInPlace, dot } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";
import type { Random } from "../../numerics/random.js";
import type { Sites } from "./sites.js";
import { improper } from "./smoother-site.js";

/** A direction v in which a row's precision is -v v'. */
interface Dent {
  row: number;
  direction: Float64Array;
}

/** An eigenvalue this small, of a precision scaled to a unit diagonal, is rounding. */
const negligible = 1e-12;

/** Each precision as R' R less its dents. `positive` is R' R. */
function split(
  precision: Float64Array,
  q: number,
): { roots: Float64Array; positive: Float64Array; dents: Dent[] } {
  const [roots, positive] = [0, 1].map(() => new Float64Array(precision.length));
  const dents: Dent[] = [];
  for (let row = 0, at = 0; at < precision.length; row++, at += q * q) {
    const T = precision.subarray(at, at + q * q);
    if (T.every((entry) => entry === 0)) continue;
    const units = new Float64Array(q).map((_, i) => Math.sqrt(Math.abs(T[i * q + i])) || 1);
    const scaled = T.map((entry, e) => entry / units[e % q] / units[Math.floor(e / q)]);
    const { values, vectors } =
      q === 1
        ? { values: scaled, vectors: { data: [1] } }
        : symmetricEigen({ rows: q, cols: q, data: scaled });
    for (let k = 0; k < q; k++) {
      const direction = units.map(
        (unit, i) => unit * vectors.data[i * q + k] * Math.sqrt(Math.abs(values[k])),
      );
      if (values[k] < -negligible) dents.push({ row, direction });
      if (values[k] <= 0) continue;
      // The symmetric root, since rounding decides the order and the signs of the eigenvectors.
      for (let e = 0; e < q * q; e++)
        roots[at + e] += vectors.data[Math.floor(e / q) * q + k] * direction[e % q];
      for (let e = 0; e < q * q; e++) positive[at + e] += direction[e % q] * direction[Math.floor(e / q)];
    }
  }
  return { roots, positive, dents };
}

/**
 * Turns `paths`, from the prior, into draws of the posterior less its mean. `solve` gives the posterior mean under a zero
 * prior mean. With S from the positive parts alone, the dents D add the covariance S D (I - D' S D)^-1 D' S.
 */
export function condition(
  paths: Float64Array,
  precision: Float64Array,
  q: number,
  solve: (sites: Sites) => Float64Array,
  random: Random,
): void {
  const size = precision.length / q;
  const { roots, positive, dents } = split(precision, q);
  const { length: count } = dents;
  checkLimit("sites of negative precision, for draws", count, "denseRows");
  const [linear, shocks, extra] = [size, size, count].map((length) => new Float64Array(length));
  const lower = allocate("the sites of negative precision", count * count);
  for (const [k, { row, direction }] of dents.entries()) {
    linear.fill(0).set(direction, row * q);
    const response = solve({ linear, precision: positive });
    for (const [l, other] of dents.entries())
      lower[k * count + l] = Number(k === l) - dot(other.direction, 0, response, other.row * q, q);
  }
  if (count > 0 && choleskyInPlace(lower, count) !== factored) throw improper();
  for (let at = 0; at < paths.length; at += size) {
    random.fillNormal(shocks);
    for (let e = 0; e < size; e++) {
      const first = e - (e % q);
      linear[e] = -dot(positive, e * q, paths, at + first, q);
      for (let k = first; k < first + q; k++) linear[e] += roots[k * q + (e % q)] * shocks[k];
    }
    if (count > 0)
      kernels().solveTriangular(count, 1, transposedTriangle, lower, random.fillNormal(extra), extra);
    for (const [k, { row, direction }] of dents.entries())
      for (let j = 0; j < q; j++) linear[row * q + j] += direction[j] * extra[k];
    const shift = solve({ linear, precision: positive });
    for (let e = 0; e < size; e++) paths[at + e] += shift[e];
  }
}
