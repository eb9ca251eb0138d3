import { describe, expect, it } from "vitest";
import { readMatrix } from "../../src/core/matrix.js";
import {
  basisOf,
  Curves,
  firstSpan,
  type Span,
  unitDeviations,
  widened,
} from "../../src/dynamics/field/curves.js";
import { DenseChain } from "../../src/dynamics/field/dense.js";
import {
  initialLogDensity,
  pairsOf,
  responseFactor,
  responseLogDensity,
} from "../../src/dynamics/field/densities.js";
import { Field } from "../../src/dynamics/field/field.js";
import { LowRankChain } from "../../src/dynamics/field/low-rank.js";
import { type Equation, equations, type Priors, priors } from "../../src/dynamics/field/parameters.js";
import type { Problem } from "../../src/dynamics/field/problem.js";
import { Regression } from "../../src/dynamics/field/regression.js";
import { factorOf, lambert, Space } from "../../src/dynamics/field/space.js";
import { acceptSite, siteLogRatio } from "../../src/dynamics/field/state-moves.js";
import { drawBetween, logMassBetween } from "../../src/dynamics/field/truncated-normal.js";
import { matern12, matern32, poweredExponential, squaredExponential } from "../../src/gp/index.js";
import { product, range, transposeB } from "../../src/numerics/dense.js";
import { Random } from "../../src/numerics/random.js";
import { ChainRandom } from "../../src/sampling/chain.js";
import { beyond, jointScores } from "../support/joint-distribution.js";

const normals = (random: Random, count: number): Float64Array => random.fillNormal(new Float64Array(count));
const spaceOf = (sites: number[][], kernel = matern12()): Space =>
  new Space(readMatrix("sites", sites), kernel, false);
const values = Float64Array.of(0.2, 0.6, 0.7, 0.9, 1.3, -0.3, 1.1, 1.2, 0.8, 0.7, 0.05);

function example(n: number, length: number) {
  const random = new Random(n);
  const sites = range(0, n).map(() => [random.uniform(), random.uniform()]);
  const [x, y] = [normals(random, n * (length + 1)), normals(random, n * length)];
  return { random, sites, space: spaceOf(sites), x, y };
}

function denseDensity(
  space: Space,
  e: Equation,
  at: Float64Array,
  x: Float64Array,
  y: Float64Array,
  functionDecay = 1,
) {
  const pairs = pairsOf(e, x, y, range(0, y.length));
  const factor = responseFactor(space, e, at, pairs, { functionDecay, initialVariance: 1 }) as Float64Array;
  return responseLogDensity(e, at, pairs, factor);
}

/** One value at a time, by Schur complements. */
function normalDensity(residuals: ArrayLike<number>, covariance: (a: number, b: number) => number): number {
  const rest = Array.from(residuals);
  const matrix = rest.map((_, a) => rest.map((_, b) => covariance(a, b)));
  let sum = 0;
  for (const [k, pivot] of matrix.entries()) {
    sum -= 0.5 * (Math.log(2 * Math.PI * pivot[k]) + rest[k] ** 2 / pivot[k]);
    for (let a = k + 1; a < rest.length; a++) {
      const gain = matrix[a][k] / pivot[k];
      rest[a] -= gain * rest[k];
      for (let b = k; b < rest.length; b++) matrix[a][b] -= gain * pivot[b];
    }
  }
  return sum;
}

const noiseOf =
  ({ distances, count }: Space, e: number, at: Float64Array) =>
  (i: number, j: number) =>
    at[5 * e + 3] * (Math.exp(-at[5 * e + 4] * distances[i * count + j]) + (i === j ? [1e-6, at[10]][e] : 0));

