import { normalGenerator, uniformGenerator } from "../../data/random.mjs";
import { atMost, between, reported } from "../lines.mjs";
import { scaleMixtureFilter } from "./scale-mixture.mjs";
import { pathOf, robust, rotation, scaledIdentity } from "./setup.mjs";

const [runs, length, settled] = [1000, 150, 50];

/** The paper prints only curves. `reference` holds an independent implementation's errors, by the number of sensors. */
const noises = [
  {
    name: "Laplace",
    b: 0.1,
    variance: 0.02,
    reference: { 1: 0.0592, 4: 0.0386 },
    draw: ({ uniform }) => 0.1 * Math.log(uniform() / uniform()),
  },
  {
    name: "mixture",
    b: 0.1,
    variance: 0.1009,
    reference: { 1: 0.042, 4: 0.0248 },
    draw: ({ uniform, normal }) => (uniform() < 0.1 ? 1 : Math.sqrt(1e-3)) * normal(),
  },
  {
    name: "Cauchy",
    b: 0.05,
    variance: 0.1,
    reference: { 1: 0.0331, 4: 0.0174 },
    draw: ({ uniform }) => 0.01 * Math.tan(Math.PI * (uniform() - 0.5)),
  },
];

function addScores(scores, { mean, covariance }, path) {
  const weight = 1 / (runs * (length - settled));
  for (let t = settled; t < length; t++) {
    const [x, y] = [mean[2 * t] - path[t][0], mean[2 * t + 1] - path[t][1]];
    const [a, b, , d] = covariance.slice(4 * t, 4 * t + 4);
    scores.error += weight * Math.hypot(x, y);
    scores.squares += (weight * (d * x * x - 2 * b * x * y + a * y * y)) / (a * d - b * b);
  }
}

function compare({ filter, linearGaussian }, noise, M, random) {
  const { uniform, normal } = random;
  const [kalman, mixture, ep] = [0, 1, 2].map(() => ({ error: 0, squares: 0 }));
  for (let run = 0; run < runs; run++) {
    const transition = rotation((2 * Math.PI * uniform()) / 10);
    const observation = Array.from({ length: M }, () => [normal(), normal()]).map((row) =>
      row.map((entry) => entry / (Math.abs(row[0]) + Math.abs(row[1]))),
    );
    const path = pathOf(transition, 1e-4, [normal(), normal()], length, normal);
    const rows = path.map(([x, y]) => observation.map(([a, b]) => a * x + b * y + noise.draw(random)));
    const systemWith = (variance) => ({
      transition,
      transitionCov: scaledIdentity(2, 1e-4),
      observation,
      observationCov: scaledIdentity(M, variance),
      initialMean: [0, 0],
      initialCov: scaledIdentity(2, 1),
    });
    const system = systemWith(2 * noise.b ** 2);
    addScores(kalman, filter(linearGaussian(systemWith(noise.variance)), rows, { covariance: true }), path);
    addScores(mixture, scaleMixtureFilter(system, rows, 5), path);
    addScores(ep, filter(linearGaussian(system), rows, { ...robust, covariance: true }), path);
  }
  const name = `${noise.name}, M = ${M}`;
  return [
    reported(`${name}: Kalman`, kalman.error),
    reported(`${name}: variational`, mixture.error),
    atMost(`${name}: EP`, ep.error, Number((1.07 * noise.reference[M]).toPrecision(5))),
    atMost(`${name}: EP over the better rival`, ep.error / Math.min(kalman.error, mixture.error), 1),
    ...(noise.name === "Laplace"
      ? [
          between(`${name}: EP, standardised squared error`, ep.squares, 1.85, 2.15),
          reported(`${name}: variational, the same`, mixture.squares),
        ]
      : []),
  ];
}

export function filters({ latentia }) {
  const random = { uniform: uniformGenerator(1), normal: normalGenerator(2) };
  return noises.flatMap((noise) => [1, 4].flatMap((M) => compare(latentia, noise, M, random)));
}
