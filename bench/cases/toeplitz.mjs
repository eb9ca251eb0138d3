import { normalGenerator } from "../data/random.mjs";
import { importLatentia } from "../harness/latentia.mjs";
import { extraMegabytes } from "../harness/memory.mjs";

const { solveToeplitz } = await importLatentia("latentia/numerics");

const scipy = { name: "SciPy", file: "scipy_toeplitz_peer.py", pip: ["scipy==1.17.1"] };

/** A covariance with a long tail, so that no contender meets zeros or subnormal numbers. */
function system(length) {
  const column = Float64Array.from({ length }, (_, lag) => (1 + lag / 10) ** -0.5 + (lag === 0 ? 0.1 : 0));
  return { column, b: Float64Array.from({ length }, normalGenerator(1)) };
}

export const cases = Object.entries({ levinson: 5, schur: 1.5 }).flatMap(([method, target]) => [
  {
    name: method,
    title: `\`solveToeplitz\`, ${method}, n = 8,000`,
    data: () => system(8_000),
    ours: (_, { column, b }) => ({
      run: () => solveToeplitz(column, b, { method }),
      answer: (solution) => ({ solution }),
    }),
    ...(method === "levinson" && { work: { flops: 4 * 8_000 ** 2 } }),
    peers: [{ ...scipy, task: "solve", targets: { native: target } }],
  },
  {
    name: `${method}-memory`,
    title: `\`solveToeplitz\`, ${method}, n = 100,000, memory beyond the data`,
    budget: 50,
    unit: "MB",
    measure() {
      const { column, b } = system(100_000);
      return extraMegabytes(() => solveToeplitz(column, b, { method }));
    },
  },
]);
