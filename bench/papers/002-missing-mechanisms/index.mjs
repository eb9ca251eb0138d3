import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, reported } from "../lines.mjs";
import { score, splitsOf } from "./data.mjs";
import { interpolate } from "./masks.mjs";
import { recovery, simulationA } from "./simulation.mjs";

const { fit, impute, structural, vectorAutoregression } = await importLatentia();
const { missingMechanismModel } = await importLatentia("latentia/deep");

export const title =
  "Cai, Zheng, Huang, Li, Chen, Xu and Hao, Causal view of time series imputation: some identification results on missing mechanism";

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const fullBudget = { iterations: 3000, batchSize: 128 };
const budgetLine = (full, masks = 1) =>
  reported(
    "budget",
    full
      ? "3 masks; 3000 updates of 128 windows"
      : `${masks} of 3 masks; cut to the default updates and batches`,
  );

/** The means, over the masks, of the test scores of what `train` makes from the training split. */
function scores({ data, full, masks = full ? 3 : 1 }, [name, mask, rate = 0.2], train) {
  const results = [1, 2, 3].slice(0, masks).map((seed) => {
    const { training, test } = splitsOf(data, name, mask, rate, seed);
    return score(test, train(training, full));
  });
  return Object.fromEntries(
    Object.keys(results[0]).map((key) => [key, mean(results.map((one) => one[key]))]),
  );
}

const imputer =
  (form, { isSupervised, ...options } = {}) =>
  ({ masked, complete }, full) => {
    const { model } = fit(missingMechanismModel({ outputs: masked[0].length, ...form }), masked, {
      ...(full && fullBudget),
      ...(isSupervised && { truth: complete }),
      ...options,
    });
    return (rows) => impute(model, rows);
  };

const straightLines = () => (rows) => ({ mean: interpolate(rows) });

function jointKalman({ masked }) {
  const { model } = fit(vectorAutoregression({ outputs: masked[0].length }), masked);
  return (rows) => impute(model, rows);
}

/** A structural model for each column. */
const separateKalman =
  (form) =>
  ({ masked }) => {
    const columnOf = (rows, k) => rows.map((row) => row[k]);
    const models = masked[0].map((_, k) => fit(structural(form), columnOf(masked, k)).model);
    return (rows) => {
      const columns = models.map((model, k) => impute(model, columnOf(rows, k)).mean);
      return { mean: rows.flatMap((_, t) => columns.map((column) => column[t])) };
    };
  };

const smoothers = {
  ETTh1: {
    "a level and a daily season for each column": separateKalman({
      trend: "level",
      seasonal: [{ period: 24, harmonics: 3 }],
    }),
    "VAR(1)": jointKalman,
  },
  Exchange: { "a level for each column": separateKalman({ trend: "level" }) },
};

const shown = (label, { mse, mae }, paper) =>
  reported(`${label}: MSE (MAE)`, `${mse.toPrecision(3)} (${mae.toPrecision(3)})`, paper);

/** `paper` has its figures for unsupervised and supervised training. Only the time map has a line of its own. */
function realData(name, mechanism, paper, { timeMapLine, slidingRatio, masks }) {
  return (context) => {
    const of = (train) => scores({ ...context, masks }, [name, mechanism], train);
    const lines = of(straightLines);
    const sliding = of(imputer({ mechanism }));
    const timeMap = of(imputer({ mechanism, encoder: "timeMap" }, { isSupervised: true }));
    const ratio = ["sliding encoder: MSE over that of interpolation", sliding.mse / lines.mse];
    return [
      budgetLine(context.full, masks),
      shown("interpolation", lines),
      ...Object.entries(smoothers[name]).map(([label, train]) =>
        shown(`Kalman smoother, ${label}`, of(train)),
      ),
      shown("time-map encoder, supervised", timeMap, paper[1]),
      ...(timeMapLine ? [atMost("time-map encoder: MSE", timeMap.mse, timeMapLine, paper[1])] : []),
      shown("sliding encoder, unsupervised", sliding, paper[0]),
      slidingRatio ? atMost(...ratio, slidingRatio) : reported(...ratio),
      reported("sliding encoder: share of gaps within its 95% intervals", sliding.coverage),
    ];
  };
}