describe("the spatio-temporal model's densities", () => {
  it("are products of Gaussian-process conditionals, slice after slice", () => {
    const { space, x, y } = example(4, 5);
    for (const e of equations) {
      const [from, to] = e === 0 ? [x, x.subarray(4)] : [x.subarray(4), y];
      const expected = normalDensity(
        to.map((value, k) => value - values[5 * e] - values[5 * e + 1] * from[k]),
        (a, b) =>
          values[5 * e + 2] * Math.exp(-((from[a] - from[b]) ** 2)) +
          (a >> 2 === b >> 2 ? noiseOf(space, e, values)(a % 4, b % 4) : 0),
      );
      expect(denseDensity(space, e, values, x, y)).toBeCloseTo(expected, 9);
    }
  });

  it("agree in low rank, also in a widened basis", () => {
    // The basis's error counts for more where the data are far from the model, so these are near it.
    const { space, x: centred, y } = example(10, 20);
    for (const [e, noise] of [centred.subarray(10), y].entries()) {
      const factor = factorOf(space.correlationMatrix(equations[e], values), 10);
      for (const [k, entry] of product(noise, factor, 20, 10, 10, transposeB).entries()) {
        const from = centred[k + 10 * e];
        noise[k] = values[5 * e] + values[5 * e + 1] * from + Math.sin(2 * from) + entry;
      }
    }
    const isFree = range(0, 11).map(() => false);
    for (const shift of [0, 12]) {
      const [x, span] = [centred.map((state) => state + shift), widened(firstSpan(false), shift + 8)];
      // The same model, about another origin.
      const at = values.with(0, values[0] + shift * (1 - values[1])).with(5, values[5] - shift * values[6]);
      for (const e of equations) {
        const regression = new Regression(
          { space, y, values: at, isFree, priors, stable: false, span },
          e,
          span,
        );
        const { from, to } = pairsOf(e, x, y, range(0, 200));
        regression.collect(at, from, to, factorOf(space.correlationMatrix(e, at), 10), 10);
        const found = regression.law(at[5 * e + 2], at[5 * e + 3])?.logDensity as number;
        expect(Math.abs(found - denseDensity(space, e, at, x, y))).toBeLessThan(1e-4);
      }
    }
  });

  it("obey lemma 4.1", () => {
    const { space, x, y, random } = example(4, 5);
    const [c, mean] = [-1.7, normals(random, 4)];
    const powers = [1, 0, 2, 2, 0, 0, -1, 0, 0, 0, 0];
    const [scaled, far] = [values.map((value, i) => value * c ** powers[i]), x.map((state) => c * state)];
    expect(denseDensity(space, 1, scaled, far, y, c ** -2)).toBeCloseTo(
      denseDensity(space, 1, values, x, y),
      9,
    );
    const first = initialLogDensity(
      far,
      mean.map((entry) => c * entry),
      { functionDecay: c ** -2, initialVariance: c * c },
    );
    expect(first + denseDensity(space, 0, scaled, far, y, c ** -2)).toBeCloseTo(
      initialLogDensity(x, mean) + denseDensity(space, 0, values, x, y) - 24 * Math.log(1.7),
      9,
    );
  });

  it("do not depend on the order of the sites", () => {
    const { space, sites, x, y } = example(4, 5);
    const order = [2, 0, 3, 1];
    const permuted = (all: Float64Array): Float64Array =>
      all.map((_, at) => all[at - (at % 4) + order[at % 4]]);
    for (const e of equations)
      expect(
        denseDensity(spaceOf(order.map((i) => sites[i])), e, values, permuted(x), permuted(y)),
      ).toBeCloseTo(denseDensity(space, e, values, x, y), 9);
  });

  it("change by the ratio that a move of one state reads from its cache", () => {
    const { space, x, y, random } = example(4, 3);
    y[5] = NaN;
    const field = new Field(space, y);
    field.x.set(x);
    const basis = basisOf(firstSpan(false));
    const weights = normals(random, 120).map((normal, j) => normal * unitDeviations(basis)[j % 60]);
    field.setFunctions({ values, halfWidth: 12, weights });
    field.setNoises(equations.map((e) => factorOf(space.correlationMatrix(e, values), 4)));
    const curve = (e: number, state: number): number =>
      basis
        .evaluate([state], new Float64Array(60))
        .reduce(
          (sum, sine, j) => sum + sine * weights[60 * e + j],
          values[5 * e] + values[5 * e + 1] * state,
        );
    const whole = (): number => {
      let sum = normalDensity(
        field.x.subarray(0, 4),
        (i, j) => Number(i === j) + Math.exp(-(space.distances[4 * i + j] ** 2)),
      );
      for (let at = 4; at < 16; at += 4)
        for (const [e, to] of [field.x, field.y].entries())
          sum += normalDensity(
            range(at, at + 4).map((k) => to[k] - curve(e, field.x[e === 0 ? k - 4 : k])),
            noiseOf(space, e, values),
          );
      return sum;
    };
    for (let at = 0; at < 16; at++) {
      const [before, step] = [whole(), random.normal()];
      const ratio = siteLogRatio(field, at >> 2, at % 4, step);
      acceptSite(field, at >> 2, at % 4, step);
      expect(ratio).toBeCloseTo(whole() - before, 9);
    }
    expect(new Curves(field.curves.functions).evaluate(20).g).toBeCloseTo(0.2 + 0.6 * 20, 12);
  });
});

