import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, between, reported } from "../lines.mjs";

const { lookupTableModel } = await importLatentia("latentia/dynamics");
const { randomStream } = await importLatentia("latentia/numerics");

export const title =
  "Ghosh, Mukhopadhyay, Roy and Bhattacharya, Bayesian inference in nonparametric dynamic state-space models";

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const overSets = (count, run) => Array.from({ length: count }, (_, set) => run(set + 1));
const meanOf = (results, name) => mean(results.map((result) => Number(result[name])));
const deviationOf = (fitted, name) => mean(fitted.draws[`${name}[0][0]`].map(Math.sqrt));
/** One chain, of which a third is dropped. */
const sweeps = (count, seed) => ({ chains: 1, warmup: count / 3, iterations: (2 * count) / 3, seed });

/** Rows of states from x[0] = 0, and rows of data from t = 1. */
function generate({ size, length, g, f, stateSd, dataSd }, seed) {
  const random = randomStream({ seed });
  const noisy = (values, sd) => values.map((value) => value + sd * random.normal(1)[0]);
  const states = [Array(size).fill(0)];
  for (let t = 1; t <= length; t++) states.push(noisy(g(t, states[t - 1]), stateSd));
  return { states, data: states.slice(1).map((state) => noisy(state.map(f), dataSd)) };
}

/** Raw data and time, and a grid far wider than the states. */
function papersModel(size) {
  const gridBounds = [[0, 100], ...Array(size).fill([-30, 30])];
  return lookupTableModel({ states: size, outputs: size, standardise: false, timeScale: 1, gridBounds });
}

/** Fits all rows but the last, and forecasts that one. */
function holdOut({ fit, forecast }, process, count, seed) {
  const { data } = generate(process, seed);
  const held = data.pop();
  const fitted = fit(papersModel(process.size), data, sweeps(count, seed));
  const { lower, upper } = forecast(fitted.model, data, { horizon: 1 });
  return {
    noise: deviationOf(fitted, "observationCov"),
    share: fitted.tableShare,
    mixed: fitted.converged,
    width: mean(upper.map((high, k) => high - lower[k])),
    covered: mean(held.map((value, k) => Number(value >= lower[k] && value <= upper[k]))),
  };
}

function linear({ latentia }) {
  const process = {
    size: 1,
    length: 101,
    g: (_, [x]) => [1 + 0.1 * x],
    f: (x) => 8 + 0.05 * x,
    stateSd: 0.1,
    dataSd: 0.1,
  };
  const results = overSets(10, (seed) => holdOut(latentia, process, 3000, seed));
  return [
    between("observation noise, posterior mean of the sd (true 0.1)", meanOf(results, "noise"), 0.085, 0.12),
    atMost("widest 95% interval of y[101]", Math.max(...results.map(({ width }) => width)), 1),
    atLeast("sets of 10 in which it covers", results.filter(({ covered }) => covered).length, 8, "1 of 1"),
    reported("share of g that the table carries", meanOf(results, "share")),
    reported("share of the chains that mixed", meanOf(results, "mixed")),
  ];
}

function changingSign({ latentia: { fit, predict } }) {
  const g = (t, [x]) => [2 * Math.cos((Math.PI * t) / 100) * Math.sin(1.5 * x)];
  const run = (count, timeVarying) =>
    overSets(5, (seed) => {
      const { states, data } = generate(
        { size: 1, length: 100, g, f: (x) => x, stateSd: 0.3, dataSd: 0.1 },
        seed,
      );
      const range = [Math.min(...data.flat()) - 0.5, Math.max(...data.flat()) + 0.5];
      const gridBounds = timeVarying ? [[0, 101], range] : [range];
      const model = lookupTableModel({
        observation: "identity",
        standardise: false,
        timeVarying,
        gridBounds,
      });
      const fitted = fit(model, data, { ...sweeps(count, seed), keep: 200 });
      const at = data.map((_, row) => (timeVarying ? [...states[row], row + 1] : states[row]));
      const errors = predict(fitted.model, data, { at }).mean.map(
        (value, row) => value - g(row + 1, states[row])[0],
      );
      const error = Math.sqrt(mean(errors.map((value) => value ** 2)));
      return { error, noise: deviationOf(fitted, "transitionCov"), share: fitted.tableShare };
    });
  const [results, timeless] = [run(900, true), run(450, false)];
  return [
    atMost("RMSE of g along the true path", meanOf(results, "error"), 0.22),
    between("process noise, posterior mean of the sd (true 0.3)", meanOf(results, "noise"), 0.22, 0.38),
    atLeast("share of g that the table carries", meanOf(results, "share"), 0.95),
    reported("RMSE with no time input", meanOf(timeless, "error")),
  ];
}

function growth({ latentia }) {
  const bend = (x) => 0.05 * x + (0.1 * x) / (1 + x * x);
  const g = (t, x) => {
    const wave = 0.2 * Math.cos(1.2 * (t - 1));
    return [bend(x[0]) + wave, bend(x[1]), 0.05 + 0.1 * x[2], wave];
  };
  const sd = Math.sqrt(0.1);
  const process = { size: 4, length: 51, g, f: (x) => (x * x) / 20, stateSd: sd, dataSd: sd };
  const results = overSets(10, (seed) => holdOut(latentia, process, 1200, seed));
  return [
    atLeast("coverage of y[51] by 95% intervals", meanOf(results, "covered"), 0.85, "4 of 4"),
    reported("their mean width (1.24 if the model were known)", meanOf(results, "width")),
    reported("share of the chains that mixed", meanOf(results, "mixed")),
  ];
}

export const experiments = [
  { name: "A. Linear data on the paper's grid, 10 sets of 100 rows", run: linear },
  { name: "B. A transition that changes sign, 5 sets of 100 rows", run: changingSign },
  { name: "C. The four-variate growth model, 10 sets of 50 rows", run: growth },
];
