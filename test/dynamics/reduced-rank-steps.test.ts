import { describe, expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { SineBasis } from "../../src/dynamics/basis/sine-basis.js";
import { PathStatistics } from "../../src/dynamics/basis/statistics.js";
import { ConjugatePosterior, lowerFactor } from "../../src/dynamics/reduced-rank/conjugate.js";
import { GibbsSweep } from "../../src/dynamics/reduced-rank/gibbs.js";
import { reducedRankModel } from "../../src/dynamics/reduced-rank/model.js";
import { startOf } from "../../src/dynamics/reduced-rank/start.js";
import { matern32, squaredExponential } from "../../src/gp/kernels/constructors.js";
import { Random } from "../../src/numerics/random.js";
import { featuresAt, rowsIn, valueAt } from "../oracles/expansion.js";
import {
  add,
  apply,
  build,
  dot,
  identity,
  invert,
  multiply,
  range,
  sandwich,
  transpose,
} from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { noise } from "../support/dense.js";
import { beyond, jointScores } from "../support/joint-distribution.js";

const flat = (rows: number[][]) => Float64Array.from(rows.flat());

describe("given a path", () => {
  const blocks = [
    [0, 1].map((coordinate) => ({ coordinate, centre: 0.3, halfWidth: 4, count: 3 - coordinate })),
  ];
  const basis = new SineBasis(blocks);
  const [n, m, path] = [2, basis.size, noise(13, 2)];
  const none = new Float64Array(0);
  const sums = new PathStatistics({ size: n, basis }).ofTransitions(flat(path), {
    length: 13,
    values: none,
    inputs: none,
  });
  const [X, Z] = [path.slice(1), path.slice(0, -1).map((x) => featuresAt(blocks, x))];
  const [scale, Q] = [
    [
      [1, 0.3],
      [0.3, 2],
    ],
    [
      [0.5, -0.2],
      [-0.2, 0.3],
    ],
  ];
  const posterior = new ConjugatePosterior(n, m, { degreesOfFreedom: 6, scale: flat(scale) });

  /** The same regression, with the weights' variances S and the dense K = Z S Z' + I. */
  function conditioned(variance: number, lengthscales: number[], known: number[][] | null) {
    basis.priorDeviations([{ type: "squaredExponential", variance, lengthscales }], posterior.deviations);
    const S = build(m, m, (i, j) => (i === j ? posterior.deviations[i] ** 2 : 0));
    const { inverse, logDeterminant } = invert(add(sandwich(Z, S), identity(12)));
    const squares = sandwich(transpose(X), inverse);
    return { S, inverse, logDeterminant, squares, target: posterior.condition(sums, known && flat(known)) };
  }

  test("the hyperparameters' target is the dense matrix-t density, or with Q known the matrix normal", () => {
    for (const known of [null, Q]) {
      // The last length scales make the spectrum underflow.
      const gaps = [
        [1, 1, 1],
        [9, 0.5, 2],
        [0.1, 3, 0.2],
        [5, 60, 1],
      ].map(([variance, ...lengths]) => {
        const { logDeterminant, squares, target } = conditioned(variance, lengths, known);
        const misfit = known
          ? dot(invert(known).inverse.flat(), squares.flat())
          : (12 + 6) * invert(add(scale, squares)).logDeterminant;
        return target + (n * logDeterminant + misfit) / 2;
      });
      expectAllNear(
        gaps,
        gaps.map(() => gaps[0]),
        1e-8,
      );
    }
  });

  test("the function's mean and covariance are those of dense regression, times Q", () => {
    const { S, inverse } = conditioned(4, [1, 2], Q);
    const z = featuresAt(blocks, [0.7, -1.1]);
    const k = apply(multiply(Z, S), z);
    const valueWith = (unit: number) => {
      const weights = new Float64Array(n * m);
      const random = { fillNormal: (out) => out.map((_, at) => Number(at === unit)) } as Random;
      posterior.drawWeights(lowerFactor(flat(Q), n), random, weights);
      return apply(rowsIn(weights, m), z);
    };
    const mean = valueWith(-1);
    expectAllNear(mean, apply(transpose(X), apply(inverse, k)), 1e-8);
    const effects = range(n * m).map((unit) => valueWith(unit).map((value, i) => value - mean[i]));
    const variance = dot(z, apply(S, z)) - dot(k, apply(inverse, k));
    expectAllNear(
      multiply(transpose(effects), effects).flat(),
      Q.flat().map((q) => q * variance),
      1e-8,
    );
  });

  test("draws of Q and A have the matrix-normal inverse-Wishart moments", () => {
    const { S, inverse, squares } = conditioned(4, [1, 2], null);
    const gain = multiply(multiply(S, transpose(Z)), inverse);
    const [M, V] = [multiply(gain, X), add(S, multiply(gain, multiply(Z, S)), -1)];
    const meanQ = add(scale, squares)
      .flat()
      .map((entry) => entry / (12 + 6 - n - 1));
    const wanted = [
      meanQ[0],
      meanQ[1],
      meanQ[3],
      0,
      meanQ[0] * V[0][0],
      meanQ[0] * V[0][2],
      meanQ[1] * V[0][2],
    ];
    const [count, random, A] = [10_000, new Random(1), new Float64Array(n * m)];
    const [total, squared] = [wanted.map(() => 0), wanted.map(() => 0)];
    for (let draw = 0; draw < count; draw++) {
      const q = posterior.drawNoise(random);
      posterior.drawWeights(lowerFactor(q, n), random, A);
      const [a, b, c] = [A[0] - M[0][0], A[2] - M[2][0], A[m + 2] - M[2][1]];
      [q[0], q[1], q[3], a, a * a, a * b, a * c].forEach((value, i) => {
        total[i] += value - wanted[i];
        squared[i] += (value - wanted[i]) ** 2;
      });
    }
    for (const i of wanted.keys()) expectNear(total[i] / Math.sqrt(squared[i]), 0, 4, `moment ${i}`);
  });
});

function problemOf(
  options,
  values: Float64Array,
  inputs: Float64Array,
  particles: number,
  fixed: string[] = [],
) {
  const { family, values: given } = BoundModel.open(reducedRankModel(options) as BoundModel<never>);
  const data = { length: values.length / family.outputs, values, inputs };
  const free = family.layout.indices(({ name }) => !fixed.includes(name));
  return { family, data, free, particles, start: startOf(family, given, data) };
}

describe("a sweep keeps the joint law, with an input, a learned observation and gaps", () => {
  const [length, freedom] = [10, 7];
  const gaps = [2, 3, 6, 11, 15, 16];
  const inputs = flat(noise(length, 1));
  const blank = () => flat(noise(length, 2)).map((value, at) => (gaps.includes(at) ? NaN : value));

  function scores(samplersScale: number, sweeps: number) {
    const problem = problemOf(
      {
        states: 1,
        outputs: 2,
        inputs: 1,
        kernel: squaredExponential(),
        inputKernel: matern32(),
        observationKernel: matern32(),
        basisFunctions: 3,
        domain: [
          [-4, 4],
          [-4, 4],
        ],
        observationOffset: [0, 0],
        initialMean: [0],
        initialCov: [[1]],
        priors: {
          transitionCov: { degreesOfFreedom: freedom, scale: [[4 * samplersScale]] },
          observationCov: {
            degreesOfFreedom: freedom,
            scale: [
              [4, 0],
              [0, 4],
            ],
          },
          ...Object.fromEntries(
            ["kernel", "inputKernel", "observationKernel"].flatMap((name) => [
              [`${name}.variance`, 1],
              [`${name}.lengthscale`, 1],
            ]),
          ),
        },
      },
      blank(),
      inputs,
      5,
    );
    const { layout, form } = problem.family;
    const source = new Random(2);
    const normal = () => source.normal();
    const drawNoise = (size: number) => {
      const rows = build(freedom, size, () => normal() / 2);
      return invert(multiply(transpose(rows), rows)).inverse;
    };
    const shock = ([a, b, , c]: Float64Array) => {
      const first = normal() * Math.sqrt(a);
      return c === undefined ? [first] : [first, (b / a) * first + normal() * Math.sqrt(c - (b * b) / a)];
    };
    const redrawData = ({ system, path }: GibbsSweep) => {
      for (const t of range(length)) {
        const errors = shock(system.observation.noise);
        for (const [k, mean] of valueAt(system.observation, [path[t], inputs[t]]).entries())
          if (!gaps.includes(2 * t + k)) problem.data.values[2 * t + k] = mean + errors[k];
      }
    };
    let chain: GibbsSweep;
    function fromPrior(random) {
      chain ??= new GibbsSweep(problem, random);
      const { system, parameters, path } = chain;
      for (const { name, size, processes } of form.equations) {
        const kernels = processes.map(({ kernel: { type, slots } }) => {
          const [variance, lengthscale] = [Math.exp(2 * normal()), Math.exp(normal())];
          [parameters[slots.variance[0]], parameters[slots.lengthscale[0]]] = [variance, lengthscale];
          return { type, variance, lengthscales: [lengthscale] };
        });
        const map = system[name];
        map.noise.set(drawNoise(size).flat());
        for (const [j, deviation] of map.basis.priorDeviations(kernels).entries())
          for (const [k, value] of shock(map.noise).entries())
            map.weights[k * map.basis.size + j] = deviation * value;
      }
      path[0] = normal();
      for (let t = 1; t < length; t++)
        path[t] = valueAt(system.transition, [path[t - 1], inputs[t]])[0] + shock(system.transition.noise)[0];
      redrawData(chain);
      return chain;
    }
    const hyperparameters = layout.indices(({ domain }) => domain.kind !== "covariance");
    const statistics = ({ system: { transition: f, observation: g }, parameters, path }: GibbsSweep) => ({
      ...layout.byPath(parameters.map(Math.log), hyperparameters),
      Q: Math.log(f.noise[0]),
      R: Math.log(g.noise[3]),
      correlation: g.noise[1] / Math.sqrt(g.noise[0] * g.noise[3]),
      weight: Math.tanh(f.weights[0]),
      state: Math.tanh(path[5]),
    });
    return jointScores(
      { fromPrior, sweep: (state) => state.step(false), redrawData, statistics },
      { sweeps, priorDraws: sweeps / 2 },
    );
  }

  test("under its prior", () => expect(beyond(scores(1, 1200), 4)).toEqual({}));
  test("and not under another", () => expect(beyond(scores(2, 300), 4)).toHaveProperty("Q"));
});

test("on the sawtooth, the first 50 states change in most sweeps", () => {
  const random = new Random(1);
  const values = new Float64Array(500);
  for (let [t, x] = [0, 0]; t < 500; t++, x = (x < 4 ? x + 1 : 21 - 4 * x) + random.normal())
    values[t] = x + random.normal();
  const options = { states: 1, kernel: matern32(), domain: [[-20, 20]], observationCov: [[1]] };
  const chain = new GibbsSweep(
    problemOf(options, values, new Float64Array(0), 20, ["observationCov"]),
    random,
  );
  chain.start();
  let changes = 0;
  for (let sweep = 0; sweep < 40; sweep++) {
    const before = chain.path.slice(0, 50);
    chain.step(true);
    changes += before.filter((x, t) => x !== chain.path[t]).length;
  }
  expect(changes / (40 * 50)).toBeGreaterThan(0.6);
});