it("gives each spatial kernel its decay", () => {
  const at = (kernel: ReturnType<typeof matern12>): number =>
    spaceOf([[0], [3], [10]], kernel).correlations(2)[1];
  expect(at(matern12())).toBeCloseTo(Math.exp(-0.6), 12);
  expect(at(squaredExponential())).toBeCloseTo(Math.exp(-0.18), 12);
  expect(at(poweredExponential({ power: 0.7 }))).toBeCloseTo(Math.exp(-2 * 0.3 ** 0.7), 12);
  expect(at(matern32())).toBeCloseTo((1 + 0.6 * Math.sqrt(3)) * Math.exp(-0.6 * Math.sqrt(3)), 12);
  expect(() => poweredExponential({ power: 2.5 })).toThrow(/at most 2/);
  const { data } = lambert(
    "sites",
    readMatrix("sites", [
      [90, 0],
      [0, 30],
    ]),
  );
  for (const [i, entry] of [Math.SQRT2, 0, 0, -1].entries()) expect(data[i]).toBeCloseTo(entry, 12);
});

it("truncates a normal law far out in its tail", () => {
  expect(logMassBetween(-1, 1)).toBeCloseTo(Math.log(0.6826894921), 9);
  expect(logMassBetween(40, 90)).toBeCloseTo(-804.6084420138, 6);
  const random = new Random(1);
  const excess = range(0, 2000).reduce((sum) => sum + drawBetween(random, 40, 90) - 40, 0) / 2000;
  expect(Math.abs(40 * excess - 1)).toBeLessThan(0.1);
});

