// One entry for each kind of model, and for each form of a kind that runs different code. All are tiny.
import {
  laplaceGpModel,
  missingMechanismModel,
  neuralStateSpace,
  nonparametricModel,
  switchingModel,
} from "../../src/deep/index.js";
import {
  lookupTableModel,
  radialBasisModel,
  reducedRankModel,
  sparseGraph,
  sparseSpectrumModel,
  spatioTemporalModel,
} from "../../src/dynamics/index.js";
import {
  delayedFactors,
  gaussianProcess,
  matern12,
  matern32,
  squaredExponential,
  stateTimeProcess,
} from "../../src/gp/index.js";
import {
  arima,
  auto,
  customModel,
  defineModel,
  dynamicFactor,
  type FitOptions,
  fit,
  linearGaussian,
  type Model,
  stochasticVolatility,
  structural,
  vectorAutoregression,
} from "../../src/index.js";

export interface Sample {
  values: number[][];
  time?: number[];
  inputs?: number[][];
}

export interface Entry {
  /** Unique, and fit for a file's name. */
  name: string;
  /** How the manual calls it. */
  title: string;
  /** The model before any fit. */
  blank(): Model;
  data: Sample;
  /** Far too little work for a good fit. */
  fit?: FitOptions;
  /** Points for `predict`, where the model has a function to read. */
  at?: number[] | number[][];
  /** True if the model fixes the data's unit: counts, a link, or a formula's constants. */
  hasUnit?: boolean;
}

const length = 24;

/** Noise from whole-number arithmetic, so that the data are the same on every back end. */
function noise(seed: number): () => number {
  let state = seed;
  const uniform = () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
  return () => 2 * (uniform() + uniform() + uniform() - 1.5);
}

/** Noisy readings of one slow wave, to three decimals. */
function wave(outputs: number, shape = (value: number) => value): Sample {
  const next = noise(20_240_229 + outputs);
  const row = (t: number) =>
    Array.from({ length: outputs }, (_, k) => {
      const value = (1 - 0.2 * k) * Math.sin(0.5 * t + 0.3 * k) + 0.3 * next();
      return Math.round(1000 * shape(value)) / 1000 + 0;
    });
  return { values: Array.from({ length }, (_, t) => row(t)) };
}

const time = Array.from({ length }, (_, t) => t);
const one = wave(1);
const two = wave(2);
const timed = { ...one, time };
const counts = wave(1, (value) => Math.round(Math.exp(1 + value)));
const times = [7.5, 2.25, 30];
const states = [[-0.5], [0], [0.5]];

const climbing = { maxIterations: 5 };
const sampling = { chains: 1, iterations: 8, keep: 3 };
const training = { iterations: 2, batchSize: 2 };

const autoregression = `
  parameter phi = 0.8 in (-1, 1)
  parameter sigma = 0.4 in (0, inf)
  initial x ~ normal(0, 1)`;

const walk = (): Model =>
  customModel({
    states: ["x"],
    parameters: { step: { value: 0.5, low: 0, high: 5 } },
    initial([x], { random, count }) {
      x.set(random.normal(count));
    },
    transition([last], [x], { random, count, parameters: { step } }) {
      x.set(random.normal(count).map((shock, i) => last[i] + step * shock));
    },
    logTransition([last], [x], logDensity, { parameters: { step } }) {
      logDensity.set(x.map((value, i) => logNormal(value - last[i], step)));
    },
    observe([x], [y], { random, count }) {
      y.set(random.normal(count).map((shock, i) => x[i] + 0.3 * shock));
    },
    logObservation([x], logDensity, { y }) {
      logDensity.set(x.map((value) => logNormal(y[0] - value, 0.3)));
    },
  });

function logNormal(error: number, deviation: number): number {
  return -0.5 * (error / deviation) ** 2 - Math.log(deviation * Math.sqrt(2 * Math.PI));
}

