import { normalGenerator } from "../data/random.mjs";
import { importLatentia } from "../harness/latentia.mjs";

const { factorBlockTridiagonal } = await importLatentia("latentia/numerics");
const scipy = { name: "SciPy, banded Cholesky", file: "scipy_banded_peer.py", pip: ["scipy==1.17.1"] };

/** Small random entries beside a heavy diagonal. */
function randomSystem(blockSize, blocks) {
  const normal = normalGenerator(1);
  const area = blockSize * blockSize;
  const diagonal = new Float64Array(blocks * area);
  for (let at = 0; at < diagonal.length; at += area) {
    for (let i = 0; i < blockSize; i++) {
      diagonal[at + i * blockSize + i] = 8;
      for (let j = 0; j < i; j++)
        diagonal[at + i * blockSize + j] = diagonal[at + j * blockSize + i] = normal() / blockSize;
    }
  }
  const upper = Float64Array.from({ length: (blocks - 1) * area }, () => normal() / blockSize);
  return { blockSize, diagonal, upper, b: Float64Array.from({ length: blocks * blockSize }, normal) };
}

export const cases = [
  {
    name: "blocks",
    title: "`factorBlockTridiagonal`, log-determinant and one solve, 20,000 blocks of size 4",
    data: () => randomSystem(4, 20_000),
    ours: (_, { b, ...matrix }) => ({
      run() {
        const { logDeterminant, solve } = factorBlockTridiagonal(matrix);
        return { logDeterminant, x: solve(b) };
      },
      answer: (result) => result,
    }),
    tolerance: 1e-10,
    peers: [{ ...scipy, task: "factor_and_solve" }],
  },
];
