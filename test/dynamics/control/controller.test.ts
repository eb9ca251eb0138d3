import { describe, expect, test } from "vitest";
import {
  type ControllerOptions,
  createController,
  sparseSpectrumModel,
  updateModel,
} from "../../../src/dynamics/index.js";
import { fit, forecast, loadModel, structural } from "../../../src/index.js";
import { Random } from "../../../src/numerics/random.js";
import { expectAllNear } from "../../support/compare.js";

function move([angle, velocity]: number[], torque: number, gain = 6): number[] {
  const next = velocity + 0.05 * (-9.81 * Math.sin(angle) - 0.1 * velocity + gain * torque);
  return [angle + 0.05 * next, next];
}

/** In other units, the states are multiplied by `unit` and the torque by `torqueUnit`. */
function pendulumModel(unit = 1, torqueUnit = 1) {
  const uniform = new Random(1).fillUniform(new Float64Array(600));
  const sequences = Array.from({ length: 200 }, (_, i) => {
    const [angle, velocity, torque] = [2, 5, 6].map((reach, c) => reach * (2 * uniform[3 * i + c] - 1));
    const values = [[angle, velocity], move([angle, velocity], torque)];
    return { values: values.map((row) => row.map((x) => unit * x)), inputs: [[0], [torqueUnit * torque]] };
  });
  const transition = {
    variance: 4 * unit ** 2,
    noiseVariance: (0.05 * unit) ** 2,
    lengthscale: [1.5 * unit, 10 * unit, 8 * torqueUnit],
  };
  const form = { states: ["angle", "velocity"], outputs: 2, inputs: 1, frequencies: 12, increments: true };
  return fit(sparseSpectrumModel({ ...form, transition }), { sequences }, { estimate: [] }).model;
}

const model = pendulumModel();
const usual: ControllerOptions = { horizon: 8, stateCost: [1, 0], controlCost: 0.001, lower: -6, upper: 6 };
const kinematics = { angle: { previous: [1, 0], next: [0, 0.05] } };
const controllerWith = (options: object = {}) => createController(model, { ...usual, ...options });

describe.each([
  ["linearised", "extended"],
  ["exact", "momentMatching"],
] as const)("with %s moments", (_, method) => {
  test("it holds a pendulum at a goal, within its bounds", () => {
    const controller = controllerWith({ method, kinematics, goal: [1, 0], upper: 3, maxFirstIterations: 10 });
    let state = [0, 0];
    const torques = Array.from({ length: 25 }, () => {
      const [torque] = controller.step(state).control;
      state = move(state, torque);
      return torque;
    });
    expect(Math.max(...torques)).toBe(3);
    expect(Math.abs(state[0] - 1)).toBeLessThan(0.02);
  });

  test("the plan's states are the model's forecast under its controls", () => {
    const plan = controllerWith({ method, goal: [0.5, 0] }).step([0.1, -1]);
    const start = loadModel({
      ...model.toJSON(),
      initialMean: [0.1, -1],
      initialCov: { rows: 2, cols: 2, data: [0, 0, 0, 0] },
    });
    const inputs = Array.from(plan.controls, (u) => [u]);
    const ahead = forecast(start, { values: [[null, null]], inputs: [[0]] }, { horizon: 8, inputs, method });
    expectAllNear(plan.mean, ahead.mean, 1e-10);
    expectAllNear(plan.variance, ahead.variance, 1e-10);
    expect(plan.covariance[7 * 4 + 3]).toBe(plan.variance[7 * 2 + 1]);
  });

  test("a variance penalty buys a surer plan", () => {
    const [bold, wary] = [0, 100].map((varianceCost) =>
      controllerWith({ method, kinematics, varianceCost, goal: [2.5, 0] }).step([1.5, 3]),
    );
    const total = (plan: typeof bold) => plan.variance.reduce((a, b) => a + b);
    expect(total(wary)).toBeLessThan(0.9 * total(bold));
    expect(Math.max(...wary.controls.map((u, t) => Math.abs(u - bold.controls[t])))).toBeGreaterThan(0.5);
  });
});

test("a known rule holds in the plan's means and variances", () => {
  const { mean, variance } = controllerWith({ kinematics }).step([0.4, 1]);
  for (let t = 0; t < 8; t++)
    expect(mean[2 * t]).toBeCloseTo((t ? mean[2 * t - 2] : 0.4) + 0.05 * mean[2 * t + 1], 12);
  expect(variance[0]).toBeCloseTo(0.05 ** 2 * variance[1], 14);
});

