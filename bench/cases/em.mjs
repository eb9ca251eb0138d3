import { normalGenerator } from "../data/random.mjs";
import { denseSystem, diagonalRows, rowsOf } from "../data/systems.mjs";
import { dynamax, pykalman } from "../peers/catalog.mjs";

const [size, length] = [8, 10_000];
const estimate = [
  "transition",
  "transitionCov",
  "observation",
  "observationCov",
  "initialMean",
  "initialCov",
];

/** Data from a dense system with unit noises, and a start some way from it. There are no gaps, since dynamax takes none. */
function simulate() {
  const normal = normalGenerator(2);
  const { transition } = denseSystem(size);
  const observation = transition.map(() => normal() / Math.sqrt(size));
  const noisy = (matrix, x) =>
    rowsOf(matrix, size).map((row) => row.reduce((sum, entry, j) => sum + entry * x[j], normal()));
  const values = new Float64Array(length * size);
  for (let t = 0, state = Array.from({ length: size }, normal); t < length; t++) {
    values.set(noisy(observation, state), t * size);
    state = noisy(transition, state);
  }
  const shaken = (matrix) => matrix.map((entry) => 0.7 * entry + 0.05 * normal());
  return { size, values, transition: shaken(transition), observation: shaken(observation) };
}

// Ours is a whole `fit`: beside its iterations, it checks the data, scores the last estimate and tests the residuals.
const emCase = (name, iterations, peer) => ({
  name,
  title: `\`fit\` by EM, ${iterations} iterations, 8 states, 8 outputs, 10,000 steps`,
  data: () => ({ ...simulate(), iterations }),
  ours({ fit, linearGaussian }, { values, transition, observation }) {
    const identity = diagonalRows(new Float64Array(size).fill(1));
    const model = linearGaussian({
      transition: rowsOf(transition, size),
      observation: rowsOf(observation, size),
      transitionCov: identity,
      observationCov: identity,
      initialMean: new Float64Array(size),
      initialCov: identity,
    });
    return {
      run: () => fit(model, values, { method: "em", estimate, maxIterations: iterations, tolerance: 0 }),
      answer(result) {
        const found = result.model.toJSON();
        return Object.fromEntries(estimate.map((array) => [array, Float64Array.from(found[array].flat())]));
      },
    };
  },
  peers: [{ ...peer, task: "em" }],
});

export const cases = [
  emCase("dynamax", 20, { ...dynamax, targets: { native: 5, wasm: 1 } }),
  // An iteration of pykalman takes seconds.
  emCase("pykalman", 3, { ...pykalman, targets: { native: 50, wasm: 1 } }),
];
