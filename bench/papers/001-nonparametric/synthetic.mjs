import { atLeast, atMost, reported } from "../lines.mjs";
import { changeFactors, generate, processes } from "./generators.mjs";
import { baselines, forecastScores, recovery, train } from "./trial.mjs";

// The rate and the weights were chosen on data of another seed, 101. With the paper's beta of 0.01 the factors
// separate far more slowly.
const settings = {
  phases: 2,
  batchSize: 64,
  patience: 0,
  learningRate: 8e-3,
  lossWeights: { factors: 0.04, firstFactors: 2e-3, change: 0.02, firstChange: 0.02 },
};

/** A seventh of the updates train the predictor. */
const budgets = {
  full: {
    seeds: [1, 2, 3],
    iterations: 35_000,
    label: "3 seeds, the paper's networks, 30,000 + 5,000 updates",
  },
  cut: {
    seeds: [1],
    iterations: 24_500,
    hidden: { encoder: [64, 64, 64], decoder: [64, 64], prior: [32, 32], change: [32, 32] },
    label: "cut to 1 seed, networks of half the width, priors of 2 layers, 21,000 + 3,500 updates",
  },
};

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** For each of the `forms` of the model, and for the baselines: the median of each score over the seeds. */
function compare(name, forms, full) {
  const { seeds, iterations, hidden, label } = budgets[full ? "full" : "cut"];
  const runs = seeds.map((seed) => {
    const data = generate(processes[name], { size: 8, training: 80_000, test: 20_000, seed });
    const scores = forms.map((form) => {
      const { model, minorityShare } = train(data, { hidden, ...form }, { ...settings, iterations, seed });
      const forecasts = form.prior === "standard" ? {} : { ...forecastScores(data, model), minorityShare };
      return { recovery: recovery(data, model), ...forecasts };
    });
    return [baselines(data), ...scores];
  });
  const [plain, ...models] = runs[0].map((scores, i) =>
    Object.fromEntries(Object.keys(scores).map((key) => [key, median(runs.map((run) => run[i][key]))])),
  );
  const head = [
    reported("budget", label),
    reported("MCC of the data themselves", plain.recovery),
    reported("one-step MAE of a VAR(2)", plain.error),
  ];
  return { head, plain, models };
}

const forecastLines = (name, { error, quantile, minorityShare }) => [
  reported(`${name}: one-step MAE`, error),
  reported(`${name}: mean loss of the 0.9 quantile`, quantile),
  reported(`${name}: slopes of the rarer sign`, minorityShare),
];

export function stationary({ full }) {
  const { head, plain, models } = compare("stationary", [{}, { prior: "standard" }], full);
  const [model, ablation] = models;
  return [
    ...head,
    atLeast("NPSSM: MCC", model.recovery, 0.9, 0.984),
    reported("with a standard normal prior: MCC", ablation.recovery, 0.641),
    atLeast("MCC gained by the transition prior", model.recovery - ablation.recovery, 0.15, 0.343),
    ...forecastLines("NPSSM", model),
    atMost("NPSSM: MAE over the VAR's", model.error / plain.error, 0.5),
  ];
}

export function drift({ full }) {
  const { head, models } = compare("changingStrengths", [{}, { changeFactors }], full);
  const [fixed, changing] = models;
  return [
    ...head,
    reported("NPSSM: MCC", fixed.recovery, 0.946),
    atLeast("N-NPSSM: MCC", changing.recovery, 0.85, 0.992),
    atLeast("N-NPSSM: MCC less NPSSM's", changing.recovery - fixed.recovery, 0, 0.046),
    ...forecastLines("NPSSM", fixed),
    ...forecastLines("N-NPSSM", changing),
  ];
}

/** With no pass line. `papers` has the paper's MCC for NPSSM, and for N-NPSSM if that is to run too. */
export function further(name, papers = [undefined]) {
  return ({ full }) => {
    if (!full) return [reported("not run without --full")];
    const { head, models } = compare(name, [{}, { changeFactors }].slice(0, papers.length), full);
    return [
      ...head,
      ...models.flatMap((scores, i) => {
        const model = ["NPSSM", "N-NPSSM"][i];
        return [reported(`${model}: MCC`, scores.recovery, papers[i]), ...forecastLines(model, scores)];
      }),
    ];
  };
}