test("in a model of lags, the later states take the earlier ones' values", () => {
  const transition = [{ frequencies: [[0.3, 0.1, 0.5]], weights: [0, 2], noiseVariance: 0.01 }];
  const lagged = sparseSpectrumModel({ states: 2, inputs: 1, transition });
  const { mean, control } = createController(lagged, { ...usual, learn: false }).step([1, 2]);
  expect(mean[0]).toBeCloseTo(2 * Math.sin(0.5 + 0.5 * control[0]), 12);
  expect([mean[1], mean[3]]).toEqual([1, mean[0]]);
});

test("the model learns what updateModel would, from the controls that were applied", () => {
  const saved = JSON.stringify(model);
  const controller = controllerWith({ kinematics, forgetting: 0.9, goal: [1, 0] });
  const [values, inputs] = [[[0, 0]], [[0]]];
  let early = model;
  for (let t = 0; t < 5; t++) {
    const [advised] = controller.step(values[t], { applied: t === 3 ? -2 : undefined }).control;
    if (t === 1) early = controller.model;
    inputs.push([t === 2 ? -2 : advised]);
    values.push(move(values[t], inputs[t + 1][0], 2));
  }
  const after = (rows: number) =>
    updateModel(model, { values: values.slice(0, rows), inputs: inputs.slice(0, rows) }, { forgetting: 0.9 });
  expect(controller.model.toJSON()).toEqual(after(5).toJSON());
  expect(early.toJSON()).toEqual(after(2).toJSON());
  expect(JSON.stringify(model)).toBe(saved);
});

test("nothing is learned when frozen, across a reset, or beside a gap", () => {
  const [frozen, moved, gappy] = [false, true, true].map((learn) => controllerWith({ learn }));
  for (const state of [
    [0, 0],
    [0.1, 1],
  ]) {
    frozen.step(state);
    moved.step(state);
    moved.reset();
  }
  for (const state of [
    [0, 0],
    [0.1, null],
    [0.2, 1],
  ])
    gappy.step(state);
  for (const controller of [frozen, moved, gappy]) expect(controller.model).toBe(model);
  gappy.step([0.25, 1]);
  expect(gappy.model).not.toBe(model);
});

test("a missing state is the last plan's prediction, with its covariance", () => {
  const [blind, told] = [0, 1].map(() => controllerWith({ learn: false, goal: [1, 0] }));
  blind.step([0, 0]);
  const { mean, covariance } = told.step([0, 0]);
  const wanted = told.step(mean.slice(0, 2), {
    covariance: { rows: 2, cols: 2, data: covariance.slice(0, 4) },
  });
  expect(blind.step(null)).toEqual(wanted);
  expect(wanted.variance[1]).toBeGreaterThan(1.5 * covariance[3]);
});

test("a path of goals moves on by a row each step, and its last row holds", () => {
  const path = [0.1, 0.2, 0.4].map((angle) => [angle, 0]);
  const [once, each] = [controllerWith({ goal: path }), controllerWith()];
  for (let t = 0; t < 5; t++)
    expect(once.step([0.05 * t, 1])).toEqual(each.step([0.05 * t, 1], { goal: path.slice(Math.min(t, 2)) }));
});

test("the warm start makes one iteration nearly enough", () => {
  const options = { learn: false, goal: [2, 0], maxIterations: 1 };
  const warm = controllerWith(options);
  const state = warm.step([0, 0]).mean.slice(0, 2);
  const [best, cold] = [100, 1].map((maxFirstIterations) =>
    controllerWith({ ...options, maxFirstIterations }).step(state),
  );
  expect([best.converged, cold.converged]).toEqual([true, false]);
  expect(warm.step(state).cost - best.cost).toBeLessThan(0.1 * (cold.cost - best.cost));
});

