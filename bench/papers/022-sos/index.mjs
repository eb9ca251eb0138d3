import { join } from "node:path";
import { readColumn } from "../../data/csv.mjs";
import { atLeast, atMost, between, near, reported } from "../lines.mjs";
import { auxiliaryScores, median } from "./auxiliary-scores.mjs";
import { indices } from "./economy.mjs";
import { fullInformationFormula, learningFormula } from "./formulas.mjs";
import { fullInformation, maximiseFullInformation } from "./full-information.mjs";
import { learningModel } from "./learning-model.mjs";

export const title = "Calvet and Czellar, State-Observation Sampling and the Econometrics of Learning Models";

const truth = { m0: 1.7, gamma: 0.06, b: 2, sigmaDelta: 1 };
const published = { m0: 1.587, gamma: 0.047, b: 5.09, sigmaDelta: 1.41 };
const names = Object.keys(truth);
const marketFile = "us_market_excess_daily.csv";
/** Near the two highest peaks of the full-information likelihood on the market's returns. */
const peaks = [
  { m0: 1.61, gamma: 0.0721, b: 4.06 },
  { m0: 1.595, gamma: 0.0654, b: 3.28 },
];

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const withinFactor = (figure, ours, centre, factor, paper) =>
  between(
    figure,
    ours,
    Number((centre / factor).toPrecision(4)),
    Number((centre * factor).toPrecision(4)),
    paper,
  );

function likelihood({ latentia: { defineModel, simulate, logLikelihood } }) {
  const model = defineModel(fullInformationFormula(3, truth));
  const exact = fullInformation(3, truth);
  const error = (particles) =>
    mean(
      indices(10).map((run) => {
        const { values } = simulate(model, { length: 2000, seed: 100 + run });
        return (
          logLikelihood(model, values, { method: "sos", particles, seed: run }) - exact(values).logLikelihood
        );
      }),
    );
  return [
    between("SOS less exact, 1000 particles", error(1000), -60, -20),
    between("SOS less exact, 10,000 particles", error(10_000), -12, 0),
    near("SOS less exact, 100,000 particles", error(100_000), 0, 3, "-18.1 on ten times the rows"),
  ];
}

function tracking({ latentia: { defineModel, simulate, filter } }) {
  const model = defineModel(learningFormula(3, truth));
  const { values, states, stateNames } = simulate(model, { length: 20_000, seed: 100 });
  const filtered = filter(model, values, { method: "sos", particles: 5000 });
  const [believed, informed] = ["price", "informedPrice"].map((name) => {
    const column = (table) => table.filter((_, at) => at % stateNames.length === stateNames.indexOf(name));
    const [actual, estimate] = [column(states), column(filtered.mean)];
    const centre = mean(actual);
    return (
      1 - mean(actual.map((x, t) => (x - estimate[t]) ** 2)) / mean(actual.map((x) => (x - centre) ** 2))
    );
  });
  return [
    atLeast("R^2 of the price-dividend ratio", believed, 0.65, 0.715),
    atLeast("R^2 of the full-information ratio", informed, 0.58, 0.676),
    atLeast("the first less the second", believed - informed, 0, 0.039),
  ];
}

function estimate({ customModel, fit }, components, returns, auxiliaryFit, options) {
  return fit(customModel(learningModel(components, { ...auxiliaryFit, sigmaDelta: 0.5 })), returns, {
    method: "indirectInference",
    scores: auxiliaryScores(components, auxiliaryFit, returns),
    lags: 10,
    // The log-likelihood at the estimate is not used here.
    filter: { particles: 2 },
    ...options,
  });
}

function estimation({ latentia }) {
  const model = latentia.defineModel(learningFormula(3, truth));
  const runs = indices(10).map((seed) => {
    const { values } = latentia.simulate(model, { length: 20_000, seed: 100 + seed });
    const { parameters } = maximiseFullInformation(3, values, { m0: 1.6, gamma: 0.1, b: 3 });
    return {
      values,
      auxiliaryFit: parameters,
      ...estimate(latentia, 3, values, parameters, { draws: 10, seed }),
    };
  });
  const over = (figureOf) => median(runs.map(figureOf));

  // The search never returns to a point, so two fits that take no step are compared.
  const [{ values, auxiliaryFit }] = runs;
  const [once, again] = [0, 1].map(
    () => estimate(latentia, 3, values, auxiliaryFit, { fixed: names }).misfit,
  );
  return [
    ...names.map((name, i) =>
      near(
        name,
        over((run) => run.parameters[name]),
        truth[name],
        [0.005, 0.009, 0.4, 0.25][i],
      ),
    ),
    atLeast(
      "b less the full-information fit's",
      over((run) => run.parameters.b - run.auxiliaryFit.b),
      0.15,
    ),
    ...names.map((name, i) =>
      withinFactor(
        `standard error of ${name}`,
        over((run) => run.standardErrors[name] ?? Infinity),
        [0.0033, 0.0062, 0.28, 0.12][i],
        2,
      ),
    ),
    atMost(
      "misfit",
      over((run) => run.misfit),
      1,
    ),
    reported("largest misfit", Math.max(...runs.map((run) => run.misfit))),
    atMost("difference of two evaluations at one point", Math.abs(once - again), 0),
  ];
}

