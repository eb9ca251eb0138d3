import { normalGenerator } from "../data/random.mjs";
import { diagonalRows } from "../data/systems.mjs";
import { importLatentia } from "../harness/latentia.mjs";
import { numba } from "../peers/catalog.mjs";

const { reducedRankModel } = await importLatentia("latentia/dynamics");

const shared = { particles: 20, edge: 6, noise: 0.04, variance: 10, freedom: 10, scale: 1 };

/** A ring of states, each seen through noise. An input drives the first. */
function simulate(shape) {
  const { states, length, inputCount } = shape;
  const normal = normalGenerator(1);
  const inputs = Float64Array.from({ length: inputCount > 0 ? length : 0 }, normal);
  const values = new Float64Array(length * states);
  for (let t = 0, x = new Float64Array(states); t < length; t++) {
    const push = 0.5 * (inputs[t] ?? 0);
    x = x.map(
      (own, j, all) => Math.tanh(own + all[(j + 1) % states]) + (j === 0 ? push : 0) + 0.4 * normal(),
    );
    values.set(
      x.map((state) => state + Math.sqrt(shared.noise) * normal()),
      t * states,
    );
  }
  return { ...shared, ...shape, values, inputs };
}

/** A whole `fit`: beside its sweeps, it finds a start, and filters the data under the last draw. */
function chainOf({ fit }, { states, count, inputCount, joint, edge, values, inputs, ...rest }) {
  const diagonal = (entry) => diagonalRows(new Float64Array(states).fill(entry));
  const counts = [...new Array(states).fill(count), ...(inputCount > 0 ? [inputCount] : [])];
  const kernels = inputCount > 0 && !joint ? ["kernel", "inputKernel"] : ["kernel"];
  const medians = kernels.flatMap((kernel) => [
    [`${kernel}.variance`, rest.variance],
    [`${kernel}.lengthscale`, 1],
  ]);
  const model = reducedRankModel({
    states,
    outputs: states,
    inputs: counts.length - states,
    additive: !joint,
    basisFunctions: counts,
    domain: counts.map(() => [-edge, edge]),
    observationCov: diagonal(rest.noise),
    initialMean: new Float64Array(states),
    initialCov: diagonal(1),
    priors: {
      transitionCov: { degreesOfFreedom: rest.freedom, scale: diagonal(rest.scale) },
      ...Object.fromEntries(medians),
    },
  });
  const { particles, warmup, iterations } = rest;
  const options = { fixed: ["observationCov"], chains: 1, keep: 1, seed: 1, particles, warmup, iterations };
  return () => fit(model, inputCount > 0 ? { values, inputs } : values, options);
}

const sweepCase = (name, size, shape) => ({
  name,
  title: `\`fit\` by particle Gibbs, ${shape.warmup + shape.iterations} sweeps of 20 particles, ${shape.length} steps, ${size}`,
  data: () => simulate(shape),
  ours: (latentia, data) => ({
    run: chainOf(latentia, data),
    answer: ({ parameters }) => ({
      transitionVariances: Float64Array.from(
        { length: data.states },
        (_, j) => parameters[`transitionCov[${j}][${j}]`],
      ),
    }),
  }),
  // The Monte-Carlo error of two short chains.
  tolerance: 0.06,
  peers: [
    {
      ...numba,
      file: "numba_reduced_rank_peer.py",
      pip: ["numba", "scipy"],
      task: "sweeps",
      targets: { native: 1 },
    },
  ],
});

const scalar = { states: 1, count: 20, inputCount: 0, joint: false };
const short = { warmup: 15, iterations: 45 };

export const cases = [
  sweepCase("scalar", "1 state, 20 functions", { ...scalar, length: 500, warmup: 100, iterations: 400 }),
  sweepCase("joint", "2 states and an input, 216 functions", {
    ...short,
    states: 2,
    count: 6,
    inputCount: 6,
    joint: true,
    length: 1000,
  }),
  sweepCase("additive", "3 states and an input, 343 + 8 functions", {
    ...short,
    states: 3,
    count: 7,
    inputCount: 8,
    joint: false,
    length: 2000,
  }),
  sweepCase("four", "4 states and an input, 256 + 8 functions", {
    ...short,
    states: 4,
    count: 4,
    inputCount: 8,
    joint: false,
    length: 1000,
  }),
  {
    name: "scaling",
    title: "the fit with 1 state, time for each step with 100,000 steps over that with 10,000 (1 is linear)",
    budget: 1.3,
    unit: "times",
    measure(latentia) {
      const timeEach = (length) => {
        const run = chainOf(latentia, simulate({ ...scalar, length, warmup: 2, iterations: 8 }));
        const times = [0, 1].map(() => {
          const start = performance.now();
          run();
          return performance.now() - start;
        });
        return Math.min(...times) / length;
      };
      return timeEach(100_000) / timeEach(10_000);
    },
  },
];
