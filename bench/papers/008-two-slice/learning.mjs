// Learning. The paper's two marketing series are private and it gives no score, so these data are simulated.
import { importLatentia } from "../../harness/latentia.mjs";
import { atMost, between, reported } from "../lines.mjs";

const range = (length) => Array.from({ length }, (_, i) => i);
const rms = (errors) => Math.sqrt(errors.reduce((sum, error) => sum + error ** 2, 0) / errors.length);
function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

async function sine({ latentia: { defineModel, fit, predict, simulate } }) {
  const { radialBasisModel } = await importLatentia("latentia/dynamics");
  const truth = defineModel(`
    initial x ~ normal(0, 1)
    state x ~ normal(2 * sin(1.3 * prev(x)), sqrt(0.05))
    observe y ~ normal(x, 0.1)
  `);
  const runs = range(10).map((seed) => simulate(truth, { length: 500, seed }));
  const known = { observation: [[1]], observationOffset: [0], observationCov: [0.01] };
  const start = {
    states: 1,
    ...known,
    initialMean: [0],
    initialCov: [[1]],
    transition: [[0]],
    transitionOffset: [0],
    transitionCov: [[1]],
  };
  const bumps = {
    transitionCentres: range(11).map((i) => [-3 + 0.6 * i]),
    transitionWidths: 0.6,
    transitionWeights: [range(11).fill(0)],
  };
  const learn = (form, options) => {
    const scores = runs.map(({ states, values }) => {
      const { model, parameters } = fit(radialBasisModel(form), values, {
        fixed: Object.keys(known),
        ...options,
      });
      const { mean } = predict(model, values, { at: states });
      return [
        rms(mean.map((value, t) => value - 2 * Math.sin(1.3 * states[t]))),
        parameters["transitionCov[0][0]"],
      ];
    });
    return {
      error: median(scores.map(([error]) => error)),
      worst: Math.max(...scores.map(([error]) => error)),
      Q: median(scores.map(([, Q]) => Q)),
    };
  };
  const protocol = { maxIterations: 30, tolerance: 0, ridge: 1e-6 };
  const scored = (name, { error, worst, Q }) => [
    atMost(`${name}: error of the learned f`, error, 0.08),
    between(`${name}: Q (truly 0.05)`, Q, 0.04, 0.06),
    reported(`${name}: worst error of 10 seeds`, worst),
  ];
  const linear = learn({ ...start, transitionCentres: 0 }, protocol);
  return [
    ...scored("EM", learn({ ...start, ...bumps }, { method: "em", ...protocol })),
    ...scored("ECG", learn({ ...start, ...bumps }, { method: "ecg", ...protocol })),
    ...scored(
      "EM on Laplace's collapse",
      learn({ ...start, ...bumps }, { ...protocol, filter: { method: "laplaceEp" } }),
    ),
    ...scored("EM, all but g and R by default", learn({ states: 1, ...known }, {})),
    reported("no bumps: error", linear.error),
    reported("no bumps: Q", linear.Q),
  ];
}

/** Two states that turn in 16 rows, pushed by 12 inputs and seen through 21 saturating outputs. */
function market({ defineModel, simulate }, seed) {
  const noise = defineModel("initial x ~ normal(0, 1)\nstate x ~ normal(0, 1)\nobserve y ~ normal(x, 1)");
  const draws = simulate(noise, { length: 4000, seed }).states.values();
  const normals = (length, deviation) => range(length).map(() => deviation * draws.next().value);
  const times = (row, vector) => row.reduce((sum, entry, j) => sum + entry * vector[j], 0);
  const [control, loadings, feedthrough] = [
    [2, 12, 0.1],
    [21, 2, 0.8],
    [21, 12, 0.05],
  ].map(([rows, cols, deviation]) => range(rows).map(() => normals(cols, deviation)));
  const [cos, sin] = [Math.cos(Math.PI / 8), Math.sin(Math.PI / 8)];
  const inputs = range(64).map(() => normals(12, 1));
  let x = normals(2, 1);
  const values = inputs.map((u) => {
    const turned = [cos * x[0] - sin * x[1], sin * x[0] + cos * x[1]];
    x = normals(2, 0.1).map((shock, j) => 2.5 * Math.tanh(0.42 * turned[j]) + times(control[j], u) + shock);
    return normals(21, 0.1).map(
      (shock, k) => Math.tanh(times(loadings[k], x)) + times(feedthrough[k], u) + shock,
    );
  });
  return { inputs, values };
}

async function marketing({ latentia }) {
  const { radialBasisModel } = await importLatentia("latentia/dynamics");
  const isBlank = (t, k) => t >= 56 && k < 7;
  const runs = range(5).map((seed) => market(latentia, seed));
  const errorOf = (guess) =>
    median(
      runs.map(({ inputs, values }) => {
        const filled = guess({
          inputs,
          values: values.map((row, t) => row.map((y, k) => (isBlank(t, k) ? null : y))),
        });
        return rms(
          values.flatMap((row, t) => row.flatMap((y, k) => (isBlank(t, k) ? [filled(t, k) - y] : []))),
        );
      }),
    );
  const byModel = (bumps, method) =>
    errorOf((data) => {
      const model = radialBasisModel({
        states: 2,
        inputs: 12,
        outputs: 21,
        transitionCentres: bumps,
        observationCentres: bumps,
      });
      const { mean } = latentia.impute(latentia.fit(model, data, { method }).model, data);
      return (t, k) => mean[t * 21 + k];
    });
  const byMeans = errorOf(
    ({ values }) =>
      (_, k) =>
        values.slice(0, 56).reduce((sum, row) => sum + row[k] / 56, 0),
  );
  return [
    reported("error of 56 blanked outputs (noise 0.1): the columns' means", byMeans),
    reported("no bumps", byModel(0, "em")),
    reported("6 bumps in f and in g, EM", byModel(6, "em")),
    reported("6 bumps in f and in g, ECG", byModel(6, "ecg")),
  ];
}

export const learningExperiments = [
  { name: "B. Learning x' = 2 sin(1.3 x): medians over 10 seeds", run: sine },
  {
    name: "B. Learning 2 states from 12 inputs, 21 outputs and 64 rows: medians over 5 seeds",
    run: marketing,
  },
];