/** Log excess returns up to the end of 2009, and the number of them before 2000. */
function marketReturns(folder) {
  const [years, excess, riskFree] = ["date", "excess_return_pct", "riskfree_pct"].map((name) =>
    readColumn(join(folder, marketFile), name),
  );
  const returns = excess.map(
    (value, t) => Math.log1p((value + riskFree[t]) / 100) - Math.log1p(riskFree[t] / 100),
  );
  return { returns: returns.slice(0, years.indexOf(2010)), inSample: years.indexOf(2000) };
}

function marketEstimation({ latentia, data }) {
  const { returns, inSample } = marketReturns(data);
  const sample = returns.slice(0, inSample);
  const peak = maximiseFullInformation(4, sample, peaks[1]);
  const runs = indices(5).map((seed) => estimate(latentia, 4, sample, peak.parameters, { draws: 20, seed }));
  const [best] = runs.toSorted((a, b) => a.misfit - b.misfit);
  const errors = [0.0059, 0.0049, 0.54, 0.17];
  return [
    reported("full-information log-likelihood", peak.logLikelihood.toFixed(2)),
    reported("misfits of the five seeds", runs.map((run) => run.misfit.toPrecision(2)).join(", ")),
    atMost("least misfit", best.misfit, 1),
    ...names.map((name, i) =>
      near(name, best.parameters[name], published[name], [0.015, 0.01, 1.5, 0.45][i], published[name]),
    ),
    ...names.map((name, i) =>
      withinFactor(
        `standard error of ${name}`,
        best.standardErrors[name] ?? Infinity,
        errors[i],
        3,
        errors[i],
      ),
    ),
  ];
}

/** `centres` and `paper` hold failure rates in percent, at 1, 5 and 10%, over one day and then over five. */
function valueAtRisk({ latentia: { defineModel, filter }, data }, formula, centres, paper) {
  const { returns, inSample } = marketReturns(data);
  const model = defineModel(formula);
  const options = { method: "sos", particles: 10_000, valueAtRisk: { horizons: [1, 5], from: inSample } };
  const runs = indices(5).map((seed) => {
    const risk = filter(model, returns, { ...options, seed }).valueAtRisk;
    return [...risk[1].failureRates, ...risk[5].failureRates];
  });
  return [0.5, 0.6, 0.8, 0.8, 1.5, 2].map((slack, i) =>
    near(
      `failures in % at ${[1, 5, 10][i % 3]}%, ${i < 3 ? "one day" : "five days"}`,
      100 * median(runs.map((rates) => rates[i])),
      centres[i],
      slack,
      paper[i],
    ),
  );
}

export const experiments = [
  { name: "A. Likelihood (Table 2)", run: likelihood },
  { name: "B. Tracking (Figure 3)", run: tracking },
  { name: "C. Estimation, medians of 10 series (Figure 5)", run: estimation },
  { name: "D1. Market estimates (Table 3)", needsData: marketFile, run: marketEstimation },
  {
    name: "D2. Value at risk of the learning economy (Table 4)",
    needsData: marketFile,
    run: (context) =>
      valueAtRisk(
        context,
        learningFormula(4, published),
        [1.2, 6, 12, 1, 5.5, 12.9],
        [0.8, 4.7, 9.4, 1.4, 6, 13.5],
      ),
  },
  {
    name: "D3. Value at risk under full information (Table 4)",
    needsData: marketFile,
    run: (context) =>
      valueAtRisk(
        context,
        fullInformationFormula(4, peaks[0]),
        [1.6, 7.1, 13, 1, 6.3, 13.5],
        [1.6, 7, 13.2, 1.2, 6.8, 14.3],
      ),
  },
];
