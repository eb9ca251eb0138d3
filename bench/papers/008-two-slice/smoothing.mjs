// Section 4 and Figure 2. The paper prints no figures, only an order; the grid and the start are ours.
import { atMost, reported } from "../lines.mjs";

const runs = 1000;
const length = 40;
const grid = [
  { g: "x^2", Q: 0.01, R: 0.1 },
  { g: "x^2", Q: 0.01, R: 1 },
  { g: "x^2", Q: 0.1, R: 0.1 },
  { g: "x^2", Q: 0.1, R: 1, beatsExtended: true },
  { g: "x", Q: 0.01, R: 1, beatsExtended: true },
  { g: "x", Q: 0.1, R: 1, beatsExtended: true },
];
const contenders = {
  EKF: ["filter", { method: "extended" }],
  UKF: ["filter", { method: "unscented" }],
  "extended RTS": ["smooth", { method: "extended" }],
  EPUKS: ["smooth", { method: "unscentedEp" }],
  EPEKS: ["smooth", { method: "laplaceEp", maxIterations: 2 }],
  "EPEKS, exact Hessian": ["smooth", { method: "laplaceEp", maxIterations: 2, hessian: "exact" }],
};

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const count = (list, holds) => list.filter(holds).length;

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function score(result, { states, values }) {
  const error = mean(states.map((x, t) => Math.abs(x - result.mean[t])));
  const centre = mean(values);
  return {
    error,
    nmad: error / mean(values.map((y) => (y - centre) ** 2)),
    isSound: Number.isFinite(error) && result.variance.every((v) => v > 0 && v < Infinity),
    sweeps: result.sweepReport,
  };
}

function setting(latentia, { g, Q, R, beatsExtended }) {
  const model = latentia.defineModel(`
    initial x ~ normal(1, sqrt(0.1))
    state x ~ normal(prev(x) + prev(x) * sin(prev(x)), sqrt(${Q}))
    observe y ~ normal(${g}, sqrt(${R}))
  `);
  const paths = Array.from({ length: runs }, (_, i) => latentia.simulate(model, { length, seed: i + 1 }));
  const label = `g = ${g}, Q = ${Q}, R = ${R}`;
  const [lines, scores, errors] = [[], {}, {}];
  for (const [name, [verb, options]] of Object.entries(contenders)) {
    scores[name] = paths.map((path) => score(latentia[verb](model, path.values, options), path));
    errors[name] = median(scores[name].map(({ error }) => error));
    const nmad = median(scores[name].map((run) => run.nmad));
    lines.push(
      reported(
        `${label}: ${name}, median error (NMAD)`,
        `${errors[name].toFixed(4)} (${nmad.toPrecision(3)})`,
      ),
    );
  }
  const exact = scores["EPEKS, exact Hessian"];
  const ours = [...scores.EPUKS, ...scores.EPEKS, ...exact];
  const filter = Math.min(errors.EKF, errors.UKF);
  return [
    ...lines,
    reported(
      `${label}: exact runs that fell back`,
      count(exact, ({ sweeps }) => sweeps.allFallbacks > 0),
    ),
    reported(
      `${label}: exact runs that began again`,
      count(exact, ({ sweeps }) => sweeps.restarted),
    ),
    atMost(`${label}: EPUKS over the better filter`, errors.EPUKS / filter, 0.9, "below 1"),
    atMost(`${label}: EPEKS over the better filter`, errors.EPEKS / filter, 0.9, "below 1"),
    ...(beatsExtended
      ? [atMost(`${label}: EPEKS over extended RTS`, errors.EPEKS / errors["extended RTS"], 0.8)]
      : []),
    atMost(
      `${label}: EP runs with a bad mean or variance`,
      count(ours, ({ isSound }) => !isSound),
      0,
    ),
  ];
}

export const smoothing = ({ latentia }) => grid.flatMap((row) => setting(latentia, row));
