import { normalGenerator, uniformGenerator } from "../../data/random.mjs";
import { atMost, reported } from "../lines.mjs";
import { pathOf, robust, rotation, scaledIdentity } from "./setup.mjs";

const [length, states, count] = [150, 10, 20];
const estimate = [
  "transition",
  "transitionCov",
  "observation",
  "observationCov",
  "initialMean",
  "initialCov",
];

const faults = [
  { name: "burst", most: 0.14, spoil: (y, t, { normal }) => y + (t >= 29 && t < 50 ? 1 : 0.1) * normal() },
  {
    name: "drop-outs",
    most: 0.07,
    spoil: (y, _, { normal, uniform }) => (uniform() < 0.1 ? 0 : y + 0.03 * normal()),
  },
];

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[count / 2 - 1] + sorted[count / 2]) / 2;
}

export function learning({ latentia: { fit, linearGaussian, smooth } }) {
  const random = { uniform: uniformGenerator(3), normal: normalGenerator(4) };
  const { uniform, normal } = random;
  return faults.flatMap(({ name, most, spoil }) => {
    const errors = Array.from({ length: count }, () => {
      const clean = pathOf(rotation(0.15 + 0.3 * uniform()), 1e-3, [1, 0], length, normal).map(([x]) => x);
      const values = clean.map((y, t) => spoil(y, t, random));
      const start = linearGaussian({
        transition: scaledIdentity(states, 1),
        transitionCov: scaledIdentity(states, 0.1),
        observation: [Array.from({ length: states }, () => normal() / Math.sqrt(states))],
        observationCov: 2 * 0.1 ** 2,
        initialMean: new Array(states).fill(0),
        initialCov: scaledIdentity(states, 1),
      });
      const errorOf = (learner, smoother) => {
        const { model } = fit(start, values, { ...learner, estimate, maxIterations: 100, tolerance: 0 });
        const { mean } = smooth(model, values, { ...smoother, components: true }).components.signal;
        return Math.sqrt(clean.reduce((sum, y, t) => sum + (y - mean[t]) ** 2, 0) / length);
      };
      return [errorOf({ ...robust, relevance: 1e-3 }, robust), errorOf({ method: "em" }, {})];
    });
    const [laplace, gaussian] = [0, 1].map((k) => median(errors.map((pair) => pair[k])));
    return [
      atMost(`${name}: Laplace EM`, laplace, most),
      reported(`${name}: Gaussian EM`, gaussian),
      atMost(`${name}: their ratio`, laplace / gaussian, 0.5),
      reported(
        `${name}: series that Laplace EM won`,
        errors.filter(([ours, theirs]) => ours < theirs).length,
      ),
    ];
  });
}
