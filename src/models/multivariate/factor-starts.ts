// Starting values for a factor model, from principal components.
import { product, range } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";
import { regress } from "../../numerics/regression.js";
import { changes, meanOf, meanSquare, varianceOf } from "../../numerics/statistics.js";
import { bridgedFromMean, centred } from "./columns.js";
import type { Columns, Starts } from "./family.js";
import { momentsOf, regressOnLags, rootsOf } from "./lag-regression.js";

/** The indices of each group of parameters. Matrices are row-major. */
export interface FactorPlaces {
  loadings: number[];
  mean: number[];
  coefficients: number[];
  /** By lag. */
  factorAr: number[][];
  errorVariance: number[];
  /** By series. */
  errorAr: number[][];
}

/** The least share of a column's noise that starts as its own, since a search is slow to leave zero. */
const leastErrorShare = 0.02;

/** The sums of `columns` with the weights of the leading principal components of `guides`, each in its own units. */
function components(columns: Float64Array[], guides: Float64Array[], count: number): Float64Array[] {
  const k = columns.length;
  const units = guides.map((guide) => Math.sqrt(meanSquare(guide)) || 1);
  const data = momentsOf(guides.map((guide, i) => guide.map((value) => value / units[i])));
  const { vectors } = symmetricEigen({ rows: k, cols: k, data });
  return range(1, count + 1).map((j) =>
    columns[0].map((_, t) =>
      columns.reduce((sum, column, i) => sum + (vectors.data[i * k + k - j] * column[t]) / units[i], 0),
    ),
  );
}

export function factorStarts(
  form: { factors: number; factorOrder: number; errorOrder: number; constant: boolean },
  places: FactorPlaces,
  size: number,
  { outputs, inputs }: Columns,
): Starts {
  const { factors: r, factorOrder, errorOrder, constant } = form;
  const [shared, scales] = [new Float64Array(size), new Float64Array(size).fill(1)];
  const regressors = constant ? inputs.map(centred) : inputs;
  const rests = outputs.map((column, i) => {
    const { coefficients, residuals } = regress(constant ? centred(column) : column, regressors);
    const unit = Math.sqrt(meanSquare(residuals)) || 1;
    for (const [j, input] of regressors.entries()) {
      const index = places.coefficients[i * inputs.length + j];
      [shared[index], scales[index]] = [coefficients[j], unit / (Math.sqrt(meanSquare(input)) || 1)];
    }
    if (constant) {
      const effects = inputs.reduce((sum, input, j) => sum + coefficients[j] * meanOf(input), 0);
      [shared[places.mean[i]], scales[places.mean[i]]] = [meanOf(column) - effects, unit];
    }
    // A persistent series moves far less in a step than it does in all.
    const noise = Math.min(unit ** 2, varianceOf(changes(residuals)) || Infinity);
    scales[places.errorVariance[i]] = noise;
    for (let j = 0; j < r; j++) scales[places.loadings[i * r + j]] = Math.sqrt(noise);
    return residuals;
  });
  const filled = rests.map(bridgedFromMean);

  const from = (guides: Float64Array[]): Float64Array => {
    const values = shared.slice();
    const raw = components(filled, guides, r);
    // Rescaled so that their shocks have the identity as covariance.
    const { inverse } = rootsOf(regressOnLags(raw, factorOrder).covariance);
    const table = new Float64Array(raw[0].length * r).map((_, at) => raw[at % r][Math.floor(at / r)]);
    const white = product(table, inverse, raw[0].length, r, r);
    const factors = raw.map((factor, j) => factor.map((_, t) => white[t * r + j]));
    const dynamics = regressOnLags(factors, factorOrder).coefficients;
    for (const [lag, matrix] of places.factorAr.entries())
      for (const [at, index] of matrix.entries())
        values[index] = dynamics[Math.floor(at / r)][lag * r + (at % r)];
    for (const [i, rest] of rests.entries()) {
      const { coefficients, residuals } = regress(rest, factors);
      values.set(coefficients, places.loadings[i * r]);
      const own = regressOnLags([bridgedFromMean(residuals)], errorOrder);
      const index = places.errorVariance[i];
      values[index] = Math.max(own.covariance[0], leastErrorShare * scales[index]);
      for (const [lag, at] of places.errorAr[i].entries()) values[at] = own.coefficients[0][lag];
    }
    return values;
  };
  // The likelihood often has several peaks: what moves together in the long run need not do so from step to step.
  const steps = filled.map((column) => column.map((value, t) => (t > 0 ? value - column[t - 1] : 0)));
  return { candidates: [from(filled), from(steps)], tries: 2, scales, warnings: [] };
}
