// Where a fit starts: each region's principal components, of which the directions most correlated with the other
// regions' are the shared factors. Columns are standardised first, so that no units matter.
import { LatentiaError } from "../../core/errors.js";
import { joined, sumOf } from "../../core/sequences.js";
import type { Series } from "../../core/series.js";
import { basisOf } from "../../gaussian/em/collapse.js";
import { varianceFloor } from "../../gaussian/em/driver.js";
import type { StartingPoints } from "../../models/linear.js";
import { dot, product, range, submatrix, transposeA, transposeB } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";
import { regress } from "../../numerics/regression.js";
import { columnOf, meanOf, meanSquare } from "../../numerics/statistics.js";

/** What the starts need to know of the model. */
interface Shape {
  outputs: number;
  regions: readonly number[];
  shared: number;
  private: readonly number[];
  inputNames: readonly string[];
  equations: readonly { slots: readonly number[]; noise: number }[];
  factors: readonly { slots: readonly number[] }[];
}

/** No factor, and no noise, starts with less than this share of a column's variance, since EM cannot leave zero. */
const leastShare = 0.02;
/** In steps. */
const lengthscales = [1.5, 3, 6, 12];

/** The eigenvalues and unit eigenvectors, largest first. */
function leading(data: Float64Array, n: number): { value: number; vector: Float64Array }[] {
  const { values, vectors } = symmetricEigen({ rows: n, cols: n, data });
  return range(0, n).map((j) => ({ value: values[n - 1 - j], vector: columnOf(vectors.data, n, n - 1 - j) }));
}

/** Each output's loadings, shared then private, from the correlations of all outputs. */
function loadingsOf(
  { outputs: p, regions, shared, private: own }: Shape,
  correlations: Float64Array,
): Float64Array[] {
  const widths = own.map((count) => shared + count);
  const total = sumOf(widths);
  const [whitening, regionOf] = [
    new Float64Array(total * p),
    widths.flatMap((width, r) => range(0, width).map(() => r)),
  ];
  const components = regions.map((size, r) => {
    const [first, width] = [sumOf(regions.slice(0, r)), widths[r]];
    const members = range(first, first + size);
    const found = leading(submatrix(correlations, p, members, members), size);
    const noise = width < size ? sumOf(found.slice(width).map(({ value }) => value)) / (size - width) : 0.1;
    const loadings = new Float64Array(size * width);
    for (let j = 0; j < width; j++) {
      const { value, vector } = found[j % size];
      const strength = Math.sqrt(Math.max(j < size ? value - noise : 0, leastShare));
      for (let i = 0; i < size; i++) loadings[i * width + j] = strength * vector[i];
      if (j < size)
        whitening.set(
          vector.map((entry) => entry / Math.sqrt(Math.max(value, leastShare))),
          (regionOf.indexOf(r) + j) * p + first,
        );
    }
    return loadings;
  });
  const scores = product(
    product(whitening, correlations, total, p, p),
    whitening,
    total,
    p,
    total,
    transposeB,
  );
  const across = scores.map((entry, at) => {
    const [a, b] = [Math.floor(at / total), at % total];
    return regionOf[a] === regionOf[b] ? 0 : (entry + scores[b * total + a]) / 2;
  });
  const common = leading(across, total).slice(0, shared);
  return regions.flatMap((size, r) => {
    const [first, width] = [regionOf.indexOf(r), widths[r]];
    if (width === 0) return range(0, size).map(() => new Float64Array(0));
    const axes = range(0, width).map((j) => new Float64Array(width).fill(1, j, j + 1));
    const turn = basisOf([...common.map(({ vector }) => vector.slice(first, first + width)), ...axes], width);
    const turned = product(components[r], turn.subarray(0, width * width), size, width, width, transposeB);
    return range(0, size).map((i) => turned.subarray(i * width, (i + 1) * width));
  });
}

/** The candidates differ in their length scales. Given values are kept. `floors` is by place among the values. */
export function factorStarts(
  shape: Shape,
  sequences: readonly Series[],
  given: Float64Array,
  free: readonly number[],
): StartingPoints & { floors: Float64Array } {
  const { outputs: p, equations, factors } = shape;
  const k = shape.inputNames.length;
  const table = joined(sequences.map(({ values, length }) => values.read(0, length)));
  const inputs = joined(sequences.map((one) => one.inputs?.read(0, one.length) ?? new Float64Array(0)));
  const rows = table.length / p;
  const regressors = range(0, k).map((j) => columnOf(inputs, k, j));
  const centres = regressors.map(meanOf);
  const centred = regressors.map((column, j) => column.map((value) => value - centres[j]));
  const [base, scales, floors] = [given.slice(), given.map(() => 1), new Float64Array(given.length)];
  const isFree = new Set(free);
  const standardised = new Float64Array(table.length);
  const deviations = equations.map(({ slots, noise }, i) => {
    const column = columnOf(table, p, i);
    const count = column.filter((value) => !Number.isNaN(value)).length;
    if (count === 0 && [...slots, noise].some((slot) => Number.isNaN(given[slot])))
      throw new LatentiaError(
        "TOO_FEW_POINTS",
        `fit: column ${i} has no value, so its parameters must be given`,
      );
    const level = meanOf(column);
    const { coefficients, residuals } = regress(
      column.map((value) => value - level),
      [column.map(() => 1), ...centred],
    );
    coefficients[0] += level - sumOf(centres.map((centre, j) => centre * coefficients[1 + j]));
    if (isFree.has(noise)) floors[noise] = varianceFloor(column);
    const deviation = Math.sqrt(Math.max(meanSquare(residuals), 100 * varianceFloor(column)));
    for (let t = 0; t < rows; t++) standardised[t * p + i] = residuals[t] / deviation / Math.sqrt(count) || 0;
    for (const [j, slot] of slots.slice(-1 - k).entries())
      [base[slot], scales[slot]] = [
        coefficients[j],
        deviation / (j > 0 ? Math.sqrt(meanSquare(regressors[j - 1])) || 1 : 1),
      ];
    return deviation;
  });
  const loadings = loadingsOf(shape, product(standardised, standardised, p, rows, p, transposeA));
  for (const [i, { slots, noise }] of equations.entries()) {
    const [own, deviation] = [loadings[i], deviations[i]];
    for (const [j, loading] of own.entries())
      [base[slots[j]], scales[slots[j]]] = [loading * deviation, deviation];
    base[noise] = Math.max(1 - dot(own, 0, own, 0, own.length), leastShare) * deviation ** 2;
    scales[noise] = deviation ** 2;
  }
  const isLengthGiven = factors.every(({ slots }) => !Number.isNaN(given[slots[0]]));
  const candidates = lengthscales.slice(0, isLengthGiven ? 1 : undefined).map((length) => {
    for (const [j, { slots }] of factors.entries()) {
      for (const slot of slots) base[slot] = 0;
      // Factors start apart, or nothing would tell them from each other.
      base[slots[0]] = length * (1 + (0.3 * j) / factors.length);
    }
    return given.map((value, slot) =>
      Number.isNaN(value) ? base[slot] : floors[slot] ? Math.max(value, floors[slot]) : value,
    );
  });
  return { candidates, tries: 1, scales, floors };
}
