import { describe, expect, it, vi } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { rowsOf } from "../../src/core/rows.js";
import { seriesOf } from "../../src/core/series.js";
import { expansionDynamics, expansionOverClouds } from "../../src/dynamics/basis/expansion.js";
import { packMap } from "../../src/dynamics/basis/packing.js";
import { PathSampler } from "../../src/dynamics/basis/path-sampler.js";
import { noBasis, SineBasis } from "../../src/dynamics/basis/sine-basis.js";
import { PathStatistics } from "../../src/dynamics/basis/statistics.js";
import { noRow, Timeline } from "../../src/models/timeline.js";
import { Random } from "../../src/numerics/random.js";
import { ConditionalSampler } from "../../src/particle/conditional.js";
import { conditionalFilter, featuresAt, pick, rowsIn, valueAt } from "../oracles/expansion.js";
import { build, dot, identity, multiplyByTranspose, range, zeros } from "../oracles/matrices.js";
import { textbookKalman } from "../oracles/textbook-kalman.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const flat = (rows) => new Float64Array(rows.flat());
const draws = (random, count, scale = 1) => random.fillNormal(new Float64Array(count)).map((x) => scale * x);
const axis = (coordinate, count, halfWidth = 3 + coordinate, centre = 0.2 * coordinate - 0.1) => ({
  coordinate,
  count,
  halfWidth,
  centre,
});
const once = (make) => {
  const made = new Map();
  return (key) => made.get(key) ?? made.set(key, make(key)).get(key);
};

/** Over three states and two inputs. */
const bases = {
  "one axis": [[axis(1, 9)]],
  "a joint block, with inputs among the states": [
    [axis(0, 3), axis(3, 2), axis(2, 4), axis(4, 2), axis(1, 2)],
  ],
  "a sum of blocks": [
    [axis(0, 5), axis(1, 4), axis(2, 3)],
    [axis(3, 6)],
    [axis(4, 1), axis(0, 1)],
    [axis(4, 3), axis(1, 3)],
  ],
  "no basis": [],
};

function mapOn(blocks, size, random) {
  const basis = new SineBasis(blocks);
  const lower = build(size, size, (i, j) => (i === j ? 0.8 : i > j ? 0.3 * random.normal() : 0));
  const [weights, linear, offset] = [basis.size, 5, 1].map((width) => draws(random, size * width, 0.3));
  return { size, basis, weights, linear, offset, lower, noise: flat(multiplyByTranspose(lower, lower)) };
}

function problemOn(blocks, length, seed) {
  const random = new Random(seed);
  const [transition, observation] = [mapOn(blocks, 3, random), mapOn(blocks, 4, random)];
  const values = draws(random, 4 * length).map((y, at) => (at % 7 === 0 || at >> 2 === 2 ? NaN : y));
  return {
    model: {
      inputs: 2,
      initialMean: draws(random, 3),
      initialCovariance: transition.noise,
      transition,
      observation,
    },
    data: { length, values, inputs: draws(random, 2 * length) },
    path: draws(random, 3 * length),
  };
}

describe("the sine basis", () => {
  const shapes = {
    squaredExponential: (r) => Math.exp(-(r ** 2) / 2),
    matern32: (r) => (1 + 3 ** 0.5 * r) * Math.exp(-(3 ** 0.5) * r),
    matern72: (r) => (1 + 7 ** 0.5 * r + 2.8 * r ** 2 + (7 ** 1.5 / 15) * r ** 3) * Math.exp(-(7 ** 0.5) * r),
  };
  // A Matérn spectrum falls as a power, so what the basis cuts off sets those tolerances.
  it.each([
    ["squaredExponential", [1], 32, 1e-10],
    ["squaredExponential", [0.7, 1.1], 44, 1e-10],
    ["matern32", [0.7], 3000, 1e-7],
    ["matern72", [0.7, 0.9], 60, 1e-4],
  ])("gives the %s kernel with length scales %j", (type, lengthscales, count, tolerance) => {
    const basis = new SineBasis([lengthscales.map((_, k) => axis(k, count, 6 + k))]);
    const deviations = basis.priorDeviations([{ type, variance: 1.7, lengthscales }]);
    const points = [
      [-2, 1],
      [0.3, 0.5],
      [1, -0.4],
      [2, 2],
    ];
    const scaled = points.map((x) =>
      basis.evaluate(x, new Float64Array(basis.size)).map((z, j) => z * deviations[j]),
    );
    for (const [a, x] of points.entries()) {
      for (const [b, y] of points.entries()) {
        const r = Math.hypot(...lengthscales.map((length, k) => (x[k] - y[k]) / length));
        expectNear(dot(scaled[a], scaled[b]), 1.7 * shapes[type](r), tolerance);
      }
    }
  });

  it("refuses a tensor that is too large, and a kernel with no such spectrum", () => {
    expect(() => new SineBasis([range(9).map((k) => axis(k, 10))])).toThrow(/basis functions.*at most/);
    const kernel = { type: "periodic", variance: 1, lengthscales: [1] };
    expect(() => new SineBasis([[axis(0, 3)]]).priorDeviations([kernel])).toThrow(/Matérn/);
  });
});

