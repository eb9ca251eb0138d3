import { importLatentia } from "../../harness/latentia.mjs";

const { fit, simulate } = await importLatentia();
const { symmetricEigen } = await importLatentia("latentia/numerics");
const { sparseGraph } = await importLatentia("latentia/dynamics");

export const listOf = (length, entry) => Array.from({ length }, (_, i) => entry(i));
export const matrixOf = (n, entry) => listOf(n, (i) => listOf(n, (j) => entry(i, j)));
export const scaledIdentity = (n, size) => matrixOf(n, (i, j) => (i === j ? size : 0));

export function spectralNorm(A) {
  const gram = matrixOf(A.length, (i, j) => A.reduce((sum, row) => sum + row[i] * row[j], 0));
  return Math.sqrt(symmetricEigen(gram).values.at(-1));
}

/** Each block is rho^|i-j| with its rows shifted down by one, and its singular values clipped at 0.99. */
export function blockTruth(sizes, rhos) {
  const truth = scaledIdentity(
    sizes.reduce((a, b) => a + b),
    0,
  );
  let corner = 0;
  for (const [block, n] of sizes.entries()) {
    const { values, vectors } = symmetricEigen(matrixOf(n, (i, j) => rhos[block] ** Math.abs(i - j)));
    const clipped = (i, j) =>
      values.reduce(
        (sum, value, k) => sum + Math.min(value, 0.99) * vectors.data[i * n + k] * vectors.data[j * n + k],
        0,
      );
    for (let i = 0; i < n; i++)
      for (let j = 0; j < n; j++) truth[corner + ((i + 1) % n)][corner + j] = clipped(i, j);
    corner += n;
  }
  return truth;
}

/** Draws `steps` rows, and returns a function that fits them. The paper's state 0 is never seen: a row of gaps. */
export function trialOf(known, transition, steps, seed) {
  const { values, width } = simulate(sparseGraph({ ...known, transition }), { length: steps + 1, seed });
  values.fill(NaN, 0, width);
  return (options, model = known) => fit(sparseGraph(model), values, options).model.toJSON().transition;
}
