import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { chunks } from "../../src/core/matrix.js";
import { BoundModel, type Model } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import type { GraphFamily } from "../../src/dynamics/graph/family.js";
import { GraphProblem } from "../../src/dynamics/graph/problem.js";
import { readSettings } from "../../src/dynamics/graph/settings.js";
import { minimiseSum } from "../../src/dynamics/graph/splitting.js";
import { startOf } from "../../src/dynamics/graph/start.js";
import { clipSingularValues, frobeniusNorm, termsOf } from "../../src/dynamics/graph/terms.js";
import { sparseGraph } from "../../src/dynamics/index.js";
import {
  anomalies,
  type FitOptions,
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  loadModel,
  logLikelihood,
  simulate,
  smooth,
  track,
} from "../../src/index.js";
import { product, range, transposeA } from "../../src/numerics/dense.js";
import { symmetricEigen } from "../../src/numerics/eigen.js";
import { chart, report } from "../../src/report/report.js";
import { folder, latentia, wobble, write } from "../cli/shell.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const matrixOf = (entry: (i: number, j: number) => number, n = 3) =>
  range(0, n).map((i) => range(0, n).map((j) => entry(i, j)));
const identity = (size: number) => matrixOf((i, j) => (i === j ? size : 0));
const truth = [
  [0.7, 0, 0],
  [0.5, 0.4, 0],
  [0, -0.5, 0],
];
const steps = 80;
/** Correlated shocks, and an observation and its noise that change at every step. */
const known = {
  transitionCov: matrixOf((i, j) => 0.4 ** Math.abs(i - j)),
  observation: range(0, steps).map((t) => matrixOf((i, j) => Number(i === j) + wobble(9 * t + 3 * i + j))),
  observationCov: range(0, steps).map((t) => identity(0.3 + 0.3 * wobble(t))),
  initialCov: identity(1),
};
const data = simulate(sparseGraph({ ...known, transition: truth }), { length: steps, seed: 1 }).values;
data.fill(NaN, 0, 3).fill(NaN, 31, 37);

const transitionOf = (model: Model) => Float64Array.from((model.toJSON().transition as number[][]).flat());
const estimate = (options: FitOptions) => transitionOf(fit(sparseGraph(known), data, options).model);
const spectralNorm = (A: Float64Array) =>
  Math.sqrt(symmetricEigen({ rows: 3, cols: 3, data: product(A, A, 3, 3, 3, transposeA) }).values[2]);

/** The first M-step from the true matrix. */
function mStep(options: Record<string, unknown> = {}, given: object = known) {
  const { family, values } = BoundModel.open(
    sparseGraph({ ...given, transition: truth }) as BoundModel<GraphFamily>,
  );
  const [series, free] = [readSeries(data, family), new Set(range(0, 9))];
  const problem = new GraphProblem(
    family,
    series,
    startOf(family, series, values, free),
    free,
    readSettings(options, 3, false),
  );
  const quadratic = problem.quadratic(values, problem.statistics(values));
  const solve = (penalty: number, terms = termsOf(problem.regulariser(penalty))) =>
    minimiseSum(quadratic, terms, values, 1e-11).solution;
  return { problem, quadratic, solve, values };
}