export const catalogue: readonly Entry[] = [
  {
    name: "linear-gaussian",
    title: "`linearGaussian`",
    blank: () =>
      linearGaussian({
        transition: [[0.9]],
        observation: [[1], [0.8]],
        transitionCov: [[0.2]],
        observationCov: [
          [0.1, 0],
          [0, 0.1],
        ],
        initialMean: [0],
        initialCov: "diffuse",
      }),
    data: two,
    hasUnit: true,
  },
  {
    name: "structural",
    title: "`structural`",
    blank: () => structural({ trend: "level", seasonal: 3 }),
    data: one,
  },
  { name: "arima", title: "`arima`", blank: () => arima({ order: [1, 0, 1] }), data: one },
  { name: "auto", title: "`auto`", blank: () => auto({ period: 1 }), data: one },
  {
    name: "dynamic-factor",
    title: "`dynamicFactor`",
    blank: () => dynamicFactor({ outputs: 3, factors: 1 }),
    data: wave(3),
  },
  {
    name: "vector-autoregression",
    title: "`vectorAutoregression`",
    blank: () => vectorAutoregression({ outputs: 2, order: 1 }),
    data: two,
  },
  {
    name: "formula-linear",
    title: "`defineModel`, linear and Gaussian",
    blank: () =>
      defineModel(`${autoregression}
        state x ~ normal(phi * prev(x), sigma)
        observe y ~ normal(x, 0.3)`),
    data: one,
    hasUnit: true,
  },
  {
    name: "formula-nonlinear",
    title: "`defineModel`, nonlinear",
    blank: () =>
      defineModel(`${autoregression}
        state x ~ normal(phi * sin(prev(x)), sigma)
        observe y ~ normal(x + 0.1 * x^3, 0.3)`),
    data: one,
    fit: { method: "unscented" },
    hasUnit: true,
  },
  {
    name: "formula-counts",
    title: "`defineModel`, not Gaussian",
    blank: () =>
      defineModel(`${autoregression}
        state x ~ normal(phi * prev(x), sigma)
        observe y ~ poisson(exp(1 + x))`),
    data: counts,
    fit: { method: "laplace" },
    hasUnit: true,
  },
  {
    name: "custom",
    title: "`customModel`",
    blank: walk,
    data: one,
    fit: { method: "pmmh", chains: 1, warmup: 4, iterations: 8, filter: { particles: 30 } },
    hasUnit: true,
  },
  {
    name: "stochastic-volatility",
    title: "`stochasticVolatility`",
    blank: () => stochasticVolatility({ assets: 2 }),
    data: two,
    fit: { chains: 1, warmup: 4, iterations: 8, filter: { method: "bootstrap", particles: 30 } },
  },
  {
    name: "gp",
    title: "`gaussianProcess`, Matérn kernel",
    blank: () => gaussianProcess({ kernel: matern32() }),
    data: timed,
    at: times,
  },
  {
    name: "gp-coordinates",
    title: "`gaussianProcess`, on coordinates",
    blank: () => gaussianProcess({ kernel: squaredExponential() }),
    data: { ...one, inputs: time.map((t) => [t / 4, (t % 5) / 4]) },
    at: [
      [1, 0.5],
      [3, 0],
    ],
  },
  {
    name: "gp-counts",
    title: "`gaussianProcess` with a `likelihood`",
    blank: () => gaussianProcess({ kernel: matern32(), likelihood: "poisson", trend: "constant" }),
    data: { ...counts, time },
    fit: climbing,
    at: times,
    hasUnit: true,
  },
  {
    name: "gp-heteroscedastic",
    title: "`gaussianProcess`, heteroscedastic",
    blank: () => gaussianProcess({ kernel: [matern32(), matern12()], likelihood: "heteroscedastic" }),
    data: timed,
    fit: { maxIterations: 2 },
    at: times,
  },
  {
    name: "gp-link",
    title: "`gaussianProcess` with a link",
    blank: () => gaussianProcess({ kernel: matern32(), likelihood: { type: "link", link: "exp(f)" } }),
    data: { ...wave(1, Math.exp), time },
    fit: climbing,
    at: times,
    hasUnit: true,
  },
  {
    name: "gp-changes",
    title: "`gaussianProcess` with `changes`",
    blank: () => gaussianProcess({ kernel: matern12(), changes: true }),
    data: timed,
    at: times,
  },
  {
    name: "state-time",
    title: "`stateTimeProcess`",
    blank: () =>
      stateTimeProcess({ stateKernel: squaredExponential(), timeKernel: squaredExponential(), thinning: 3 }),
    data: { ...timed, inputs: time.map((t) => [Math.round(1000 * Math.sin(0.5 * t)) / 1000]) },
    at: states,
  },
  {
    name: "delayed-factors",
    title: "`delayedFactors`",
    blank: () => delayedFactors({ regions: [2, 1], shared: 1, private: 0, order: 2 }),
    data: wave(3),
    fit: climbing,
  },
  {
    name: "sparse-graph",
    title: "`sparseGraph`",
    blank: () => sparseGraph({ outputs: 2 }),
    data: two,
    fit: { penalty: 2, ...climbing },
  },
  {
    name: "radial-basis",
    title: "`radialBasisModel`",
    blank: () => radialBasisModel({ states: 1, transitionCentres: 2 }),
    data: one,
    fit: { maxIterations: 3 },
    at: states,
  },
  {
    name: "sparse-spectrum",
    title: "`sparseSpectrumModel`",
    blank: () => sparseSpectrumModel({ states: 1, frequencies: 3 }),
    data: one,
    fit: climbing,
    at: states,
  },
  {
    name: "reduced-rank",
    title: "`reducedRankModel`",
    blank: () => reducedRankModel({ states: 1, basisFunctions: 4 }),
    data: one,
    fit: sampling,
    at: states,
  },
  {
    name: "lookup-table",
    title: "`lookupTableModel`",
    blank: () => lookupTableModel({ observation: "identity", gridPoints: 6 }),
    data: one,
    fit: sampling,
    at: [
      [-0.5, 3],
      [0.5, 10],
    ],
  },
  {
    name: "spatio-temporal",
    title: "`spatioTemporalModel`",
    blank: () =>
      spatioTemporalModel({
        sites: [
          [0, 0],
          [3, 1],
        ],
      }),
    data: two,
    fit: sampling,
    at: [[1, 1]],
  },
  {
    name: "neural-state-space",
    title: "`neuralStateSpace`",
    blank: () => neuralStateSpace({ states: 2, hidden: 3 }),
    data: one,
    fit: { ...training, window: 6, particles: 4, validation: 0 },
  },
  {
    name: "switching",
    title: "`switchingModel`",
    blank: () => switchingModel({ switches: 2, bases: 2, hidden: 3 }),
    data: one,
    fit: { ...training, window: 6, particles: 3, validation: 0 },
  },
  {
    name: "laplace-gp",
    title: "`laplaceGpModel`",
    blank: () => laplaceGpModel({ states: 1, inducingPoints: 3 }),
    data: one,
    fit: { iterations: 2 },
    at: states,
  },
  {
    name: "nonparametric",
    title: "`nonparametricModel`",
    blank: () =>
      nonparametricModel({
        outputs: 2,
        states: 2,
        hidden: { encoder: [3], decoder: [3], prior: [3], predictor: 3 },
      }),
    data: two,
    fit: training,
  },
  {
    name: "missing-mechanism",
    title: "`missingMechanismModel`",
    blank: () =>
      missingMechanismModel({
        outputs: 2,
        mechanism: "mar",
        window: 6,
        hidden: { encoder: [3], decoder: [3], prior: [3] },
      }),
    data: two,
    fit: training,
  },
];

const models = new Map<Entry, Model>();

/** The entry's model, fitted to its data once. */
export function fitted(entry: Entry): Model {
  if (!models.has(entry)) models.set(entry, fit(entry.blank(), entry.data, entry.fit).model);
  return models.get(entry);
}
