import { simulateWithGaps, structuralSystem, structuralVariances } from "../data/systems.mjs";
import { answerOf } from "../harness/answers.mjs";
import { statsmodels } from "../peers/catalog.mjs";

const models = [
  { name: "trend", title: "level + slope", length: 200_000, targets: { logLikelihood: 40, smooth: 30 } },
  {
    name: "seasonal",
    title: "level + slope + 12 seasons",
    period: 12,
    length: 50_000,
    targets: { logLikelihood: 15, smooth: 15 },
  },
];

export const cases = models.flatMap(({ name, title, period, length, targets }) =>
  Object.entries(targets).map(([verb, target]) => ({
    name: `${name}-${verb}`,
    title: `\`${verb}\`, ${title}, ${length.toLocaleString("en")} points`,
    data: () => ({
      period,
      variances: structuralVariances,
      values: simulateWithGaps(structuralSystem(period), length),
    }),
    ours(latentia, { variances, values }) {
      const parameters = {
        observationVariance: variances.observation,
        levelVariance: variances.level,
        slopeVariance: variances.slope,
        ...(period && { seasonalVariance: variances.seasonal }),
      };
      const model = latentia.structural({ trend: "linear", seasonal: period, parameters });
      return { run: () => latentia[verb](model, values), answer: answerOf[verb] };
    },
    peers: [{ ...statsmodels, task: verb, targets: { native: target, wasm: 1 } }],
  })),
);