/** The paper's gaps between these are often within its own spread, so there is no pass line. */
function variants(context) {
  const brief = context.full ? {} : { iterations: 400 };
  const paper = { mar: { mar: 0.099, mnar: 0.118 }, mnar: { mar: 0.138, mnar: 0.108 } };
  const lines = [
    reported("budget", context.full ? budgetLine(true).ours : "cut: 1 mask; 400 updates of 8 windows"),
  ];
  for (const mask of ["mar", "mnar"]) {
    const of = (mechanism, options) =>
      scores(context, ["ETTh1", mask], imputer({ mechanism }, { ...brief, ...options }));
    const label = (mechanism) => `${mask.toUpperCase()} mask, DMM-${mechanism.toUpperCase()}`;
    lines.push(
      shown(`${mask.toUpperCase()} mask, interpolation`, scores(context, ["ETTh1", mask], straightLines)),
      ...["mar", "mnar"].map((mechanism) => shown(label(mechanism), of(mechanism), paper[mask][mechanism])),
      shown(`${label(mask)}, no prior of z`, of(mask, { lossWeights: { states: 0 } })),
      shown(`${label(mask)}, no prior of c`, of(mask, { lossWeights: { causes: 0 } })),
    );
  }
  return lines;
}

function otherMasks(context) {
  if (!context.full) return [reported("rate 0.4, and mixed mechanisms", "cut: run with --full")];
  const cases = [
    ["ETTh1, MAR at 0.4", ["ETTh1", "mar", 0.4], 0.165],
    ["Exchange, MNAR at 0.2", ["Exchange", "mnar"], 0.004],
    ["Exchange, MCAR : MAR : MNAR = 2 : 1 : 1", ["Exchange", { mcar: 2, mar: 1, mnar: 1 }], 0.006],
  ];
  return cases.flatMap(([label, task, paper]) => [
    shown(`${label}, interpolation`, scores(context, task, straightLines)),
    shown(`${label}, the chosen mechanism`, scores(context, task, imputer({})), paper),
  ]);
}

/** The settings were chosen on other mixings, where longer training gave no higher MCC. */
function simulation() {
  // These settings, and the weight of the prior, were chosen on three other mixings.
  const training = { iterations: 4000, batchSize: 48, learningRate: 0.008, loss: "squared" };
  const results = [1, 2, 3, 4, 5].map((seed) => {
    const data = simulationA(100_000, 0.2, seed);
    return [0.04, 0].map((states) => recovery(data, { ...training, lossWeights: { states, causes: 0.1 } }));
  });
  const [ours, ablated] = [0, 1].map((which) => results.map((pair) => pair[which].model));
  const each = (values) => values.map((value) => value.toFixed(2)).join(", ");
  return [
    reported("budget", `${training.iterations} updates of ${training.batchSize} sequences`),
    reported("MCC of the zero-filled data, median of 5 mixings", median(results.map(([{ data }]) => data))),
    reported("MCC of each mixing", each(ours)),
    reported("the same with no prior of z", each(ablated)),
    atLeast("MCC, median", median(ours), 0.7, 0.92),
    {
      ...reported("MCC with no prior of z, median", median(ablated), 0.871),
      line: "below the one above",
      met: median(ablated) < median(ours),
    },
  ];
}

const [ett, exchange] = ["ETTh1.csv", "exchange_rate.csv"];
export const experiments = [
  {
    name: "A. ETTh1, MAR at 0.2",
    needsData: ett,
    run: realData("ETTh1", "mar", [0.099, 0.121], { timeMapLine: 0.16, slidingRatio: 0.8 }),
  },
  {
    name: "A. ETTh1, MNAR at 0.2",
    needsData: ett,
    run: realData("ETTh1", "mnar", [0.108, 0.061], { slidingRatio: 0.8 }),
  },
  {
    name: "A. Exchange, MAR at 0.2",
    needsData: exchange,
    // One mask says little here: a single spike in the test rows can be two thirds of the squared error.
    run: realData("Exchange", "mar", [0.003, 0.003], { timeMapLine: 0.006, masks: 3 }),
  },
  { name: "A. Variants and ablations on ETTh1", needsData: ett, run: variants },
  { name: "A. Other masks", needsData: `${ett} and ${exchange}`, run: otherMasks },
  { name: "B. Simulation, MAR at 0.2", run: simulation },
];
