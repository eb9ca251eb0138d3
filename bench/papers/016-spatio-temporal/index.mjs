import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, between, reported } from "../lines.mjs";
import { exactPrediction, generate, score } from "./schemes.mjs";

const { fit, predict } = await importLatentia();
const { spatioTemporalModel } = await importLatentia("latentia/dynamics");

export const title =
  "Guha and Bhattacharya, Gaussian Random Functional Dynamic Spatio-Temporal Modeling of Discrete Time Spatial Time Series Data";

/** One chain of 1,200 iterations, half dropped, under the paper's priors. The linear model runs half as many. */
function scoreOf({ sites, at, data, truth }, options) {
  const iterations = options?.linear ? 300 : 600;
  const open = spatioTemporalModel({ sites, stable: false, ...options });
  const { model, converged } = fit(open, data, { chains: 1, iterations, warmup: iterations });
  const predicted = predict(model, data, { at });
  return { ...score(predicted, truth), exploded: predicted.diagnostics.exploded, mixed: Number(converged) };
}

const setsOf = (scheme, count) => Array.from({ length: count }, (_, i) => generate(scheme, i + 1));
const total = (scores, name) => scores.reduce((sum, one) => sum + one[name], 0);
const mean = (scores, name) => total(scores, name) / scores.length;
const each = (scores, name) => scores.map((one) => Number(one[name].toPrecision(3))).join(", ");

const figures = (scores, [D, width, error]) => [
  reported("D of each set", each(scores, "D"), D),
  reported("mean width", mean(scores, "width"), width),
  reported("mean error", mean(scores, "error"), error),
  reported("chains that mixed", `${total(scores, "mixed")} of ${scores.length}`),
];

function powerTransform() {
  const sets = setsOf("V", 5);
  const [ours, linear] = [{}, { linear: true }].map((options) => sets.map((set) => scoreOf(set, options)));
  return [
    ...figures(ours, [10.69, 17.18, 4.21]),
    reported("D of the linear model", each(linear, "D"), "14.29, 17.43"),
    atMost("summed D over the linear model's", total(ours, "D") / total(linear, "D"), 0.85),
    atLeast("coverage, %", mean(ours, "coverage"), 90, 90.8),
  ];
}

function linearScheme() {
  const sets = setsOf("IV", 5);
  const ours = sets.map((set) => scoreOf(set));
  const exact = sets.map((set) => score(exactPrediction(set), set.truth));
  return [
    ...figures(ours, [0.77, 1.29, 0.25]),
    reported("D of the exact predictor", each(exact, "D")),
    atMost("summed D over the exact predictor's", total(ours, "D") / total(exact, "D"), 1.3),
    between("coverage, %", mean(ours, "coverage"), 88, 99, 95.4),
  ];
}

function threshold() {
  const sets = setsOf("VI", 2);
  return [
    ["the paper's prior", {}, 3.37, 94.3],
    ["stable", { stable: true }],
    ["linear", { linear: true }, "5.18, 5.67"],
  ].flatMap(([name, options, D, coverage]) => {
    const scores = sets.map((set) => scoreOf(set, options));
    return [
      reported(`${name}: D of each set`, each(scores, "D"), D),
      reported(`${name}: coverage, %`, mean(scores, "coverage"), coverage),
      reported(`${name}: exploded paths of 1,000`, each(scores, "exploded")),
    ];
  });
}

export const experiments = [
  { name: "A. Table 3, scheme V: a power transform, 5 sets", run: powerTransform },
  { name: "B. Table 1, scheme IV: a linear model, 5 sets", run: linearScheme },
  { name: "Table 3, scheme VI: thresholds, 2 sets", run: threshold },
];
