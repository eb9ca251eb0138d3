import { describe, expect, test } from "vitest";
import {
  type Data,
  defineModel,
  impute,
  linearGaussian,
  type Model,
  simulate,
  smooth,
} from "../../src/index.js";
import { expectAllNear } from "../support/compare.js";
import { expectMean, meanOf, repeat, track, trackData, trackFormula } from "./against-kalman.js";

const method = "raoBlackwellised";
type Moments = { mean: ArrayLike<number>; variance: ArrayLike<number> };
const seeds = (count: number): number[] => repeat(count, (seed) => seed);

/** The root mean square error of means and variances, each in the standard errors of one exact draw. */
function errorOf(result: Moments, exact: Moments, c = 1): number {
  const squares = Array.from(exact.variance).flatMap((v, i) =>
    v > 1e-12
      ? [(result.mean[i] / c - exact.mean[i]) ** 2 / v, (result.variance[i] / c ** 2 / v - 1) ** 2 / 2]
      : [],
  );
  return Math.sqrt(meanOf(squares));
}

/** Independent draws make `errorOf` 1 / sqrt(particles). Pooled over 8 runs, that is good to under 15%. */
function expectExactDraws(
  run: (options: { method: string; particles: number; seed: number }) => Moments,
  exact: Moments,
  c = 1,
): void {
  for (const particles of [100, 4000]) {
    const squares = repeat(8, (seed) => errorOf(run({ method, particles, seed }), exact, c) ** 2);
    expect(Math.sqrt(particles * meanOf(squares))).toBeLessThan(1.5);
  }
}

describe("on a wholly linear formula it draws from the Kalman smoother's law", () => {
  test.each([1, 1e-6, 1e6])("with inputs and gaps, in units of %d", (c) => {
    const model = trackFormula("p", c);
    expectExactDraws((options) => smooth(model, trackData(20, c), options), smooth(track, trackData(20)), c);
  });

  test("for the gaps", () => {
    const model = trackFormula();
    expectExactDraws((options) => impute(model, trackData(20), options), impute(track, trackData(20)));
  });

  const singular = defineModel(`
    initial [a, b] ~ multi_normal([0, 1], [[1, 2], [2, 4]])
    initial c = 3
    initial d ~ normal(0, 2)
    state [a, b] ~ multi_normal([0.7 * prev(a) + 0.2 * prev(c), prev(b)], [[0.09, 0.21], [0.21, 0.49]])
    state c = prev(a) + 0.5 * b
    state d ~ normal(prev(d), 0)
    observe y ~ normal(a + 0.3 * c + d, 0)
    observe z ~ normal(b, 1)
  `);
  const truth = linearGaussian({
    transition: [
      [0.7, 0, 0.2, 0],
      [0, 1, 0, 0],
      [1, 0.5, 0, 0],
      [0, 0, 0, 1],
    ],
    transitionCov: [0.3, 0.7, 0.35, 0].map((x, _, all) => all.map((y) => x * y)),
    observation: [
      [1, 0, 0.3, 1],
      [0, 1, 0, 0],
    ],
    observationCov: [
      [0, 0],
      [0, 1],
    ],
    initialMean: [0, 1, 3, 0],
    initialCov: [
      [1, 2, 0, 0],
      [2, 4, 0, 0],
      [0, 0, 0, 0],
      [0, 0, 0, 4],
    ],
  });
  const { values } = simulate(truth, { length: 40, seed: 1 });
  values.fill(NaN, 10, 17);

  test("with exact rules, and zero and singular noise", () => {
    expectExactDraws((options) => smooth(singular, values, options), smooth(truth, values));
  });

  test("whose paths obey the exact rules and observations", () => {
    const { states } = simulate(singular, { given: values, method, draws: 3, particles: 5 });
    for (let at = 0; at < states.length; at += 4) {
      const [row, [a, b, c, d]] = [(at / 4) % 40, states.subarray(at)];
      if (row > 0) expectAllNear([c, d], [states[at - 4] + 0.5 * b, states[at - 1]], 1e-8);
      if (!Number.isNaN(values[2 * row])) expectAllNear([a + 0.3 * c + d], [values[2 * row]], 1e-8);
    }
  });

  test("with uneven times", () => {
    const model = defineModel(
      "initial x ~ normal(1, 2)\nstate x ~ normal(prev(x), sqrt(dt))\nobserve y ~ normal(x, 0.5)",
    );
    const [time, values] = [
      [0, 0.4, 2, 2.1, 5],
      [1, 0.2, null, -1, 0.3],
    ];
    const walk = linearGaussian({
      transition: [[1]],
      transitionCov: time.map((at, t) => [[t > 0 ? at - time[t - 1] : 0]]),
      observation: [[1]],
      observationCov: [[0.25]],
      initialMean: [1],
      initialCov: [[4]],
    });
    expectExactDraws((options) => smooth(model, { time, values }, options), smooth(walk, values));
  });
});