const cloudCase = once((name) => {
  const random = new Random(1);
  const map = mapOn(bases[name], 2, random);
  // Many lie outside the box, where the basis mirrors.
  const [points, inputs] = [rowsIn(draws(random, 3 * 53, 6), 3), draws(random, 2)];
  return { map, points, inputs, wanted: points.map((x) => valueAt(map, [...x, ...inputs])) };
});

const sumsCase = once((name) => {
  const { model, data, path } = problemOn(bases[name], name === "one axis" ? 600 : 12, 2);
  const [x, u, y] = [rowsIn(path, 3), rowsIn(data.inputs, 2), rowsIn(data.values, 4)];
  const sumsOf = (map, pairs) => {
    const z = pairs.map(([point]) => featuresAt(bases[name], point));
    const rest = pairs.map(([point, target]) =>
      valueAt({ ...map, basis: noBasis }, point).map((mean, i) => target[i] - mean),
    );
    const sum = (a, b) =>
      flat(build(a[0].length, b[0].length, (i, j) => a.reduce((s, row, t) => s + row[i] * b[t][j], 0)));
    return { count: pairs.length, sxx: sum(rest, rest), sxz: sum(rest, z), szz: sum(z, z) };
  };
  const moves = x.slice(1).map((next, t) => [[...x[t], ...u[t + 1]], next]);
  const whole = y.flatMap((row, t) => (row.some(Number.isNaN) ? [] : [[[...x[t], ...u[t]], row]]));
  return {
    model,
    data,
    path,
    ofMoves: sumsOf(model.transition, moves),
    ofRows: sumsOf(model.observation, whole),
  };
});

/** One sweep of a sampler, and the oracle's path from the same random numbers. */
function expectOraclePath(key, blocks, length, particles, isPinned) {
  const { model, data, path } = problemOn(blocks, length, 3);
  const [uniforms, normals, first] = [[], [], []];
  const real = kernels().conditionalRows;
  let logWeights: Float64Array;
  const spy = vi.spyOn(kernels(), "conditionalRows").mockImplementation((...args) => {
    uniforms.push(...rowsIn(args[19], particles));
    normals.push(...rowsIn(args[20], 3 * particles).map((row) => rowsIn(row, particles)));
    if (args[0]) first.push(...range(particles).map((i) => range(3).map((j) => args[21][j * particles + i])));
    logWeights = args[22];
    return real(...args);
  });
  const random = new Random(4);
  const lastUniform = vi.spyOn(random, "uniform").mockReturnValue(0.61);
  const out = path.slice();
  new PathSampler({ states: 3, length, particles }, random).sweep(model, data, isPinned ? out : null, out);
  const calls = spy.mock.calls.length;
  spy.mockRestore();
  lastUniform.mockRestore();
  const rows = { values: rowsIn(data.values, 4), inputs: rowsIn(data.inputs, 2) };
  oraclePaths[key] ??= conditionalFilter(
    model,
    model.transition.lower,
    rows,
    first,
    isPinned && rowsIn(path, 3),
    uniforms,
    normals,
  );
  const { paths, weights } = oraclePaths[key];
  expectAllNear(logWeights, weights.map(Math.log), 1e-10, "log-weights");
  expectAllNear(out, paths[pick(weights, 0.61)].flat(), 1e-10, "path");
  return calls;
}
const oraclePaths = {};

