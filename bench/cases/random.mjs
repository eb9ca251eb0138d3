import { normalGenerator } from "../data/random.mjs";
import { importLatentia } from "../harness/latentia.mjs";
import { numpy, particles } from "../peers/catalog.mjs";

const count = 1_000_000;
const meanOf = (values, map) => values.reduce((sum, value) => sum + map(value), 0) / values.length;

export const cases = [
  {
    name: "normals",
    title: "a million normal draws",
    data: () => ({ count }),
    async ours() {
      const random = (await importLatentia("latentia/numerics")).randomStream({ seed: 1 });
      return {
        run: () => random.normal(count),
        answer: (draws) => ({
          moments: [(x) => 1 + x, (x) => x * x, Math.abs].map((map) => meanOf(draws, map)),
        }),
      };
    },
    work: { bytes: 8 * count },
    tolerance: 0.01,
    peers: [{ ...numpy, task: "normals", targets: { native: 3 } }],
  },
  {
    name: "systematic",
    title: "systematic resampling of a million",
    data() {
      const normal = normalGenerator(1);
      const weights = Float64Array.from({ length: count }, () => Math.exp(normal()));
      const sum = meanOf(weights, (weight) => weight) * count;
      return { weights: weights.map((weight) => weight / sum) };
    },
    async ours(_, { weights }) {
      const { resample } = await importLatentia("latentia/numerics");
      return {
        run: () => resample(weights, { scheme: "systematic" }),
        answer: (picked) => ({ meanWeight: meanOf(picked, (index) => weights[index]) * count }),
      };
    },
    // The weights are read for their sum and again for the picks, which take 4 bytes each.
    work: { bytes: 20 * count },
    tolerance: 0.002,
    peers: [{ ...particles, task: "systematic", targets: { native: 2 } }],
  },
];
