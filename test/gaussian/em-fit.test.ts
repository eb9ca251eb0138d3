import { describe, expect, it } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { collapser } from "../../src/gaussian/em/collapse.js";
import { addSequence } from "../../src/gaussian/em/one-sequence.js";
import { emptyStatistics } from "../../src/gaussian/em/statistics.js";
import { addSteady } from "../../src/gaussian/em/steady-pass.js";
import { fit, linearGaussian, loadModel, logLikelihood, simulate } from "../../src/index.js";
import type { LinearFamily } from "../../src/models/linear.js";
import { latentia, write } from "../cli/shell.js";
import { emStep } from "../oracles/em-step.js";
import { build, identity, range, scaled } from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";
import { exampleColumn } from "../support/example-data.js";
import { createRandom, type Recipe, randomProblem } from "../support/random-models.js";

const matrices = ["transition", "transitionCov", "observation", "observationCov"];
const everything = [
  ...matrices,
  "transitionOffset",
  "observationOffset",
  "control",
  "feedthrough",
  "initialMean",
  "initialCov",
];
const em = (model, data, options = {}) => fit(model, data, { method: "em", ...options });
const complete = {
  states: 2,
  outputs: 2,
  horizon: 0,
  inputs: 1,
  offsets: true,
  start: "known",
  transitionNoise: "full",
  observationNoise: "full",
} as const;
const nile = exampleColumn("nile", "volume");
const level = linearGaussian({ transition: 1, observation: 1 });

/** The driver would stop at a fall, and say so. */
function expectClimb(result, data) {
  expect(result.warnings.join()).not.toMatch(/kept the estimate/);
  for (let i = 1; i < result.trace.length; i++)
    expect(result.trace[i]).toBeGreaterThanOrEqual(result.trace[i - 1]);
  expect(Object.values(result.parameters).every(Number.isFinite)).toBe(true);
  expectNear(logLikelihood(loadModel(JSON.stringify(result.model)), data), result.trace.at(-1), 1e-7);
}

describeEachBackend("an EM step", () => {
  it.each<[string, Partial<Recipe>, string[]]>([
    ["all arrays", { gaps: "whole" }, everything],
    ["partial gaps", { gaps: "partial" }, everything],
    ["noise that starts independent", { gaps: "partial", observationNoise: "diagonal" }, everything],
    ["some arrays", { gaps: "leading" }, ["control", "observation", "transitionCov", "initialCov"]],
    [
      "single entries",
      { gaps: "partial" },
      ["transition[0][1]", "transition[1]", "feedthrough[1][0]", "initialMean[0]", "transitionCov"],
    ],
  ])("is the dense one: %s", (_, recipe, estimate) => {
    const { system, values, inputs } = randomProblem({ ...complete, seed: 3, length: 14, ...recipe });
    const sequences = [
      [0, 8],
      [8, 14],
    ].map(([from, to]) => ({ values: values.slice(from, to), inputs: inputs?.slice(from, to) }));
    const found = em(linearGaussian(system), { sequences }, { estimate, maxIterations: 1 }).model.toJSON();
    const wanted = emStep(system, sequences, (path) =>
      estimate.some((name) => path === name || path.startsWith(`${name}[`)),
    );
    for (const name of everything) expectAllNear((found[name] as number[]).flat(), wanted[name], 1e-8, name);
  });

  it.each(["known", "diffuse", "stationary"] as const)(
    "of a long sequence is that of the full pass: %s",
    (start) => {
      const { system } = randomProblem({
        ...complete,
        seed: 1,
        start,
        states: start === "known" ? 5 : 2,
        outputs: 3,
      });
      const [model, length] = [linearGaussian(system), 2500];
      const { normal } = createRandom(2);
      const { family, values } = BoundModel.open(model as BoundModel<LinearFamily>);
      const draws = (width) => new Float64Array(length * width).map(normal);
      const [series, arrays] = [
        readSeries({ values: draws(3), inputs: draws(1) }, family),
        family.system(values),
      ];
      const reduce = (whole, rows) => collapser(whole)(rows);
      const [fast, slow] = [emptyStatistics(arrays), emptyStatistics(arrays)];
      expect(addSteady(fast, arrays, series, reduce)).toBe(true);
      addSequence(slow, arrays, series, reduce(arrays, series));
      expectNear(fast.logLikelihood, slow.logLikelihood, 1e-12);
      for (const name of ["start", "transition", "observation"] as const) {
        expect(fast[name].count).toBe(slow[name].count);
        for (const sum of ["regressors", "cross", "squares"] as const)
          expectAllNear(fast[name][sum], slow[name][sum], 1e-9, `${name} ${sum}`);
      }
      // Levels that hardly move are still being learned at the last row.
      const still = {
        ...arrays,
        transition: Float64Array.from(identity(arrays.states).flat()),
        transitionCov: Float64Array.from(scaled(identity(arrays.states), 1e-9).flat()),
        stationary: [],
      };
      expect(addSteady(emptyStatistics(still), still, series, reduce)).toBe(false);
    },
  );
});