describe("the M-step", () => {
  test("the quadratic's gradient is that of minus the log-likelihood", () => {
    const { quadratic, values } = mStep();
    const at = (k: number, step: number) =>
      logLikelihood(
        linearGaussian({
          ...known,
          transition: matrixOf((i, j) => truth[i][j] + (3 * i + j === k ? step : 0)),
        }),
        data,
      );
    expectAllNear(
      quadratic.gradient(values),
      range(0, 9).map((k) => (at(k, -1e-5) - at(k, 1e-5)) / 2e-5),
      1e-6,
    );
  });

  test("with no prior it is ordinary EM, in closed form and by splitting", () => {
    const ordinary = (maxIterations: number) =>
      transitionOf(
        fit(linearGaussian({ ...known, transition: truth }), data, {
          method: "em",
          estimate: ["transition"],
          maxIterations,
        }).model,
      );
    expectAllNear(mStep().solve(0, [() => {}]), ordinary(1), 1e-6);
    const { model } = fit(sparseGraph({ ...known, transition: truth }), data, {
      penalty: 0,
      maxIterations: 3,
      tolerance: 1e-9,
    });
    expectAllNear(transitionOf(model), ordinary(3), 1e-9);
  });

  test("a Gaussian prior with isotropic shocks solves A (Phi + kappa s^2 I) = Delta", () => {
    const { quadratic, solve } = mStep({ prior: "gaussian" }, { ...known, transitionCov: identity(0.8) });
    const A = solve(30);
    expectAllNear(
      quadratic.gradient(A),
      A.map((entry) => -30 * entry),
      1e-6,
    );
  });

  test.each([
    ["l1", 0],
    ["elasticNet", 1],
  ])("%s meets its conditions for a minimum", (prior, ridge) => {
    const { quadratic, solve } = mStep({ prior });
    const A = solve(15);
    expect(A.includes(0) && A.some(Boolean)).toBe(true);
    for (const [at, slope] of quadratic.gradient(A).entries()) {
      if (A[at] === 0) expect(Math.abs(slope)).toBeLessThanOrEqual(15);
      else expectNear(slope, -15 * (Math.sign(A[at]) + ridge * A[at]), 1e-6);
    }
    expect(solve(1.0001 * Math.max(...quadratic.pull.map(Math.abs))).some(Boolean)).toBe(false);
  });

  test("all terms at once equal the same problem with a term for each", () => {
    const groups = matrixOf((_, j) => j);
    const limits = {
      lower: matrixOf((i) => (i === 2 ? -0.15 : 0)),
      spectralBound: 0.6,
      frobeniusBound: 0.62,
    };
    const all = mStep({ prior: { l1: 1, group: 2, gaussian: 3 }, groups, ...limits });
    const parts = [limits, { prior: { l1: 1 } }, { prior: { gaussian: 3 } }, { prior: { group: 2 }, groups }];
    const terms = parts.flatMap((part) => termsOf(mStep(part).problem.regulariser(part === limits ? 0 : 3)));
    expect(terms).toHaveLength(6);
    expectAllNear(all.solve(3), all.solve(0, terms), 1e-6);
  });

  test("groups meet their conditions for a minimum, and vanish whole", () => {
    const { quadratic, solve } = mStep({ groups: matrixOf((_, j) => j) });
    const A = solve(40);
    const slopes = quadratic.gradient(A);
    const column = (of: Float64Array, j: number) => of.filter((_, at) => at % 3 === j);
    expect(Array.from(column(A, 2))).toEqual([0, 0, 0]);
    expect(frobeniusNorm(column(slopes, 2))).toBeLessThan(40);
    expectAllNear(
      column(slopes, 0),
      column(A, 0).map((entry) => (-40 * entry) / frobeniusNorm(column(A, 0))),
      1e-6,
    );
  });

  test("projections are idempotent, and singular values are clipped, not eigenvalues", () => {
    const nilpotent = Float64Array.of(0, 3, 0, 0, 0, 0.5, 0, 0, 0);
    clipSingularValues(nilpotent, 3, 1);
    expectAllNear(nilpotent, [0, 1, 0, 0, 0, 0.5, 0, 0, 0], 1e-14);
    for (const project of termsOf(
      mStep({ spectralBound: 1, frobeniusBound: 1, lower: -0.5, upper: 0.6 }).problem.regulariser(0),
    )) {
      const [large, small] = [4, 0.1].map((size) => Float64Array.from(range(0, 9), (k) => size * wobble(k)));
      project(large, 1);
      for (const feasible of [large, small]) {
        const again = feasible.slice();
        project(again, 1);
        expectAllNear(again, feasible, 1e-13);
      }
    }
  });
});

describe("a fit with known noises", () => {
  test("the trace rises to the log-likelihood less the prior's term, within the bound", () => {
    const result = fit(sparseGraph(known), data, { penalty: 10, spectralBound: 0.6 });
    const [A, trace] = [transitionOf(result.model), result.trace as Float64Array];
    expect([result.method, result.converged, trace.length > 3]).toEqual(["graphEm", true, true]);
    expect(trace).toEqual(trace.toSorted());
    const prior = 10 * A.reduce((sum, entry) => sum + Math.abs(entry), 0);
    expectNear(trace[trace.length - 1], logLikelihood(result.model, data) - prior, 1e-10);
    expectNear(spectralNorm(A), 0.6, 1e-3);
    expect(spectralNorm(A)).toBeLessThan(0.6 + 1e-12);
    expect(result.edges).toHaveLength(A.filter(Boolean).length);
    expectNear(result.aic, 2 * A.filter(Boolean).length - 2 * result.logLikelihood, 1e-12);
  });

  test("a support, signs and fixed entries hold exactly", () => {
    expect(Array.from(estimate({ penalty: 0, support: truth }), Math.sign)).toEqual(
      truth.flat().map(Math.sign),
    );
    expect(Math.min(...estimate({ penalty: 0, lower: 0 }))).toBe(0);
    const { parameters } = fit(sparseGraph({ ...known, transition: truth }), data, {
      penalty: 1e4,
      fixed: ["transition[1][0]"],
    });
    expect(Object.values(parameters)).toEqual([0, 0, 0, 0.5, 0, 0, 0, 0, 0]);
  });

  test.each([1e-6, 1e6])("data and noises scaled by %d give the same matrix", (unit) => {
    const scaled = (matrix: number[][]) => matrixOf((i, j) => matrix[i][j] * unit ** 2);
    const model = sparseGraph({
      ...known,
      transitionCov: scaled(known.transitionCov),
      observationCov: known.observationCov.map(scaled),
      initialCov: identity(unit ** 2),
    });
    const fitted = fit(
      model,
      data.map((value) => value * unit),
      { penalty: 10 },
    );
    expectAllNear(transitionOf(fitted.model), estimate({ penalty: 10 }), 1e-8);
  });

  test.each<[FitOptions, RegExp]>([
    [{ penalty: -1 }, /penalty/],
    [{ prior: "group" }, /groups/],
    [{ lower: 1, upper: 0 }, /lower\[0\]\[0\]/],
    [{ support: [[1]] }, /3 x 3/],
    [{ penalty: 0, lower: 1, spectralBound: 0.5, maxIterations: 0 }, /no transition within/],
  ])("%j is refused", (options, message) => expect(() => estimate(options)).toThrow(message));
});

