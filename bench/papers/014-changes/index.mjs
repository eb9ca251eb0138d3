import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, reported, timed } from "../lines.mjs";

const gp = await importLatentia("latentia/gp");
const { randomStream } = await importLatentia("latentia/numerics");
const [runs, noiseVariance] = [100, 0.002];
const average = (values) => values.reduce((a, b) => a + b) / values.length;

function rectangle(length, seed) {
  const truth = new Float64Array(length).map((_, k) => [0, 1, 0.5][Math.floor((3 * (k % 100)) / 100)]);
  const random = randomStream({ seed });
  const noisy = () => random.normal(length).map((z, k) => truth[k] + z * Math.sqrt(noiseVariance));
  return { truth, data: { time: truth.map((_, k) => k / 100), values: noisy() }, fresh: noisy() };
}

/** The paper's baselines are exp(2) and exp(-1). Its batch length parameter is twice a squared length scale. */
function modelOf(construction, penalty, start = "baseline") {
  const lengthscale = construction === "batch" ? Math.sqrt(Math.exp(2) / 2) : Math.exp(2);
  return gp.gaussianProcess({
    kernel: gp.matern12({ variance: Math.exp(-2), lengthscale }),
    noiseVariance,
    changes: {
      construction,
      start,
      lengthscale: penalty,
      magnitude: penalty,
      priorLengthscale: 0.01,
      priorDeviation: 3,
    },
  });
}
const sparse = { weight: 8, rho: 50 };

function score({ truth, fresh }, { mean, variance, changePoints, diagnostics }) {
  const spreads = variance.map((own) => own + noiseVariance);
  const losses = fresh.map(
    (y, k) => (Math.log(2 * Math.PI * spreads[k]) + (y - mean[k]) ** 2 / spreads[k]) / 2,
  );
  const hasBoth = [34, 67].every((jump) => changePoints?.some(({ row }) => row === jump));
  return {
    rmse: Math.sqrt(average(truth.map((f, k) => (f - mean[k]) ** 2))),
    nlpd: truth.length * average(losses),
    sparse: Number(hasBoth && diagnostics.nonZeros <= 6),
    ...diagnostics,
  };
}

function table({ latentia: { fit, smooth } }) {
  const over = (count, estimate) => {
    const scores = Array.from({ length: count }, (_, seed) => rectangle(100, seed)).map((run) =>
      score(run, estimate(run.data)),
    );
    return (name) => average(scores.map((own) => own[name]));
  };
  const by = (model, options) => (data) => smooth(model, data, options);
  const plain = gp.gaussianProcess({ kernel: gp.matern12(), noiseVariance });
  const stationary = over(runs, (data) => smooth(fit(plain, data, { fixed: ["noiseVariance"] }).model, data));
  const chain = over(runs, by(modelOf("stateSpace", sparse)));
  const searched = over(runs, by(modelOf("stateSpace", sparse, "search")));
  const batch = over(runs, by(modelOf("batch", { weight: 18, rho: 150 })));
  const untuned = over(runs, (data) =>
    smooth(fit(gp.gaussianProcess({ kernel: gp.matern12(), changes: true }), data).model, data),
  );
  const baseline = (label, count, model, options, paper) =>
    reported(`${label}: RMSE, ${count} runs`, over(count, by(model, options))("rmse"), paper);
  return [
    reported("stationary GP: RMSE", stationary("rmse"), 0.0399),
    reported("stationary GP: NLPD", stationary("nlpd"), -139.8),
    atMost("state space, ADMM: RMSE", chain("rmse"), 0.018, 0.0163),
    atMost("state space, ADMM: NLPD", chain("nlpd"), -155, -116.1),
    atLeast("runs with at most 6 non-zeros, both jumps among them", Math.round(runs * chain("sparse")), 90),
    reported("state space, ADMM: rounds", chain("iterations")),
    reported("state space, ADMM: share converged", chain("converged")),
    atMost("from the searched start: RMSE", searched("rmse"), 0.018),
    reported("from the searched start: rounds", searched("iterations")),
    reported("`changes: true`, all fitted: RMSE", untuned("rmse")),
    reported("`changes: true`, all fitted: sparse runs", Math.round(runs * untuned("sparse"))),
    atMost("batch, ADMM: RMSE", batch("rmse"), 0.038, 0.0356),
    atMost("batch, ADMM: RMSE over the stationary GP's", batch("rmse") / stationary("rmse"), 1),
    reported("batch, ADMM: NLPD", batch("nlpd"), -143.2),
    reported("batch, ADMM: share converged", batch("converged")),
    baseline(
      "state space, subgradient",
      runs,
      modelOf("stateSpace", sparse),
      { method: "subgradient" },
      0.0167,
    ),
    baseline("state space, no penalty", 10, modelOf("stateSpace", { weight: 0 }), {}, 0.0379),
    baseline("batch, subgradient", 2, modelOf("batch", { weight: 18 }), { method: "subgradient" }),
    baseline("batch, no penalty", 2, modelOf("batch", { weight: 0 })),
  ];
}

function smoothAndTime(smooth, length, start) {
  const [run, before] = [rectangle(length, 0), process.cpuUsage()];
  const result = smooth(modelOf("stateSpace", sparse, start), run.data);
  const { user, system } = process.cpuUsage(before);
  return { ...score(run, result), seconds: (user + system) / 1e6 };
}

function scale({ latentia: { smooth } }) {
  const record = smoothAndTime(smooth, 8600, "baseline");
  const [short, long] = [1e5, 1e6].map((length) => smoothAndTime(smooth, length, "search"));
  return [
    timed("8,600 points: CPU seconds", record.seconds, "at most 60"),
    atMost("8,600 points: RMSE", record.rmse, 0.02),
    reported("100,000 points: CPU seconds", short.seconds),
    reported("100,000 points: rounds", short.iterations),
    reported("1,000,000 points: rounds", long.iterations),
    timed("time for 1,000,000 points over that for 100,000", long.seconds / short.seconds, "at most 12"),
  ];
}

export const title =
  "Zhao, Gao and Sarkka, Hierarchical non-stationary temporal Gaussian processes with L1-regularization";
export const experiments = [
  { name: "The rectangular signal (Table 1)", run: table },
  { name: "Scale", run: scale },
];