const system = {
  transition: [
    [0.8, 0.3],
    [-0.2, 0.6],
  ],
  observation: [
    [1, 0.4],
    [0, 0.7],
  ],
  transitionCov: [
    [0.5, 0.2],
    [0.2, 0.4],
  ],
  observationCov: [
    [2, -0.6],
    [-0.6, 1.5],
  ],
  initialMean: [0.5, -0.5],
  initialCov: [
    [1, 0.3],
    [0.3, 0.8],
  ],
  control: [[0.5], [0]],
};
const length = 50;
const linearCase = once(() => {
  const mapOf = (rows, noise) => ({
    size: 2,
    basis: noBasis,
    weights: flat([]),
    linear: flat(rows),
    noise: flat(noise),
  });
  const model = {
    inputs: 1,
    initialMean: flat(system.initialMean),
    initialCovariance: flat(system.initialCov),
    transition: mapOf(
      system.transition.map((row, i) => [...row, ...system.control[i]]),
      system.transitionCov,
    ),
    observation: mapOf(
      system.observation.map((row) => [...row, 0]),
      system.observationCov,
    ),
  };
  const random = new Random(5);
  const values = draws(random, 2 * length, 1.5).map((y, at) => (at % 9 === 4 || at >> 2 === 7 ? NaN : y));
  const data = { length, values, inputs: draws(random, length) };
  // With the state before as two more, the smoother gives the lag-one covariances too.
  const padded = (rows) => rows.map((row) => [...row, 0, 0]);
  const diagonal = (rows, rest) => build(4, 4, (i, j) => (i < 2 && j < 2 ? rows[i][j] : i === j ? rest : 0));
  const stacked = {
    ...system,
    transition: padded([...system.transition, ...identity(2)]),
    observation: padded(system.observation),
    transitionCov: diagonal(system.transitionCov, 0),
    initialMean: [...system.initialMean, 0, 0],
    initialCov: diagonal(system.initialCov, 1),
    control: [...system.control, [0], [0]],
  };
  return { model, data, laws: textbookKalman(stacked, rowsIn(values, 2), rowsIn(data.inputs, 1)).smoothed };
});

/** The errors of each row's means, variances and lag-one covariances, in batch-means standard errors. */
function errorsOf(sweep, sweeps) {
  const { laws } = linearCase(0);
  const [batches, path] = [40, new Float64Array(2 * length)];
  const means = range(6 * length).map(() => zeros(batches));
  sweep(null, path);
  for (let i = -sweeps / 10; i < sweeps; i++) {
    sweep(path, path);
    const batch = Math.floor((i * batches) / sweeps);
    for (let at = 0; i >= 0 && at < 2 * length; at++) {
      const { mean, covariance } = laws[at >> 1];
      const j = at & 1;
      const error = path[at] - mean[j];
      means[3 * at][batch] += error;
      means[3 * at + 1][batch] += error * error - covariance[j][j];
      if (at > 1) means[3 * at + 2][batch] += error * (path[at - 2] - mean[j + 2]) - covariance[j][j + 2];
    }
  }
  const inErrors = (sums) => {
    const mean = sums.reduce((a, b) => a + b) / batches;
    return mean / Math.sqrt(sums.reduce((s, x) => s + (x - mean) ** 2, 0) / (batches - 1) / batches);
  };
  const pooled = range(3).map((kind) =>
    range(batches).map((b) => means.reduce((s, row, k) => s + (k % 3 === kind ? row[b] : 0), 0)),
  );
  return { each: means.filter((sums) => sums.some(Boolean)).map(inErrors), pooled: pooled.map(inErrors) };
}

function expectSmootherLaw(sweep, sweeps) {
  const { each, pooled } = errorsOf(sweep, sweeps);
  expect(Math.max(...pooled.map(Math.abs))).toBeLessThan(4);
  // Of 298 errors with 39 degrees of freedom, one passes 4 by chance in about a tenth of all runs.
  expect(each.filter((error) => !(Math.abs(error) < 4)).length).toBeLessThanOrEqual(2);
  expect(Math.sqrt(dot(each, each) / each.length)).toBeLessThan(1.3);
}