test.each([
  [1e-6, 1e6],
  [1e6, 1e-6],
])("units do not matter: states x %d, torque x %d", (unit, torqueUnit) => {
  const scaled = createController(pendulumModel(unit, torqueUnit), {
    horizon: 8,
    stateCost: [unit ** -2, 0],
    controlCost: 0.001 / torqueUnit ** 2,
    lower: -6 * torqueUnit,
    upper: 6 * torqueUnit,
    goal: [unit, 0],
  });
  const plain = controllerWith({ goal: [1, 0] });
  for (const state of [
    [0, 0],
    [0.1, 1.5],
  ]) {
    const { controls } = scaled.step(state.map((x) => unit * x));
    expectAllNear(
      controls.map((u) => u / torqueUnit),
      plain.step(state).controls,
      1e-6,
    );
  }
});

const coded = (code: string, words: string) =>
  expect.objectContaining({ code, message: expect.stringContaining(words) });

test("a bad step changes nothing", () => {
  const [tried, untouched] = [controllerWith(), controllerWith()];
  expect(() => tried.step([0, null])).toThrow(coded("INVALID_DATA", "state[1]"));
  for (const controller of [tried, untouched]) controller.step([0.3, 0]);
  const bad: [unknown, object, string, string][] = [
    [[0], {}, "SHAPE_MISMATCH", "state"],
    [[0, Infinity], {}, "INVALID_DATA", "state[1]"],
    [["0", 0], {}, "INVALID_DATA", "state[0]"],
    [[1e200, 0], { goal: [1, 1], applied: 2 }, "NUMERICAL_FAILURE", "cost"],
    [[0, 0], { goal: [1] }, "SHAPE_MISMATCH", "goal"],
    [[0, 0], { applied: Number.NaN }, "INVALID_ARGUMENT", "applied"],
    [[0, 0], { covariance: -1 }, "NOT_POSITIVE_DEFINITE", "covariance"],
    [[0, 0], { gaol: [0, 0] }, "UNKNOWN_OPTION", "gaol"],
  ];
  for (const [state, options, code, words] of bad)
    expect(() => tried.step(state as number[], options)).toThrow(coded(code, words));
  expect(tried.step([0.28, -0.4])).toEqual(untouched.step([0.28, -0.4]));
  expect(tried.model.toJSON()).toEqual(untouched.model.toJSON());
});

test.each([
  [{ horizon: 0 }, "INVALID_ARGUMENT", "horizon"],
  [{ horizon: 1e9 }, "LIMIT_EXCEEDED", "horizon"],
  [{ stateCost: undefined }, "INVALID_ARGUMENT", "stateCost"],
  [{ stateCost: [1, -1] }, "NOT_POSITIVE_DEFINITE", "stateCost"],
  [{ controlCost: 0 }, "NOT_POSITIVE_DEFINITE", "controlCost"],
  [{ lower: 7 }, "INVALID_ARGUMENT", "upper[0]"],
  [{ lower: Infinity }, "INVALID_ARGUMENT", "lower[0]"],
  [{ upper: [1, 2] }, "SHAPE_MISMATCH", "upper"],
  [{ forgetting: 0 }, "INVALID_ARGUMENT", "forgetting"],
  [{ method: "sampled" }, "INVALID_ARGUMENT", "method"],
  [{ kinematics: { angel: {} } }, "UNKNOWN_OPTION", "angel"],
  [{ kinematics: { angle: { next: [1, 0] } } }, "INVALID_ARGUMENT", "next[0]"],
  [{ kinematics: { angle: {}, velocity: {} } }, "INVALID_ARGUMENT", "one learned state"],
])("%j is refused", (options, code, words) => {
  expect(() => controllerWith(options)).toThrow(coded(code, words));
});

test("a model that cannot be controlled is refused", () => {
  const given = (inputs: number) => {
    const transition = [{ frequencies: [Array(1 + inputs).fill(1)], weights: [0, 1], noiseVariance: 1 }];
    return sparseSpectrumModel({ states: 1, inputs, transition });
  };
  const options = { horizon: 3, stateCost: 1, controlCost: 1 };
  expect(() => createController(structural({ trend: "level" }), options)).toThrow(
    coded("INVALID_ARGUMENT", "model"),
  );
  expect(() => createController(sparseSpectrumModel({ inputs: 1 }), options)).toThrow(
    coded("UNSET_PARAMETER", "fit"),
  );
  expect(() => createController(given(0), options)).toThrow(coded("SHAPE_MISMATCH", "input"));
  expect(() => createController(given(1), options)).toThrow(coded("NOT_POSITIVE_DEFINITE", "update"));
});