describe("a fit with no settings", () => {
  const stateNames = ["rain", "river", "<b>"];
  const source = linearGaussian({
    transition: truth,
    transitionCov: known.transitionCov,
    observation: identity(1),
    observationCov: identity(0.1),
    initialCov: "stationary",
  });
  const rows = chunks(simulate(source, { length: 300, seed: 1 }).values, 3);
  const found = fit(sparseGraph({ stateNames }), rows);
  const pairs = ({ edges = [] }: typeof found) => edges.map(({ from, to }) => `${from}>${to}`).sort();

  test("ranks the true edges first, in any units", () => {
    const { edges: all = [] } = found;
    expect(pairs({ ...found, edges: all.slice(0, 4) })).toEqual([
      "rain>rain",
      "rain>river",
      "river><b>",
      "river>river",
    ]);
    expect(all.length).toBeLessThanOrEqual(5);
    const other = fit(
      sparseGraph({ stateNames }),
      rows.map(([a, b, c]) => [1e-6 * a, 1e6 * b + 1e9, c]),
    );
    const [ours, theirs] = [found, other].map(({ edges = [] }) => edges.map(({ strength }) => strength));
    expectAllNear(theirs, ours, 1e-6);
    expect(found.warnings).toEqual([]);
  });

  test("held-out likelihood picks among candidates", () => {
    const { penalty, trials } = fit(sparseGraph({ stateNames }), rows, {
      criterion: "heldOut",
      penalty: [10, 1e4],
    });
    expect([penalty, trials?.map((trial) => trial.penalty)]).toEqual([10, [1e4, 10]]);
  });

  test("the model saves, loads and takes every verb", () => {
    const [model, short] = [loadModel(JSON.stringify(found.model)), rows.slice(0, 20)];
    expectNear(logLikelihood(model, rows), found.logLikelihood, 1e-12);
    const results = [
      filter(model, short),
      smooth(model, short),
      impute(model, short),
      forecast(model, short, { horizon: 2 }),
    ];
    expect(results.every(({ mean }) => mean.every(Number.isFinite))).toBe(true);
    expectAllNear(track(model).update(rows[0]).mean, results[0].mean.subarray(0, 3), 1e-12);
    expect(anomalies(model, short.with(9, [50, 0, 0])).anomalies.map(({ row }) => row)).toContain(9);
    const drawing = chart(model, short, { kind: "graph" });
    expect(drawing.match(/ → /g)).toHaveLength(pairs(found).length);
    expect(drawing).not.toContain("<b>");
    expect(report(model, short)).toContain("<h2>Graph</h2>");
  });

  test("constant, identical and too many columns are named", () => {
    const odd = fit(
      sparseGraph({ stateNames: ["a", "twin", "flat"] }),
      rows.slice(0, 60).map(([a]) => [a, a, 7]),
    );
    expect(odd.warnings.join()).toMatch(/flat is constant.*a and twin are identical/);
    expect(pairs(odd).join()).not.toContain("flat");
    const wide = fit(
      sparseGraph({ outputs: 7 }),
      range(0, 5).map((t) => range(0, 7).map((k) => wobble(7 * t + k))),
    );
    expect(wide.warnings.join()).toMatch(/x\[6\] outnumber the 5 rows/);
    for (const { parameters, logLikelihood } of [odd, wide])
      expect([...Object.values(parameters), logLikelihood].every(Number.isFinite)).toBe(true);
    expect(() =>
      fit(
        sparseGraph({ stateNames }),
        rows.map(([a, b]) => [a, b, null]),
      ),
    ).toThrow(/"<b>" has no values/);
  });

  test("the command prints edges by column name", () => {
    const file = write("graph.csv", ["rain,river,dam", ...rows].join("\n"));
    const run = latentia(["graph", file, "--penalty", "60"]);
    expect([run.status, run.header]).toEqual([0, "from,to,weight,strength"]);
    expect(run.rows.map(([from, to]) => `${from}>${to}`)).toContain("river>dam");
  });

  test("differences have one row less, and no gap", () => {
    const file = write("graph.csv", ["rain,river,dam", ...rows].join("\n"));
    latentia(["graph", file, "--penalty", "60", "--differences", "--report", "graph.html"]);
    const page = readFileSync(join(folder, "graph.html"), "utf8");
    expect(page).toContain(`${rows.length - 1} rows from 2 to ${rows.length}`);
    expect(page).not.toMatch(/values? missing/);
  });
});
