import { normalGenerator } from "../data/random.mjs";
import { importLatentia } from "../harness/latentia.mjs";

const lapack = { name: "LAPACK dpotrf", file: "lapack_peer.py", pip: ["scipy==1.17.1"] };
const mlMatrix = { name: "ml-matrix", file: "ml-matrix.mjs", npm: "ml-matrix" };

/** Symmetric noise has eigenvalues within about 2 sqrt(n) of zero, so this diagonal makes it positive definite. */
function positiveDefinite(n) {
  const normal = normalGenerator(n);
  const values = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) values[i * n + j] = values[j * n + i] = normal();
    values[i * n + i] = 3 * Math.sqrt(n);
  }
  return values;
}

const sizes = [
  { n: 64, peer: lapack, target: 1 },
  { n: 256, peer: mlMatrix, target: 10 },
  { n: 1024, peer: lapack, target: 0.8 },
];

export const cases = sizes.map(({ n, peer, target }) => ({
  name: `cholesky-${n}`,
  title: `\`cholesky\`, n = ${n.toLocaleString("en")}`,
  data: () => ({ n, values: positiveDefinite(n) }),
  async ours(_, { values }) {
    const { cholesky } = await importLatentia("latentia/numerics");
    const a = { rows: n, cols: n, data: values };
    return { run: () => cholesky(a), answer: ({ data }) => ({ lower: data }) };
  },
  work: { flops: n ** 3 / 3 },
  tolerance: 1e-10,
  peers: [{ ...peer, task: "cholesky", targets: { native: target } }],
}));