describe.each([
  ["a switching model", [0.9, -0.5], [0.2, 1.5]],
  ["one whose regimes hold the state or reset it, without noise", [1, 0], [0, 0]],
])("%s", (_, slopes, scales) => {
  const chances = [
    [0.7, 0.3],
    [0.4, 0.6],
  ];
  const model = defineModel(`
    initial s ~ categorical([0.5, 0.5])
    state s ~ categorical(${JSON.stringify(chances)}[prev(s)])
    initial x ~ normal(0, 1)
    state x ~ normal([${slopes}][s] * prev(x), [${scales}][s])
    observe y ~ normal(x + s, 0.6)
  `);
  const values = [1.9, 1.4, 2.6, null, 1.6, 0.8];

  /** The means of s, x and x^2 at each row. */
  function overAllPaths(): number[] {
    const sums = new Array<number>(3 * values.length).fill(0);
    let total = 0;
    for (let bits = 0; bits < 2 ** values.length; bits++) {
      const path = values.map((_, t) => (bits >> t) & 1);
      const given = linearGaussian({
        transition: path.map((s) => [[slopes[s]]]),
        transitionCov: path.map((s) => [[scales[s] ** 2]]),
        observation: [[1]],
        observationCov: [[0.36]],
        initialMean: [0],
        initialCov: [[1]],
      });
      const { mean, variance, logLikelihood } = smooth(
        given,
        values.map((y, t) => (y === null ? null : y - path[t] - 1)),
      );
      const weight = path.reduce(
        (product, s, t) => product * (t > 0 ? chances[path[t - 1]][s] : 0.5),
        Math.exp(logLikelihood),
      );
      total += weight;
      for (const [t, s] of path.entries())
        for (const [i, term] of [s + 1, mean[t], variance[t] + mean[t] ** 2].entries())
          sums[3 * t + i] += weight * term;
    }
    return sums.map((sum) => sum / total);
  }

  test("agrees with the sum over all paths of regimes", () => {
    const results = seeds(30).map((seed) => smooth(model, values, { particles: 3000, seed }));
    expect([results[0].method, results[0].warnings]).toEqual([method, []]);
    const found = results.map(({ mean, variance }) =>
      values.flatMap((_, t) => [mean[2 * t], mean[2 * t + 1], variance[2 * t + 1] + mean[2 * t + 1] ** 2]),
    );
    for (const [i, wanted] of overAllPaths().entries())
      expectMean(
        found.map((each) => each[i]),
        wanted,
        0.01,
      );
  });
});

describe("on a long series it is more accurate than the bootstrap filter's smoother", () => {
  function errors(model: Model, data: Data, exact: Moments): number[] {
    return [method, "bootstrap"].map((name) =>
      meanOf(
        repeat(2, (seed) => errorOf(smooth(model, data, { method: name, particles: 200, seed }), exact)),
      ),
    );
  }

  test("where a sampled state reads a linear one", () => {
    const data = trackData(600);
    const [own, plain] = errors(trackFormula("max(p, -1e9)"), data, smooth(track, data));
    expect(own).toBeLessThan(plain);
  });

  test("where a sampled state scales the noise of a slow trend", () => {
    const model = defineModel(`
      initial h ~ normal(-2, 0.5)
      initial slope ~ normal(0, 1)
      initial level ~ normal(0, 10)
      state h ~ normal(-2 + 0.95 * (prev(h) + 2), 0.15)
      state slope ~ normal(prev(slope), 0.05)
      state level ~ normal(prev(level) + prev(slope), 0.3)
      observe y ~ normal(level, exp(h / 2))
    `);
    const { values } = simulate(model, { length: 400, seed: 1 });
    const [own, plain] = errors(
      model,
      values,
      smooth(model, values, { method: "bootstrap", particles: 10_000, seed: 9 }),
    );
    expect(own).toBeLessThan(plain);
  });
});

describe("its limits", () => {
  const text = (h: string): string =>
    `initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 1)\ninitial h ~ normal(0, 1)\n${h}\nobserve y ~ normal(x, exp(h))`;
  const moving = text("state h ~ normal(0.9 * prev(h), 0.2)");
  const refusal = (message: RegExp): unknown =>
    expect.objectContaining({ code: "UNSUITABLE_METHOD", message: expect.stringMatching(message) });

  test.each([{ smoother: "fixedLag" }, { smoother: "conditional" }, { lag: 3 }, { sweeps: 3 }] as const)(
    "refuse %o",
    (options) => {
      expect(() => smooth(defineModel(moving), [1, 2], { method, ...options })).toThrow(
        refusal(/use "backward"/),
      );
    },
  );

  test("leave substeps to another method", () => {
    const model = defineModel(`substeps 2\n${moving}`);
    for (const verb of [smooth, impute]) {
      expect(() => verb(model, [1, null], { method })).toThrow(refusal(/substeps/));
      expect(verb(model, [1, null]).method).not.toBe(method);
    }
    expect(() => simulate(model, { given: [1, 2], method })).toThrow(refusal(/substeps/));
    expect(simulate(model, { given: [1, 2] }).states).toHaveLength(4);
  });

  test("warn where a sampled state ties paths to their ancestry", () => {
    const model = defineModel(
      text("initial k = 0\nstate k ~ normal(0, 0.3)\nstate h = 0.9 * prev(h) + sin(k)"),
    );
    const { values } = simulate(model, { length: 300, seed: 1 });
    expect(smooth(model, values, { method, particles: 100 }).warnings.join()).toMatch(/paths degenerated/);
    expect(smooth(model, [1, 2]).method).not.toBe(method);
  });

  test("take empty, one-row and impossible data, and follow the seed", () => {
    const model = defineModel(`${moving}\nobserve z ~ uniform(h - 50, h + 50)`);
    expect(smooth(model, [], { method }).mean).toHaveLength(0);
    expect(smooth(model, [[1, 0]], { method }).mean).toHaveLength(2);
    const run = (seed: number) =>
      smooth(
        model,
        [
          [0, 0],
          [9, 1000],
          [0, 0],
        ],
        { method, seed },
      );
    expect(run(1).failedAt).toBe(1);
    expect(Math.abs(run(1).mean[2])).toBeLessThan(0.3);
    expect(run(1).mean).toEqual(run(1).mean);
    expect(run(2).mean).not.toEqual(run(1).mean);
  });
});
