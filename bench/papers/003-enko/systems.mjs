// The paper's data: RK4 at a step of 0.01, no process noise, and observation noise of deviation 0.1.
import { normalGenerator, uniformGenerator } from "../../data/random.mjs";

function rungeKutta(slope, x, step) {
  const along = (direction, share) => x.map((value, i) => value + share * step * direction[i]);
  const a = slope(x);
  const b = slope(along(a, 0.5));
  const c = slope(along(b, 0.5));
  const d = slope(along(c, 1));
  return x.map((value, i) => value + (step * (a[i] + 2 * b[i] + 2 * c[i] + d[i])) / 6);
}

/** Training, validation and test sequences, each an array of rows. */
function generate({ slope, states, edge, every, length, see, counts }, seed) {
  const [uniform, normal] = [uniformGenerator(seed + 101), normalGenerator(seed + 202)];
  const sequence = () => {
    let x = Array.from({ length: states }, () => edge * (2 * uniform() - 1));
    return Array.from({ length }, () => {
      const row = see(x).map((value) => value + 0.1 * normal());
      for (let i = 0; i < every; i++) x = rungeKutta(slope, x, 0.01);
      return row;
    });
  };
  const [training, validation, test] = counts.map((count) => Array.from({ length: count }, sequence));
  return { training, validation, test };
}

const lorenzSystem = {
  slope: ([x, y, z]) => [10 * (y - x), x * (28 - z) - y, x * y - (8 / 3) * z],
  states: 3,
  edge: 10,
  every: 3,
  length: 250,
  see: (x) => x,
  counts: [66, 17, 17],
};

export const lorenz = (seed) => generate(lorenzSystem, seed);

/** The system that the published data obey, which is not the one printed in the paper. */
export const fitzHughNagumo = (seed) =>
  generate(
    {
      slope: ([v, w]) => [v - v ** 3 / 3 - w + 1, 0.56 + v - 0.056 * w],
      states: 2,
      edge: 3,
      every: 15,
      length: 200,
      see: ([v]) => [v],
      counts: [200, 40, 160],
    },
    seed,
  );

/** Lorenz's states through a fixed random network of 32 tanh units, to 200 channels. */
export function liftedLorenz(seed) {
  const normal = normalGenerator(303);
  const layer = (inputs, outputs) => {
    const rows = Array.from({ length: outputs }, () => Array.from({ length: inputs + 1 }, normal));
    return (x) =>
      rows.map((row) => x.reduce((sum, value, i) => sum + value * row[i], row[inputs]) / Math.sqrt(inputs));
  };
  const [first, second] = [layer(3, 32), layer(32, 200)];
  const see = ([x, y, z]) => second(first([x / 8, y / 9, (z - 24) / 9]).map(Math.tanh));
  return generate({ ...lorenzSystem, see }, seed);
}
