// Backward passes over an ancestry: exact moments of the mixture over lineages, and draws of whole paths.
import { transposeB } from "../../backend/dense.js";
import { dot, product } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { Ancestry, Conditional, Node } from "./lineage.js";
import { Mixture } from "./mixture.js";

/** Adds to `target` the law of the conditional's outcome, where its x has the law `given`. */
export function addOutcome(
  target: Mixture,
  { shift, matrix, covariance }: Conditional,
  given: Mixture,
): void {
  const [r, n] = [shift.length, given.mean.length];
  const mean = product(matrix, given.mean, r, n, 1);
  const spread = product(product(matrix, given.covariance, r, n, n), matrix, r, n, r, transposeB);
  for (let i = 0; i < r; i++) {
    mean[i] += shift[i];
    for (let j = 0; j <= i; j++) spread[j * r + i] = spread[i * r + j] += covariance[i * r + j];
  }
  target.add(given.weight, mean, spread);
}

/**
 * Shows, from the last row back, the state's law over the lineages through each node. The recursion is linear in
 * the moments, so lineages are merged where they meet, and nothing is lost.
 */
export function smoothBack(
  { nodes, means, covariances, weights }: Ancestry,
  visit: (row: number, nodes: readonly Node[], laws: readonly Mixture[]) => void,
): void {
  const n = means.length / weights.length;
  let laws = Array.from(weights, (weight, i) => {
    const law = new Mixture(n, true);
    law.add(weight, means, covariances, i);
    return law;
  });
  for (let row = nodes.length - 1; row >= 0; row--) {
    visit(row, nodes[row], laws);
    if (row === 0) break;
    const earlier = nodes[row - 1].map(() => new Mixture(n, true));
    for (const [i, { parent, back }] of nodes[row].entries()) addOutcome(earlier[parent], back, laws[i]);
    laws = earlier;
  }
}

/** Row i of the result is a draw from the conditional of `picked[i]`, given row i of `given`. */
function drawEach(
  picked: Int32Array,
  conditionalOf: (index: number) => Conditional,
  given: Float64Array,
  random: Random,
): Float64Array {
  const [n, r] = [given.length / picked.length, conditionalOf(picked[0]).shift.length];
  const [out, lower] = [new Float64Array(picked.length * r), new Float64Array(r * r)];
  const normals = random.fillNormal(new Float64Array(out.length));
  for (const [i, index] of picked.entries()) {
    const { shift, matrix, covariance } = conditionalOf(index);
    if (i === 0 || index !== picked[i - 1]) semidefiniteFactor(covariance, r, lower);
    for (let j = 0; j < r; j++)
      out[i * r + j] =
        shift[j] + dot(matrix, j * n, given, i * n, n) + dot(lower, j * r, normals, i * r, j + 1);
  }
  return out;
}

/** Shows, from the last row back, a draw of the state and the emission along each of the `chosen` lineages. */
export function drawBack(
  { nodes, means, covariances, weights }: Ancestry,
  chosen: Int32Array,
  random: Random,
  visit: (row: number, states: Float64Array, emissions: Float64Array) => void,
): void {
  const n = means.length / weights.length;
  const picked = chosen.slice();
  const lastLaw = (i: number): Conditional => ({
    shift: means.subarray(i * n, (i + 1) * n),
    matrix: new Float64Array(0),
    covariance: covariances.subarray(i * n * n, (i + 1) * n * n),
  });
  let states = drawEach(picked, lastLaw, new Float64Array(0), random);
  for (let row = nodes.length - 1; row >= 0; row--) {
    const here = nodes[row];
    const emissions = drawEach(picked, (i) => here[i].emission, states, random);
    for (const [i, index] of picked.entries()) {
      const { emitted } = here[index];
      for (const [k, value] of emitted.entries())
        if (!Number.isNaN(value)) emissions[i * emitted.length + k] = value;
    }
    visit(row, states, emissions);
    states = drawEach(picked, (i) => here[i].back, states, random);
    for (const [i, index] of picked.entries()) picked[i] = here[index].parent;
  }
}