describe("the path draw", () => {
  it.each([
    [2, 12_000],
    [5, 4000],
  ])("has the Kalman smoother's law with %i particles", (particles, sweeps) => {
    const { model, data } = linearCase(0);
    const sampler = new PathSampler({ states: 2, length, particles }, new Random(6));
    expectSmootherLaw((last, out) => sampler.sweep(model, data, last, out), sweeps);
  });

  it("has that law on the general engine too", () => {
    const { model, data } = linearCase(0);
    const sampler = new ConditionalSampler(
      { states: 2, length, particles: 10, ancestorSampling: true },
      new Random(6),
    );
    const [dynamics, timeline] = [
      expansionDynamics(model),
      new Timeline(seriesOf(rowsOf(data.values, 2), rowsOf(data.inputs, 1))),
    ];
    expectSmootherLaw((last, out) => sampler.sweep(dynamics, timeline, last, out), 600);
  });
});

describeEachBackend("expansions in sine bases", ({ name: backend }) => {
  it.each(Object.keys(bases))("match their definition over a cloud: %s", (name) => {
    const { map, points, inputs, wanted } = cloudCase(name);
    const point = [...points[0], ...inputs];
    expectAllNear(
      map.basis.evaluate(point, new Float64Array(map.basis.size)),
      featuresAt(bases[name], point),
      1e-13,
    );
    for (const count of [1, 6, 11, 16, 20, 31, 53]) {
      const columns = (rows, width) => flat(build(width, count, (j, i) => rows[i][j]));
      const out = new Float64Array(2 * count);
      expansionOverClouds(map, 3, 2)({ count, data: columns(points, 3) }, { ...noRow, inputs }, out);
      expectAllNear(out, columns(wanted, 2), 1e-12);
    }
  });

  it.each(Object.keys(bases))("give a path's sums: %s", (name) => {
    const { model, data, path, ofMoves, ofRows } = sumsCase(name);
    const moves = new PathStatistics(model.transition)
      .ofTransitions(path.map(Math.cos), data)
      .ofTransitions(path, data);
    const rows = new PathStatistics(model.observation).ofObservations(path, data);
    for (const [found, wanted] of [
      [moves, ofMoves],
      [rows, ofRows],
    ]) {
      expect(found.count).toBe(wanted.count);
      for (const sum of ["sxx", "sxz", "szz"]) expectAllNear(found[sum], wanted[sum], 1e-12, sum);
    }
  });

  it.each(Object.keys(bases))("draw the oracle's path: %s", (name) => {
    for (const [particles, isPinned] of [
      [2, true],
      [8, false],
      [21, true],
    ])
      expectOraclePath(`${name} ${particles}`, bases[name], 6, particles, isPinned);
  });

  it("carry the filter from block to block", () => {
    expect(expectOraclePath("blocks", bases["one axis"], 31, 101, true)).toBe(2);
  });

  it("name the row where every particle is lost, and a noise that is singular", () => {
    const { model, data, path } = problemOn(bases["one axis"], 8, 1);
    const sampler = new PathSampler({ states: 3, length: 8, particles: 5 }, new Random(1));
    for (const row of [0, 4, 7]) {
      const values = data.values.with(4 * row + 1, 1e200);
      expect(() => sampler.sweep(model, { ...data, values }, path, path.slice())).toThrow(
        `row ${row}: no particle`,
      );
    }
    const transition = { ...model.transition, noise: new Float64Array(9) };
    expect(() => sampler.sweep({ ...model, transition }, data, path, path)).toThrow(
      /transitionCov.*singular/,
    );
  });

  // Only the C++ has bindings, which check.
  if (backend !== "wasm")
    it("refuse axes that do not fit their arrays", () => {
      const [blocks, ...rest] = packMap(cloudCase("a sum of blocks").map, 3, 2);
      const expand = (words) =>
        kernels().expandCloud(1, 3, 2, 2, words, ...rest, flat([0, 0, 0]), flat([0, 0]), flat([0, 0]));
      expect(expand(blocks)).toBe(0);
      for (const at of blocks.keys()) {
        for (const word of [-1, 99]) expect(() => expand(blocks.with(at, word))).toThrow(TypeError);
        expect(() => expand(blocks.slice(0, at))).toThrow(TypeError);
      }
    });
});
