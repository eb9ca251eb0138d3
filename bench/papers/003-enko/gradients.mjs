// Appendix C.1: a linear-Gaussian model with a linear proposal, written as a user's own architecture.
import { normalGenerator, uniformGenerator } from "../../data/random.mjs";
import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, reported } from "../lines.mjs";
import { median } from "./baselines.mjs";

const { gradientVariance, neuralStateSpace } = await importLatentia("latentia/deep");

const [firstNoise, noise] = [0.1, 0.01];

/** The matrices multiply rows from the right. */
const linear = (matrices) => (kit) => {
  const law = (name) => {
    const [matrix, scale] = [
      kit.weights(`A_${name}`, [2, 2], matrices[name]),
      kit.scale(`sigma_${name}`, 2, noise),
    ];
    return ({ states }) => ({ mean: kit.matmul(states, matrix()), scale: scale() });
  };
  const start = (name) => {
    const [mean, scale] = [kit.weights(`mu_${name}1`, [2]), kit.scale(`sigma_${name}1`, 2, firstNoise)];
    return () => ({ mean: mean(), scale: scale() });
  };
  const [first, later] = [start("q"), law("q")];
  return {
    initial: start("f"),
    transition: law("f"),
    emission: law("g"),
    proposal: () => (_row, before) => (before ? later(before) : first()),
  };
};

function variancesAt(seed) {
  const [uniform, normal] = [uniformGenerator(seed + 1), normalGenerator(seed + 101)];
  const around = (centres, reach) => centres.map((centre) => centre + reach * (2 * uniform() - 1));
  const matrices = {
    q: around([1, 0, 0, 1], 0.05),
    f: around([1, 0, 0, 1], 0.05),
    g: around([0, 0, 0, 0], 0.5),
  };
  const through = (A, z) => [0, 1].map((j) => z[0] * A[j] + z[1] * A[2 + j] + noise * normal());
  const sequences = Array.from({ length: 10 }, () => {
    let z;
    return Array.from({ length: 100 }, () => {
      z = z ? through(matrices.f, z) : [firstNoise * normal(), firstNoise * normal()];
      return through(matrices.g, z);
    });
  });
  const model = neuralStateSpace({
    states: 2,
    outputs: 2,
    architecture: linear(matrices),
    standardise: false,
  });
  const varianceBy = (objective) =>
    gradientVariance(model, { sequences }, { objective, inflation: "none", runs: 20, seed }).variance;
  return Object.fromEntries(
    ["enko", "fivo", "fivor", "iwae"].map((objective) => [objective, varianceBy(objective)]),
  );
}

export function gradientNoise() {
  const draws = Array.from({ length: 12 }, (_, seed) => variancesAt(seed));
  const ratios = (objective, matrix) => draws.map((of) => of[objective][matrix][0] / of.enko[matrix][0]);
  return [
    atLeast("A_q: median of FIVO's variance over EnKO's", median(ratios("fivo", "A_q")), 3),
    atLeast("A_q: the same for IWAE", median(ratios("iwae", "A_q")), 30),
    reported("A_q: the same for FIVOr", median(ratios("fivor", "A_q"))),
    ...["A_q", "A_f", "A_g"].map((matrix) =>
      reported(
        `${matrix}: draws where EnKO's is below FIVO's`,
        ratios("fivo", matrix).filter((ratio) => ratio > 1).length,
        "generally",
      ),
    ),
  ];
}
