// The GP state-space model: its energy against the equations as written, its gradients, and its verbs.
import { describe, expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { type LaplaceGpOptions, laplaceGpModel } from "../../src/deep/index.js";
import { GpEnergy } from "../../src/deep/laplace/energy.js";
import { drawWeights, type GpNetwork } from "../../src/deep/laplace/network.js";
import { atDraw, LaplaceObjective } from "../../src/deep/laplace/objective.js";
import { mapSystem, type Stretch } from "../../src/deep/laplace/system.js";
import { TrainedFamily } from "../../src/deep/training/family.js";
import { unitScaling } from "../../src/deep/training/scaling.js";
import {
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  loadModel,
  logLikelihood,
  predict,
  simulate,
  smooth,
} from "../../src/index.js";
import { Scope, Tape } from "../../src/numerics/autodiff/index.js";
import { addEvidenceSlopes, logEvidenceOf } from "../../src/numerics/laplace/evidence.js";
import type { Mode } from "../../src/numerics/laplace/mode.js";
import { Random } from "../../src/numerics/random.js";
import { denseLaplace, expectDerivatives } from "../oracles/laplace-path.js";
import { apply, build, dot, invert, range } from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";
import { expectWeightGradients } from "../support/gradient-check.js";

const networkOf = (options: LaplaceGpOptions) =>
  BoundModel.open(laplaceGpModel(options) as BoundModel<TrainedFamily<GpNetwork>>).family.network;

/** Uneven weights, and a stretch with gaps. */
function problemOf(options: LaplaceGpOptions, length: number) {
  const network = networkOf({ inducingPoints: 4, ...options });
  const { states, outputs, coordinates } = network.sizes;
  const random = new Random(5);
  const weights = network.weights.initial(random).map((value) => value + 0.25 * random.normal());
  random.fillNormal(weights.subarray(network.parts.points.start, network.parts.points.end));
  const mask = new Float64Array(length * outputs).map((_, at) => Number(at % 5 !== 3));
  const stretch: Stretch = {
    length,
    mask,
    values: mask.map((isSeen, at) => isSeen * Math.sin(at / outputs + (at % outputs))),
    inputs: random.fillNormal(new Float64Array(length * (coordinates - states))),
    initial: { mean: new Float64Array(states).fill(0.2), variance: new Float64Array(states).fill(1.5) },
  };
  const scope = () => new Scope(new Tape(), weights);
  const system = mapSystem(network.posterior(scope()).system, ({ value }) => value);
  const energy = new GpEnergy(network.sizes, length);
  energy.use(system, stretch);
  const part = (name: keyof GpNetwork["parts"]) => [...scope().get(network.parts[name]).value];
  return { network, weights, stretch, scope, system, energy, part };
}

/** The paper's conditional law of f given the inducing outputs L m, and their covariance L S S'L', with no whitening. */
function processOf({ network, part }: ReturnType<typeof problemOf>, i: number) {
  const { coordinates: D, points: M } = network.sizes;
  const signal = Math.exp(part("logSignal")[i]);
  const scales = part("logLengthscale")
    .slice(i * D)
    .map(Math.exp);
  const Z = build(M, D, (m, a) => part("points")[(i * M + m) * D + a]);
  const k = (x: number[], z: number[]) =>
    signal * Math.exp(-x.reduce((sum, own, a) => sum + ((own - z[a]) / scales[a]) ** 2, 0) / 2);
  const K = build(M, M, (m, n) => k(Z[m], Z[n]) + (m === n ? 1e-6 * signal : 0));
  const L = build(M, M, () => 0);
  for (const m of range(M))
    for (const n of range(m + 1))
      L[m][n] = m === n ? Math.sqrt(K[m][m] - dot(L[m], L[m])) : (K[m][n] - dot(L[m], L[n])) / L[n][n];
  const S = build(M, M, (m, n) =>
    n < m
      ? part("below")[(i * M * (M - 1) + m * (m - 1)) / 2 + n] / 10
      : Number(m === n) * Math.exp(part("logDiagonal")[i * M + m]),
  );
  const [outputs, { inverse }] = [apply(L, part("mean").slice(i * M, (i + 1) * M)), invert(K)];
  const columns = range(M).map((n) =>
    apply(
      L,
      S.map((row) => row[n]),
    ),
  );
  return (x: number[]) => {
    const shared = Z.map((z) => k(x, z));
    const gain = apply(inverse, shared);
    const spread = columns.map((column) => dot(gain, column));
    return {
      mean: dot(gain, outputs),
      variance: signal - dot(gain, shared),
      uncertainty: dot(spread, spread),
    };
  };
}

function energyAsWritten(problem: ReturnType<typeof problemOf>) {
  const { network, stretch, system, part } = problem;
  const { states: d, coordinates: D, outputs: p, increments } = network.sizes;
  const processes = range(d).map((i) => processOf(problem, i));
  const Q = part("logTransitionNoise").map((value) => 1e-5 + Math.exp(value));
  const term = (error: number, variance: number) =>
    (error ** 2 / variance + Math.log(2 * Math.PI * variance)) / 2;
  return (path: number[]) => {
    let sum = 0;
    for (const t of range(stretch.length)) {
      const x = path.slice(t * d, (t + 1) * d);
      const from = [
        ...path.slice((t - 1) * d, t * d),
        ...stretch.inputs.slice(t * (D - d), (t + 1) * (D - d)),
      ];
      for (const i of range(d)) {
        const f = t > 0 && processes[i](from);
        sum += f
          ? term(x[i] - f.mean - (increments ? from[i] : 0), f.variance + Q[i])
          : term(x[i] - 0.2, 1.5);
      }
      for (const k of range(p)) {
        const mean = dot(x, [...system.loading.slice(k * d, (k + 1) * d)]) + system.offset[k];
        sum += stretch.mask[t * p + k] * term(stretch.values[t * p + k] - mean, system.noise[k]);
      }
    }
    return sum;
  };
}

const forms: [string, LaplaceGpOptions][] = [
  ["increments, with two states and an input", { states: 2, inputs: 1 }],
  ["zero-mean, with more outputs than states", { states: 2, outputs: 3, increments: false }],
];

describeEachBackend("the GP model's energy", () => {
  test("is that of the equations as written", () => {
    for (const [, options] of forms) {
      const problem = problemOf(options, 5);
      const path = range(10).map(Math.cos);
      expectNear(problem.energy.moveTo(Float64Array.from(path)), energyAsWritten(problem)(path), 1e-11);
    }
  });
});

describe.each(forms)("%s", (_, options) => {
  test("the gradient and the Hessian in the path are those of differences", () => {
    expectDerivatives(problemOf(options, 6).energy, Float64Array.from(range(12), Math.cos));
  });

  test("the evidence is that of a dense search", () => {
    const problem = problemOf(options, 3);
    const mode = problem.energy.findMode(50) as Mode;
    const dense = denseLaplace(
      energyAsWritten(problem),
      [...mode.path].map((x) => x + 0.02),
    );
    expectAllNear(mode.path, dense.mode, 1e-7);
    expectNear(logEvidenceOf(mode), dense.logEvidence, 1e-6);
  });

  test("the objective's gradient in every weight is that of differences that find the modes again", () => {
    const { network, weights, stretch } = problemOf(options, 6);
    const objective = new LaplaceObjective(network, 2);
    const stretches = [stretch, { ...stretch, length: 4 }];
    expectWeightGradients(
      network.weights,
      weights,
      (scope) => objective.at(scope, stretches, 30, new Random(2)),
      { entries: 4 },
    );
    expect(objective.searches.dropped).toBe(0);
  });
});

describe("the objective", () => {
  test("on one whole window is the mean evidence less the divergence, and windows scale the first alone", () => {
    const { network, stretch, scope, energy } = problemOf(forms[0][1], 6);
    const own = scope();
    const posterior = network.posterior(own);
    const weights = drawWeights(posterior, 2, new Random(2), true);
    const system = mapSystem({ ...posterior.system, weights }, ({ value }) => value);
    expectAllNear(
      range(8).map((i) => (weights.value[i] + weights.value[8 + i]) / 2),
      posterior.system.weights.value,
      1e-14,
    );
    const [first, second] = [0, 1].map((draw) => {
      energy.use(atDraw(system, draw), stretch);
      return logEvidenceOf(energy.findMode(50) as Mode);
    });
    const divergence = network.divergence(own, posterior).value[0];
    const at = (rows: number) =>
      new LaplaceObjective(network, 2).at(scope(), [stretch], rows, new Random(2)).value[0];
    expectNear(at(6), (first + second) / 2 - divergence, 1e-12);
    expectNear(at(60), 5 * (first + second) - divergence, 1e-12);
  });

  test("has no divergence at m = 0 and S = I, and the known one at S = I / 10", () => {
    const network = networkOf({ states: 2, inducingPoints: 3 });
    const weights = network.weights.initial(new Random(0));
    const divergence = (scope = new Scope(new Tape(), weights)) =>
      network.divergence(scope, network.posterior(scope)).value[0];
    expectNear(divergence(), 6 * ((0.01 - 1) / 2 + Math.log(10)), 1e-14);
    weights.fill(0, network.parts.logDiagonal.start, network.parts.logDiagonal.end);
    expect(divergence()).toBe(0);
  });

  test("has the right slopes on a series of several blocks", () => {
    const { system, stretch, energy } = problemOf(forms[0][1], 300);
    const slopes = mapSystem(system, ({ length }) => new Float64Array(length));
    addEvidenceSlopes(energy, energy.findMode(50) as Mode, 1, slopes);
    const moved = (by: number) => {
      energy.use({ ...system, points: system.points.with(1, system.points[1] + by) }, stretch);
      return logEvidenceOf(energy.findMode(50) as Mode);
    };
    expectNear(slopes.points[1], (moved(1e-5) - moved(-1e-5)) / 2e-5, 1e-6);
  });
});

describe("the verbs", () => {
  const modelOf = ({ network, weights }: Pick<ReturnType<typeof problemOf>, "network" | "weights">) =>
    new BoundModel(
      new TrainedFamily(network, {
        weights,
        scaling: unitScaling(network.outputs, network.inputNames.length),
      }),
      new Float64Array(0),
    );

  test("predict gives the marginal of q", () => {
    const problem = problemOf(forms[0][1], 2);
    const at = [
      [0.3, -1, 0.5],
      [40, 0, 0],
    ];
    const { mean, variance } = predict(modelOf(problem), { values: [], inputs: [] }, { at });
    const laws = at.flatMap((x) => range(2).map((i) => ({ ...processOf(problem, i)(x), from: x[i] })));
    expectAllNear(
      mean,
      laws.map((law) => law.from + law.mean),
      1e-11,
    );
    expectAllNear(
      variance,
      laws.map((law) => law.variance + law.uncertainty),
      1e-11,
    );
  });

  test("with endless length scales and a sure q, they are those of a random walk with drift", () => {
    const network = networkOf({ states: 1, inducingPoints: 2 });
    const weights = network.weights.initial(new Random(0));
    const { logLengthscale, logDiagonal, mean, offset } = network.parts;
    weights.fill(-30, logDiagonal.start, logDiagonal.end);
    [weights[logLengthscale.start], weights[mean.start], weights[offset.start]] = [30, 0.4, 0.25];
    const model = modelOf({ network, weights });
    const walk = linearGaussian({
      ...{ transition: [[1]], transitionOffset: [0.4], transitionCov: [[0.30001]] },
      ...{ observation: [[1]], observationOffset: [0.25], observationCov: [[0.10001]] },
      ...{ initialMean: [0], initialCov: [[4]] },
    });
    const y = [0.5, 1.2, NaN, 1.1, 2.4, NaN];
    expectNear(logLikelihood(model, y), logLikelihood(walk, y), 1e-5);
    for (const verb of [smooth, impute]) {
      expectAllNear(verb(model, y).mean, verb(walk, y).mean, 1e-5);
      expectAllNear(verb(model, y).variance, verb(walk, y).variance, 1e-5);
    }
    for (const data of [y, []]) {
      const exact = forecast(walk, data, { horizon: 2 });
      const ours = forecast(model, data, { horizon: 2, draws: 4, observed: [exact.mean[0] + 1, NaN] });
      const sd = Math.sqrt(exact.variance[1]);
      for (const part of ["mean", "lower", "upper"])
        expectNear(ours[part][1], exact[part][1], 0.15, part, sd);
      expectNear(ours.variance[1] / sd ** 2, 1, 0.08);
      const wanted = -(1 / exact.variance[0] + Math.log(2 * Math.PI * exact.variance[0])) / 2;
      expectAllNear(ours.logDensity, [wanted, NaN], 0.06);
    }
    const squares = (values: Float64Array, centre: number) =>
      range(600).reduce((sum, i) => sum + (values[6 * i + 2] - centre) ** 2, 0) / 600;
    const [given, filled] = [simulate(model, { given: y, draws: 600 }), impute(walk, y)];
    expect([...given.values.subarray(6, 8)]).toEqual([0.5, 1.2]);
    expectNear(squares(given.values, filled.mean[2]) / filled.variance[2], 1, 0.2);
    expectNear(squares(simulate(model, { length: 6, draws: 600 }).values, 1.05) / 4.7, 1, 0.2);
  });

  const random = new Random(7);
  const map = (x: number) => -1.5 * Math.sin(2 * x);
  const series: number[] = [];
  for (let x = 0.3; series.length < 40; x = map(x) + 0.2 * random.normal())
    series.push(x + 0.05 * random.normal());

  test("a fit learns a map, leaves what is known alone, and survives saving", () => {
    const inducingPoints = range(7).map((m) => [(2 * m) / 3 - 2]);
    const blank = laplaceGpModel({
      states: 1,
      increments: false,
      inducingPoints,
      observationVariance: [0.0025],
    });
    const { model, modeSearches, ...fitted } = fit(blank, series, { iterations: 150, learningRate: 0.1 });
    const at = [-1.2, -0.6, 0.6, 1.2];
    expectAllNear(predict(model, series, { at }).mean, at.map(map), 0.25);
    expect(modeSearches.smallestPivot).toBeGreaterThan(0);
    const { network, learned } = BoundModel.open(model as BoundModel<TrainedFamily<GpNetwork>>).family;
    const variance =
      Math.exp(learned.weights[network.parts.logNoise.start]) * learned.scaling.values.scale[0] ** 2;
    expectNear(variance / 0.0025, 1, 1e-12);
    expect(logLikelihood(loadModel(JSON.stringify(model)), series)).toBe(fitted.logLikelihood);
  });

  test("units do not matter, with gaps, windows and several sequences", () => {
    const run = (unit: number) => {
      const values = series.map((y, t) => (t % 9 === 4 ? NaN : unit * (y + 3)));
      const sequences = [values, values.slice(0, 7)];
      const blank = laplaceGpModel({ states: 2, inducingPoints: 4, initialMean: [3 * unit, 0] });
      const { model, logLikelihood } = fit(blank, { sequences }, { iterations: 5, window: 10 });
      const [filled, states] = [impute(model, values, { draws: 2 }), smooth(model, values, { draws: 2 })];
      const next = predict(model, values, { at: [[3 * unit, 0]] });
      const inUnits = [
        filled.mean[4],
        Math.sqrt(filled.variance[4]),
        states.mean[0],
        Math.sqrt(states.variance[0]),
        next.mean[0],
      ];
      return [logLikelihood + 42 * Math.log(unit), states.mean[1], ...inUnits.map((value) => value / unit)];
    };
    expectAllNear(run(1e6), run(1e-6), 1e-6);
  });

  test("refusals name the cause", () => {
    const model = modelOf(problemOf({ states: 1 }, 2));
    expectRefusal(() => filter(model, series), "UNSUITABLE_METHOD", /use smooth/);
    expectRefusal(() => smooth(laplaceGpModel({ states: 1 }), series), "UNSET_PARAMETER", /fit/);
    expectRefusal(() => forecast(model, series, { horizon: 2, observed: [1] }), "SHAPE_MISMATCH", /observed/);
    expectRefusal(() => smooth(model, series, { draws: 1e9 }), "LIMIT_EXCEEDED", /draws/);
    expectRefusal(
      () => laplaceGpModel({ states: 1, inducingPoints: 1e6 }),
      "LIMIT_EXCEEDED",
      /inducingPoints/,
    );
    expectRefusal(
      () => laplaceGpModel({ states: 2, inducingPoints: [[0], [1]] }),
      "SHAPE_MISMATCH",
      /inducingPoints/,
    );
    expectRefusal(() => laplaceGpModel({ states: 1, initialVariance: [0] }), "INVALID_ARGUMENT", /positive/);
    expectRefusal(
      () => loadModel({ ...model.toJSON(), inducingPoints: 5 }),
      "INVALID_MODEL_FILE",
      /inducingPoints/,
    );
  });
});