describe("the joint distribution of the spatio-temporal model", () => {
  const space = spaceOf([
    [0, 0],
    [1, 0.2],
    [0.4, 0.5],
  ]);
  const [n, cells, gap] = [3, 6, 4];
  const line = (deviation: number) => ({ mean: 0, deviation });
  const tight: Priors = [
    ...equations.flatMap(() => [line(0.5), line(0.8), line(0.5), { mean: -1, deviation: 0.5 }, line(0.4)]),
    { mean: -2, deviation: 0.5 },
  ];
  const isLog = (slot: number): boolean => slot === 10 || slot % 5 > 1;

  interface State {
    parameters: Float64Array;
    x: Float64Array;
    y: Float64Array;
    initialMean: Float64Array;
  }

  function correlated(
    random: Random,
    size: number,
    covariance: (a: number, b: number) => number,
  ): Float64Array {
    const factor = factorOf(
      new Float64Array(size * size).map((_, at) => covariance(Math.floor(at / size), at % size)),
      size,
    );
    const z = normals(random, size);
    return z.map((_, a) => z.reduce((sum, normal, b) => sum + factor[a * size + b] * normal, 0));
  }

  function scoresOf(isDense: boolean, sweeps: number, believed: Priors = tight): Record<string, number> {
    // The low-rank sampler is exact for the kernel of its basis, however coarse.
    const span: Span = isDense ? firstSpan(false) : { halfWidth: 14, count: 14 };
    const basis = basisOf(span);
    const unit = unitDeviations(basis);
    const featuresAt = (state: number): Float64Array => {
      const features = basis.evaluate([state], new Float64Array(span.count));
      for (let j = 0; j < span.count; j++) features[j] *= unit[j];
      return features;
    };
    const inner = (a: Float64Array, b: Float64Array): number =>
      a.reduce((sum, entry, j) => sum + entry * b[j], 0);
    const y = new Float64Array(cells).fill(NaN, gap, gap + 1);
    const problem: Problem = {
      space,
      y,
      values,
      isFree: range(0, 11).map(() => true),
      priors: believed,
      stable: true,
      span,
    };
    const own = new ChainRandom(2);
    const [dense, lowRank] = [new DenseChain(problem, own), new LowRankChain(problem, own)];
    const redrawData = ({ parameters: at, x, y: data }: State, random: Random): void => {
      const features = range(n, n + cells).map((k) => featuresAt(x[k]));
      const noise = noiseOf(space, 1, at);
      const drawn = correlated(
        random,
        cells,
        (a, b) => at[7] * inner(features[a], features[b]) + (a < n === b < n ? noise(a % n, b % n) : 0),
      );
      for (let k = 0; k < cells; k++) data[n + k] = at[5] + at[6] * x[n + k] + drawn[k];
    };
    return jointScores<State>(
      {
        fromPrior(random) {
          const at = Float64Array.from(tight, ({ mean, deviation }, slot) =>
            isLog(slot) ? Math.exp(mean + deviation * random.normal()) : deviation * random.normal(),
          );
          while (Math.abs(at[1]) >= 1) at[1] = tight[1].deviation * random.normal();
          const initialMean = correlated(random, n, (i, j) => Math.exp(-(space.distances[i * n + j] ** 2)));
          const [x, weights] = [normals(random, n + cells), normals(random, span.count)];
          for (let i = 0; i < n; i++) x[i] += initialMean[i];
          for (let k = 0; k < cells; k += n)
            for (const [i, noise] of correlated(random, n, noiseOf(space, 0, at)).entries())
              x[n + k + i] =
                at[0] + at[1] * x[k + i] + Math.sqrt(at[2]) * inner(featuresAt(x[k + i]), weights) + noise;
          const state = { parameters: at, x, initialMean, y: new Float64Array(n + cells) };
          redrawData(state, random);
          return state;
        },
        sweep(state) {
          for (let k = 0; k < cells; k++) if (k !== gap) y[k] = state.y[n + k];
          if (isDense) dense.restore({ ...state, step: [0.5, 0] });
          else lowRank.restore({ ...state, span, frame: { centre: 0, scale: 1 } });
          const chain = isDense ? dense : lowRank;
          for (let left = isDense ? 2 : 1; left > 0; left--) chain.step(false);
          Object.assign(state, chain.save());
        },
        redrawData,
        statistics: ({ parameters, x, y: data }) => ({
          ...Object.fromEntries(
            Array.from(parameters, (value, slot) => [slot, isLog(slot) ? Math.log(value) : value]),
          ),
          first: x[0],
          middle: x[4] - x[5],
          last: x[8],
          misfit: Math.tanh(data[3] - parameters[5] - parameters[6] * x[3]),
          move: Math.tanh(x[7] - parameters[0] - parameters[1] * x[4]),
        }),
      },
      { sweeps, priorDraws: sweeps / 2 },
    );
  }

  const sweeps = 500;
  it.each([
    ["low-rank", false],
    ["dense", true],
  ])("is kept by the %s sampler", (_, isDense) => expect(beyond(scoresOf(isDense, sweeps), 4)).toEqual({}));

  it("is not kept under another prior", () => {
    expect(beyond(scoresOf(false, 300, tight.with(8, line(0.5))), 4)).toHaveProperty("8");
  });
});
