// Models given as matrices, with a standard normal start: dynamax and kalman-filter have no diffuse one.
import { denseSystem, diagonalRows, rowsOf, simulateWithGaps, structuralSystem } from "../data/systems.mjs";
import { answerOf } from "../harness/answers.mjs";
import { dynamax, kalmanFilter, statsmodels } from "../peers/catalog.mjs";

// The first two meet statsmodels in structural.mjs.
// The filter's series are short because kalman-filter is slow.
const models = [
  {
    name: "trend",
    title: "2 states",
    system: () => structuralSystem(),
    stepFlops: 50,
    peers: [dynamax],
    lengths: { logLikelihood: 200_000, filter: 20_000, smooth: 200_000 },
  },
  {
    name: "seasonal",
    title: "13 sparse states",
    system: () => structuralSystem(12),
    // The update of the 13 x 14 tableau, and the 15 rows of it that the transition and the observation add up.
    stepFlops: 2 * (13 + 15) * 14,
    peers: [dynamax],
    lengths: { logLikelihood: 50_000, filter: 2_000, smooth: 50_000 },
  },
  {
    name: "dense50",
    title: "50 dense states",
    system: () => denseSystem(50),
    stepFlops: 4 * 50 ** 3,
    peers: [statsmodels, dynamax],
    lengths: { logLikelihood: 2_000, filter: 200, smooth: 2_000 },
  },
  {
    name: "dense200",
    title: "200 dense states",
    system: () => denseSystem(200),
    stepFlops: 4 * 200 ** 3,
    peers: [statsmodels, dynamax],
    lengths: { logLikelihood: 200, smooth: 200 },
  },
];

export const cases = models.flatMap(({ name, title, system, stepFlops, peers, lengths }) =>
  Object.entries(lengths).map(([verb, length]) => ({
    name: `${name}-${verb}`,
    title: `\`${verb}\`, ${title}, ${length.toLocaleString("en")} points`,
    data: () => ({ ...system(), values: simulateWithGaps(system(), length) }),
    ours(latentia, { states, transition, observation, stateVariances, observationVariance, values }) {
      const model = latentia.linearGaussian({
        transition: rowsOf(transition, states),
        observation: rowsOf(observation, states),
        transitionCov: diagonalRows(stateVariances),
        observationCov: [[observationVariance]],
        initialMean: Array(states).fill(0),
        initialCov: diagonalRows(Array(states).fill(1)),
      });
      return { run: () => latentia[verb](model, values), answer: answerOf[verb] };
    },
    ...(verb === "logLikelihood" && { work: { flops: stepFlops * length } }),
    // dynamax adds 1e-9 to the diagonal in each solve.
    tolerance: 1e-5,
    peers: [...peers, ...(verb === "filter" ? [kalmanFilter] : [])].map((peer) => ({
      ...peer,
      task: verb,
    })),
  })),
);