describe("fit by EM", () => {
  it("never loses, and moves only what is free, for random subsets of entries", () => {
    for (const seed of range(24)) {
      const { uniform } = createRandom(seed);
      const { system, values, inputs } = randomProblem({
        ...complete,
        seed,
        states: 1 + (seed % 3),
        outputs: 1 + ((seed >> 1) % 3),
        length: 30,
        gaps: seed % 2 ? "partial" : "whole",
        start: (["known", "diffuse", "stationary", "partlyDiffuse"] as const)[seed % 4],
      });
      const model = linearGaussian(system);
      const { family, values: before } = BoundModel.open(model as BoundModel);
      const free = range(before.length).filter(() => uniform() < 0.5);
      const estimate = free.map((index) => family.layout.path(index));
      const result = em(model, { values, inputs }, { estimate, maxIterations: 8 });
      expectClimb(result, { values, inputs });
      expect(result.logLikelihood).toBeGreaterThan(logLikelihood(model, { values, inputs }));
      const after = BoundModel.open(result.model as BoundModel).values;
      for (const index of range(before.length))
        if (!free.includes(index)) expect(after[index]).toBe(before[index]);
    }
  });

  it.each([1e-6, 1e6])("finds the Nile's variances in units of %d", (c) => {
    const { parameters, converged } = em(
      level,
      nile.map((value) => value * c),
      { tolerance: 1e-11 },
    );
    expect(converged).toBe(true);
    expectNear(parameters["observationCov[0][0]"] / c ** 2, 15098.5, 1e-3);
    expectNear(parameters["transitionCov[0][0]"] / c ** 2, 1469.2, 1e-3);
  });

  it("reaches the direct search's peak under a stationary start", () => {
    const known = {
      transition: 0.9,
      transitionOffset: [1],
      transitionCov: 1,
      observation: 1,
      observationCov: 0.1,
    };
    const model = linearGaussian({ ...known, initialCov: "stationary" });
    const { values } = simulate(model, { length: 25, seed: 1 });
    const estimate = ["transition", "transitionOffset", "transitionCov"];
    const [found, wanted] = [
      em(model, values, { estimate, tolerance: 1e-13 }),
      fit(model, values, { estimate }),
    ];
    expectClimb(found, values);
    expectAllNear(Object.values(found.parameters), Object.values(wanted.parameters), 1e-4);
  });

  const twoStatesOf = (outputs: number) => ({
    transition: scaled(identity(2), 0.5),
    observation: build(outputs, 2, (i, j) => Math.cos(1 + i + 2 * j)),
    initialCov: identity(2),
  });
  const twoStates = (outputs: number) => linearGaussian(twoStatesOf(outputs));

  it("holds the variances of a constant and two identical columns at their floors (trap 10)", () => {
    const values = nile.slice(0, 40).map((value) => [7, value, value]);
    const options = { estimate: matrices, maxIterations: 500, tolerance: 0 };
    // With no offset the states must carry the constant, and rounding may end the run.
    const strained = em(twoStates(3), values, options);
    expect(Object.values(strained.parameters).every(Number.isFinite)).toBe(true);
    expectNear(strained.logLikelihood, Math.max(...strained.trace), 1e-4);
    expect(strained.warnings.join()).toMatch(/at their floors/);
    const centred = linearGaussian({ ...twoStatesOf(3), observationOffset: [0, 0, 0] });
    const result = em(centred, values, { ...options, estimate: [...matrices, "observationOffset"] });
    expectClimb(result, values);
    expect(result.diagnostics.iterations).toBeGreaterThan(100);
    expect(result.warnings.join()).toMatch(
      /y\[0\] is constant.*y\[1\] and y\[2\] are identical.*floors.*observationCov\[1\]\[1\]/,
    );
  });

  it("gives the same fit whatever the units of each column", () => {
    const { normal } = createRandom(1);
    const values = build(40, 3, normal);
    const [plain, wild] = [
      [1, 1, 1],
      [1e-9, 1, 1e9],
    ].map((units) => {
      const observation = units.map((unit, i) => [unit, i * unit]);
      const model = linearGaussian({
        transition: scaled(identity(2), 0.5),
        observation,
        initialCov: identity(2),
      });
      return em(
        model,
        values.map((row) => row.map((value, k) => value * units[k])),
        { estimate: matrices, maxIterations: 10 },
      );
    });
    expectAllNear(wild.trace, plain.trace, 1e-9);
  });

  it("names columns that are empty, or that outnumber the rows", () => {
    const { normal } = createRandom(1);
    const values = build(5, 12, (_, k) => (k === 3 ? NaN : normal()));
    const result = em(twoStates(12), values, { estimate: matrices, maxIterations: 20 });
    expectClimb(result, values);
    expect(result.warnings.join()).toMatch(/y\[3\] has no values.*y\[7\] and 4 more outnumber the 5 rows/);
  });

  it("refuses what it could not move", () => {
    const trend = {
      transition: [
        [1, 1],
        [0, 1],
      ],
      observation: [[1, 0]],
      observationCov: 1,
    };
    const learn =
      (transitionCov, data = nile) =>
      () =>
        em(linearGaussian({ ...trend, transitionCov }), data, { estimate: ["transition"] });
    expectRefusal(
      learn([
        [0, 0],
        [0, 1],
      ]),
      "UNSUITABLE_METHOD",
      /transition\[0\], since transitionCov is singular/,
    );
    expectRefusal(learn(nile.map(() => identity(2))), "UNSUITABLE_METHOD", /transitionCov varies in time/);
    expectRefusal(() => em(twoStates(3), [[1, 2, 3]]), "TOO_FEW_POINTS", /at least 2 rows/);
    expectRefusal(() => em(level, [null, null]), "TOO_FEW_POINTS", /got 0/);
    expectRefusal(() => em(level, nile, { tolerance: -1 }), "INVALID_ARGUMENT", /tolerance/);
  });

  it("runs from the shell, which knows the columns' names", () => {
    const file = write(
      "twins.csv",
      `t,a,b,c\n${range(20)
        .map((t) => `${t},7,${nile[t]},${nile[t]}\n`)
        .join("")}`,
    );
    const flags = [
      "--column",
      "a,b,c",
      "--method",
      "em",
      "--set",
      'estimate=["observation","transitionCov","observationCov"]',
    ];
    const { status, stdout, stderr } = latentia([
      "fit",
      file,
      "--model",
      write("two.json", twoStates(3)),
      ...flags,
      "--set",
      "maxIterations=5",
    ]);
    expect(stderr).toMatch(/column a is constant.*columns b and c are identical/s);
    expect(stdout).toContain("observation[2][1]");
    expect(status).toBe(0);
  });
});
