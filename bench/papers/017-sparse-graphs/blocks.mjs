import { atLeast, atMost, reported } from "../lines.mjs";
import { meansOf, scoresOf } from "./scores.mjs";
import { blockTruth, listOf, scaledIdentity, spectralNorm, trialOf } from "./setup.mjs";

const realisations = 50;
const unaidedRealisations = 5;

const datasets = {
  A: {
    truth: blockTruth([3, 3, 3], [0.3, 0.5, 0.8]),
    lines: { error: 0.125, f1: 0.83 },
    paper: {
      GraphEM: [0.082, 0.844],
      StableEM: [0.141, 0.5],
      MLEM: [0.148, 0.5],
      OracleEM: [0.088, 1],
      accuracy: 0.91,
    },
  },
  C: {
    truth: blockTruth([3, 5, 5, 3], [0.3, 0.5, 0.8, 0.6]),
    lines: { error: 0.14, f1: 0.8 },
    paper: {
      GraphEM: [0.126, 0.819],
      StableEM: [0.233, 0.42],
      MLEM: [0.245, 0.42],
      OracleEM: [0.121, 1],
      accuracy: 0.917,
    },
  },
};

export function blocks(name) {
  const { truth, lines, paper } = datasets[name];
  const n = truth.length;
  const known = {
    outputs: n,
    transitionCov: scaledIdentity(n, 0.01),
    observationCov: scaledIdentity(n, 0.01),
    initialMean: listOf(n, () => 1),
    initialCov: scaledIdentity(n, 1e-8),
  };
  const trials = listOf(realisations, (seed) => trialOf(known, truth, 1000, seed));
  const meanScores = (estimates) => meansOf(estimates.map((A) => scoresOf(A, truth)));
  const estimates = trials.map((estimate) => estimate({ penalty: 150, spectralBound: 0.99 }));
  const graph = meanScores(estimates);
  const others = Object.entries({
    StableEM: { spectralBound: 0.99 },
    MLEM: {},
    OracleEM: { support: truth },
  }).map(([method, options]) => [
    method,
    meanScores(trials.map((estimate) => estimate({ penalty: 0, ...options }))),
  ]);
  const { StableEM, MLEM } = Object.fromEntries(others);
  const unaided = meanScores(
    trials.slice(0, unaidedRealisations).map((estimate) => estimate({}, { outputs: n })),
  );
  return [
    atMost("GraphEM, error", graph.error, lines.error, paper.GraphEM[0]),
    atLeast("GraphEM, F1", graph.f1, lines.f1, paper.GraphEM[1]),
    ...["accuracy", "precision", "recall", "specificity"].map((score) =>
      reported(`GraphEM, ${score}`, graph[score], paper[score]),
    ),
    atMost("GraphEM, largest spectral norm", Math.max(...estimates.map(spectralNorm)), 0.991),
    ...others.flatMap(([method, { error, f1 }]) => [
      reported(`${method}, error`, error, paper[method][0]),
      reported(`${method}, F1`, f1, paper[method][1]),
    ]),
    atMost("StableEM's error over MLEM's", StableEM.error / MLEM.error, 1, paper.StableEM[0] / paper.MLEM[0]),
    atMost("GraphEM's error over MLEM's", graph.error / MLEM.error, 0.75, paper.GraphEM[0] / paper.MLEM[0]),
    reported(`No settings, noises unknown (${unaidedRealisations} realisations), error`, unaided.error),
    reported("No settings, F1", unaided.f1),
  ];
}
