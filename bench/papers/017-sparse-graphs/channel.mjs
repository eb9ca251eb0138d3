import { normalGenerator } from "../../data/random.mjs";
import { atMost, reported } from "../lines.mjs";
import { meansOf, scoresOf } from "./scores.mjs";
import { listOf, matrixOf, scaledIdentity, trialOf } from "./setup.mjs";

const [n, half, steps, runs] = [32, 16, 200, 10];
const truth = matrixOf(n, (i, j) => (i % half === j % half ? 0.495 : 0));
/** The four entries that act between the real and imaginary parts of two channels. */
const groups = matrixOf(n, (i, j) => (i % half) * half + (j % half));

/** [[Re B, -Im B], [Im B, Re B]], where B is the Kronecker product of 4 x 4 pilots of 64-QAM and the identity. */
function pilotMatrix(normal) {
  const sign = () => Math.sign(normal());
  const [re, im] = [0, 1].map(() => matrixOf(4, () => (4 * sign() + 2 * sign() + sign()) / Math.sqrt(42)));
  return matrixOf(n, (i, j) => {
    if (i % 4 !== j % 4) return 0;
    const [row, col] = [(i % half) >> 2, (j % half) >> 2];
    return i < half === j < half ? re[row][col] : i < half ? -im[row][col] : im[row][col];
  });
}

export function channel() {
  const trials = listOf(runs, (seed) => {
    const normal = normalGenerator(seed + 1);
    const known = {
      observation: listOf(steps + 1, () => pilotMatrix(normal)),
      transitionCov: scaledIdentity(n, 0.04),
      observationCov: scaledIdentity(n, 0.04),
      initialCov: scaledIdentity(n, 1),
    };
    return trialOf(known, truth, steps, seed);
  });
  const errorOf = (options) =>
    meansOf(trials.map((estimate) => scoresOf(estimate({ maxIterations: 30, ...options }), truth))).error;
  const plain = errorOf({ penalty: 0 });
  const lasso = errorOf({ penalty: 100, spectralBound: 0.99 });
  const grouped = [50, 100, 200, 400].map((penalty) => [
    penalty,
    errorOf({ penalty, groups, spectralBound: 0.99 }),
  ]);
  const best = Object.fromEntries(grouped)[100];
  return [
    reported("MLEM, error", plain),
    reported("l1 at 100, error", lasso),
    ...grouped.map(([penalty, error]) =>
      penalty === 100
        ? atMost("Groups at 100, error", error, 0.18)
        : reported(`Groups at ${penalty}, error`, error),
    ),
    atMost("Groups' error over l1's, at 100", best / lasso, 1),
    ...grouped.map(([penalty, error]) =>
      atMost(`Groups' error at ${penalty} over MLEM's`, error / plain, 0.5),
    ),
  ];
}
