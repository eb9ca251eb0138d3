// The bias of the nudged likelihood, and experiment E: what it does to inference on real returns.
import { join } from "node:path";
import { readColumn } from "../../data/csv.mjs";
import { near, reported } from "../lines.mjs";
import { deviation, mean, modelText, nudged, plain, repeat } from "./setup.mjs";

export const returnsFile = "gbp_usd_returns_1981_1985.csv";

/** The exact ratios come from a sum of Kalman filters over all patterns of nudges; the tests work them out. */
export function bias({ latentia: { defineModel, logLikelihood } }) {
  const model = defineModel(modelText("bias"));
  const data = { values: [1, -2, 0.5, 3, 1], inputs: { c1: [1, 0, 1, 1, 1], c2: [0, 1, 1, 0, 1] } };
  const exact = -9.949624;
  const line = (figure, options, ratio) =>
    near(
      figure,
      mean(repeat(100_000, (seed) => Math.exp(logLikelihood(model, data, { ...options, seed }) - exact))),
      ratio,
      Number((ratio / 100).toPrecision(4)),
    );
  const gradient = { nudgeSelection: "independent", nudgeStep: 0.25 };
  return [
    line("likelihood over the true one: nudged, N = 16", nudged(16, gradient), 1.7095),
    line("nudged, N = 100", nudged(100, gradient), 1.2499),
    line("bootstrap, N = 100", plain(100), 1),
  ];
}

function volatility({ latentia, data }) {
  return [
    latentia.defineModel(modelText("volatility")),
    readColumn(join(data, returnsFile), "return_pct").subarray(0, 500),
  ];
}

export function evidence(context) {
  const [model, returns] = volatility(context);
  const byGridFilter = -460.592;
  const error = (options) =>
    mean(repeat(300, (seed) => context.latentia.logLikelihood(model, returns, { ...options, seed }))) -
    byGridFilter;
  return [
    near("error of the log-likelihood: bootstrap, N = 100", error(plain(100)), -1.16, 0.3),
    near("nudged, N = 100", error(nudged(100, { nudgeStep: 0.1 })), 1.67, 0.3),
    near("bootstrap, N = 1000", error(plain(1000)), -0.07, 0.3),
    near("nudged, N = 1000", error(nudged(1000, { nudgeStep: 0.1 })), 0.72, 0.3),
  ];
}

export function chains(context) {
  const [model, returns] = volatility(context);
  // Steps of 0.3, 0.04 and 0.01 near the posterior mean; the sampler takes sigma's log and phi's logit.
  const proposalScale = { mu: 0.3, sigma: 0.35, phi: 0.42 };
  const options = { method: "pmmh", chains: 1, warmup: 1500, iterations: 13_500, proposalScale, seed: 1 };
  return Object.entries({ bootstrap: plain(100), nudged: nudged(100, { nudgeStep: 0.1 }) }).flatMap(
    ([name, filter]) => {
      const { parameters, acceptanceRate } = context.latentia.fit(model, returns, { ...options, filter });
      return [
        near(`${name}: posterior mean of mu`, parameters.mu, -0.99, 0.2),
        near(`${name}: of sigma`, parameters.sigma, 0.112, 0.025),
        near(`${name}: of phi`, parameters.phi, 0.976, 0.008),
        reported(`${name}: acceptance rate`, acceptanceRate),
      ];
    },
  );
}

export function nested(context) {
  const [model, returns] = volatility(context);
  const jitterScale = { mu: Math.sqrt(1e-3), sigma: 0.01, phi: 0.01 };
  return Object.entries({
    bootstrap: plain(50),
    "nudged, step 0.1": nudged(50, { nudgeStep: 0.1 }),
    "nudged, step 4": nudged(50, { nudgeStep: 4 }),
  }).flatMap(([name, filter]) => {
    const options = { ...plain(50), method: "nested", jitterScale, filter };
    const logs = repeat(10, (seed) => context.latentia.fit(model, returns, { ...options, seed }).logEvidence);
    return [
      reported(`${name}: mean log-evidence`, mean(logs)),
      reported(`${name}: its s.d.`, deviation(logs)),
    ];
  });
}
