import { describe, expect, test } from "vitest";
import {
  type CustomModelOptions,
  customModel,
  defineModel,
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  logLikelihood,
  type Model,
  type StateOptions,
  simulate,
  smooth,
} from "../../src/index.js";

const volatility = defineModel(`
  initial x ~ normal(-0.9, 0.7)
  state x ~ normal(-0.9 + 0.97 * (prev(x) + 0.9), 0.17)
  observe y ~ normal(0, exp(x / 2))`);
const returns = [null, 0.4, -1.3, null, 0.1, 2.2, -0.6, 0.05];

const range = (length: number): number[] => Array.from({ length }, (_, i) => i);
const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);
const counts = (result: { diagnostics?: Record<string, number> }): Record<string, number> =>
  result.diagnostics ?? {};

/** One state that never moves by itself, so that the next row's parents show where the nudges left it. */
function afterOneRow(
  start: readonly number[],
  logDensity: (x: number) => number,
  options: StateOptions,
  more: Partial<CustomModelOptions> = {},
): { ended: number[]; result: ReturnType<typeof filter> } {
  let ended: number[] = [];
  const model = customModel({
    states: 1,
    initial: ([x]) => x.set(start),
    transition([previous], [x]) {
      ended = Array.from(previous);
      x.set(previous);
    },
    logObservation: ([x], out) => out.set(x.map(logDensity)),
    ...more,
  });
  const result = filter(model, [0, null], {
    method: "nudged",
    particles: start.length,
    resampleThreshold: 0,
    ...options,
  });
  return { ended, result };
}

const bowl = (x: number): number => -(x * x) / 2;
const line = range(25).map((i) => i + 1);

describe("the nudged filter's exact properties", () => {
  test.each([
    { nudgeStep: 0 },
    { nudgeCount: 0 },
    { nudgeStep: () => 0, nudgeSelection: "independent" as const },
  ])("%o gives the bootstrap filter bit for bit", (idle) => {
    for (const resampleThreshold of [0, 0.5, 1]) {
      const options = { particles: 50, seed: 3, resampleThreshold };
      const plain = filter(volatility, returns, { ...options, method: "bootstrap" });
      const nudged = filter(volatility, returns, { ...options, ...idle, method: "nudged" });
      expect([nudged.mean, nudged.variance, nudged.logLikelihood]).toEqual([
        plain.mean,
        plain.variance,
        plain.logLikelihood,
      ]);
    }
  });

  test("choosing and searching take no number from the filter's stream", () => {
    const blind = defineModel(
      "initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 1)\nobserve y ~ normal(0, 1)",
    );
    const nudged = filter(blind, returns, { method: "nudged", nudge: "search", particles: 50 });
    expect(nudged.mean).toEqual(filter(blind, returns, { method: "bootstrap", particles: 50 }).mean);
    expect(counts(nudged)).toMatchObject({ nudgesTried: 6 * 7, nudgesRefused: 6 * 7 });
  });

  test("a batch moves exactly floor(sqrt(N)) particles, and all are weighed where they end", () => {
    const { ended, result } = afterOneRow(line, bowl, { nudgeStep: 0.5 });
    expect(ended.filter((x, i) => x === line[i]).length).toBe(20);
    expect(ended.filter((x, i) => Math.abs(x - line[i] / 2) < 1e-8).length).toBe(5);
    const weights = ended.map((x) => Math.exp(bowl(x)));
    expect(result.mean[0]).toBeCloseTo(sum(weights.map((w, i) => w * ended[i])) / sum(weights), 12);
    expect(result.logLikelihood).toBeCloseTo(Math.log(sum(weights) / 25), 12);
    expect(counts(result).biasedLogLikelihoodBefore).toBeCloseTo(
      Math.log(sum(line.map((x) => Math.exp(bowl(x)))) / 25),
      12,
    );
  });

  test.each(["batch", "independent"] as const)(
    "%s selection favours no particle, and has the right spread",
    (nudgeSelection) => {
      const runs = 1000;
      const moved = range(runs).map((seed) =>
        afterOneRow(line, bowl, { nudgeStep: 0.5, nudgeSelection, seed }).ended.map((x, i) =>
          Number(x !== line[i]),
        ),
      );
      for (const i of range(25))
        expect(Math.abs(sum(moved.map((run) => run[i])) / runs - 0.2)).toBeLessThan(
          4.5 * Math.sqrt(0.16 / runs),
        );
      const variance = sum(moved.map((run) => (sum(run) - 5) ** 2)) / runs;
      const exact = nudgeSelection === "batch" ? 0 : 25 * 0.16;
      expect(Math.abs(variance - exact)).toBeLessThanOrEqual(4.5 * exact * Math.sqrt(2 / runs));
    },
  );

  test("the guard halves ten times and then refuses; without it the particle goes downhill", () => {
    const run = (nudgeStep: number, nudgeGuard: boolean) => afterOneRow([4], bowl, { nudgeStep, nudgeGuard });
    const shortened = run(1.5 * 1024, true);
    expect(shortened.ended[0]).toBeCloseTo(-2, 6);
    expect(counts(shortened.result)).toMatchObject({ nudgesTried: 1, nudgesShortened: 1, nudgesRefused: 0 });
    const refused = run(3 * 1024, true);
    expect(refused.ended).toEqual([4]);
    expect(counts(refused.result)).toMatchObject({ nudgesShortened: 0, nudgesRefused: 1, nudgesDownhill: 0 });
    const unguarded = run(3, false);
    expect(unguarded.ended[0]).toBeCloseTo(-8, 6);
    expect(counts(unguarded.result)).toMatchObject({ nudgesRefused: 0, nudgesDownhill: 1 });
  });

  const scatter: StateOptions["afterNudge"] = ([x], _, { random, count }) =>
    x.set(random.normal(count).map((z) => 10 * z));
  test.each<StateOptions>([
    {},
    { nudgeStep: 30 },
    { nudge: "densityGradient", nudgeStep: 30 },
    { nudge: "search" },
    { nudge: "search", nudgeCov: [[4]], nudgeGuard: false },
    { nudge: scatter },
    { nudgeStep: 0.1, afterNudge: scatter },
  ])("the likelihood never falls under %o", (options) => {
    const rough = (x: number): number => Math.sin(3 * x) - Math.log1p(x * x);
    const { ended } = afterOneRow(line, rough, { ...options, nudgeCount: 25 });
    const gains = ended.map((x, i) => rough(x) - rough(line[i]));
    expect(Math.min(...gains)).toBeGreaterThanOrEqual(0);
    expect(gains.filter((gain) => gain > 0).length).toBeGreaterThan(5);
  });

  test("the density's gradient is the density times that of its logarithm", () => {
    const { ended } = afterOneRow([1.5], bowl, { nudge: "densityGradient", nudgeStep: 0.7 });
    expect(ended[0]).toBeCloseTo(1.5 - 0.7 * 1.5 * Math.exp(bowl(1.5)), 8);
  });

  test("the search gives up at a mode after 100 trials, each around the first place", () => {
    const seen: number[] = [];
    const watched = (x: number): number => (seen.push(x) ? bowl(x - 7) : 0);
    const { ended } = afterOneRow([7], watched, { nudge: "search", nudgeCov: 9 });
    const trials = seen.filter((x) => x !== 7);
    expect([ended, trials.length]).toEqual([[7], 100]);
    expect(Math.abs(sum(trials.map((x) => (x - 7) ** 2)) / 900 - 1)).toBeLessThan(4.5 * Math.sqrt(2 / 100));
  });

  const plane = (r: number): Model =>
    linearGaussian({
      transition: [
        [1, 0],
        [0, 1],
      ],
      transitionCov: [
        [1, 0],
        [0, 1],
      ],
      observation: [
        [1, 0],
        [0, 1],
      ],
      observationCov: [
        [r, 0],
        [0, r],
      ],
      initialMean: [0, 0],
      initialCov: [
        [0, 0],
        [0, 0],
      ],
    });

  test("a singular search covariance keeps the trials on its line", () => {
    const nudgeCov = [
      [1, 2],
      [2, 4],
    ];
    const { mean } = filter(plane(1), [[3, 3]], {
      method: "nudged",
      particles: 1,
      nudge: "search",
      nudgeCov,
    });
    expect(mean[0]).toBeGreaterThan(0);
    expect(mean[1]).toBeCloseTo(2 * mean[0], 12);
  });

  test("with a step equal to the noise variance a particle lands on what is observed", () => {
    const landing = (y: (number | null)[]): number[] =>
      Array.from(filter(plane(0.25), [y], { method: "nudged", particles: 1, nudgeStep: 0.25 }).mean);
    expect(landing([3, -2])).toEqual([3, -2]);
    expect(landing([null, -2])).toEqual([0, -2]);
  });

  test("exact gradients, and the differences that stand in for them, match the one worked by hand", () => {
    const [x, y, nu] = [0.8, 2.5, 3];
    const e = y - Math.exp(x);
    const slope = (((nu + 1) * e) / (nu + e * e)) * Math.exp(x);
    const formula = defineModel(
      `initial x = ${x}\nstate x = prev(x)\nobserve y ~ student_t(${nu}, exp(x), 1)`,
    );
    const exact = filter(formula, [y], { method: "nudged", particles: 1, nudgeStep: 0.01 }).mean[0];
    const logDensity = (at: number): number => (-(nu + 1) / 2) * Math.log1p((y - Math.exp(at)) ** 2 / nu);
    const [differenced] = afterOneRow([x], logDensity, { nudgeStep: 0.01 }).ended;
    for (const ended of [exact, differenced])
      expect(Math.abs((ended - x) / 0.01 / slope - 1)).toBeLessThan(1e-6);
    const observationGradient: CustomModelOptions["observationGradient"] = (_, [gradient]) =>
      gradient.fill(1);
    expect(afterOneRow([x], logDensity, { nudgeStep: 0.01 }, { observationGradient }).ended).toEqual([
      x + 0.01,
    ]);
  });

  test("an operator sees each particle's own parent, through resampling", () => {
    const model = defineModel("initial x ~ normal(0, 1)\nstate x = prev(x) + 1\nobserve y ~ normal(x, 1)");
    const gaps: (number | null)[] = [];
    filter(model, [0, 1, 2], {
      method: "nudged",
      particles: 16,
      resampleThreshold: 1,
      nudge([x], parents) {
        for (const i of x.keys()) gaps.push(parents && Math.round(1e9 * (x[i] - parents[0][i])) / 1e9);
      },
    });
    expect(gaps).toEqual([null, null, null, null, 1, 1, 1, 1, 1, 1, 1, 1]);
  });

  test("the model's gradient is taken for the chosen particles alone", () => {
    const sizes: number[] = [];
    const observationGradient: CustomModelOptions["observationGradient"] = ([x], [gradient]) => {
      sizes.push(x.length);
      gradient.set(x.map((value) => -value));
    };
    afterOneRow(line, bowl, {}, { observationGradient });
    expect(sizes).toEqual([5]);
  });
});

describe("the bias of the nudged likelihood", () => {
  const Q = [
    [2.7, -0.48],
    [-0.48, 2.05],
  ];
  const directions = [
    [1, 0],
    [0, 1],
    [1, 1],
    [1, 0],
    [1, 1],
  ];
  const y = [1, -2, 0.5, 3, 1];
  const gamma = 0.25;
  const model = defineModel(`
    input c1, c2
    initial [a, b] ~ multi_normal([0, 0], [[3.7, -0.48], [-0.48, 3.05]])
    state [a, b] ~ multi_normal([prev(a), prev(b)], ${JSON.stringify(Q)})
    observe y ~ normal(c1 * a + c2 * b, 1)`);

  /** A Kalman filter for each pattern of nudged rows, weighted by the pattern's chance. */
  function exactLikelihood(
    chance: number,
    t = 0,
    m = [0, 0],
    last = [
      [1, 0],
      [0, 1],
    ],
  ): number {
    if (t === y.length) return 1;
    const c = directions[t];
    const dot = (a: number[], b: number[]): number => a[0] * b[0] + a[1] * b[1];
    const predicted = last.map((row, i) => row.map((entry, j) => entry + Q[i][j]));
    const branch = (step: number): number => {
      const F = c.map((ci, i) => c.map((cj, j) => Number(i === j) - step * ci * cj));
      const P = F.map((left) =>
        F.map((right) =>
          dot(
            left,
            predicted.map((row) => dot(row, right)),
          ),
        ),
      );
      const a = m.map((entry, i) => entry + step * c[i] * (y[t] - dot(c, m)));
      const Pc = P.map((row) => dot(row, c));
      const [S, e] = [dot(c, Pc) + 1, y[t] - dot(c, a)];
      const rest = exactLikelihood(
        chance,
        t + 1,
        a.map((entry, i) => entry + (Pc[i] * e) / S),
        P.map((row, i) => row.map((entry, j) => entry - (Pc[i] * Pc[j]) / S)),
      );
      return (rest * Math.exp((-e * e) / (2 * S))) / Math.sqrt(2 * Math.PI * S);
    };
    return (1 - chance) * branch(0) + chance * branch(gamma);
  }

  test.each([
    [16, 4, 1.7095],
    [100, 10, 1.2499],
    [100, 0, 1],
  ])("with %i particles and %i nudged it is %f times the true one", (particles, nudgeCount, ratio) => {
    const truth = exactLikelihood(0);
    expect(Math.log(truth)).toBeCloseTo(-9.949624, 6);
    expect(exactLikelihood(nudgeCount / particles) / truth).toBeCloseTo(ratio, 4);

    const runs = 6000;
    const options = {
      method: "nudged",
      particles,
      nudgeCount,
      nudgeSelection: "independent",
      nudgeStep: gamma,
    } as const;
    const ratios = range(runs).map(
      (seed) =>
        Math.exp(logLikelihood(model, { values: y, inputs: directions }, { ...options, seed })) / truth,
    );
    const mean = sum(ratios) / runs;
    const standardError = Math.sqrt(sum(ratios.map((value) => (value - mean) ** 2))) / runs;
    expect(standardError).toBeLessThan(0.015 * ratio);
    expect(Math.abs(mean - ratio)).toBeLessThan(4 * standardError);
  });

  test.each([0, 0.5, 1])("both sums are reported, with a warning, at threshold %f", (resampleThreshold) => {
    const result = filter(volatility, returns, { method: "nudged", particles: 30, resampleThreshold });
    expect(counts(result).biasedLogLikelihoodAfter).toBeCloseTo(result.logLikelihood, 10);
    expect(counts(result).biasedLogLikelihoodBefore).toBeLessThan(result.logLikelihood);
    expect(result.warnings.join()).toMatch(/biases the likelihood/);
  });

  test("the sum before the nudge keeps its digits when the nudged particle takes all the weight", () => {
    const { result } = afterOneRow([100, 100, 100, 100], bowl, { nudgeStep: 1, nudgeCount: 1 });
    expect(counts(result).biasedLogLikelihoodBefore).toBeCloseTo(-5000, 9);
    expect(result.logLikelihood).toBeCloseTo(Math.log(1 / 4), 9);
  });

  test("pmmh runs on it, and its chain has the bias that is known, with a warning", () => {
    // Every particle goes half way to y, so that the chain sees y ~ normal(a, 2) in place of normal(a, 1).
    const shifted = defineModel(
      "parameter a = 0\nprior a ~ normal(0, 1)\nstate x = a\nobserve y ~ normal(x, 1)",
    );
    const inner = { method: "nudged", particles: 1, nudgeStep: 0.5 };
    const result = fit(shifted, [3], { method: "pmmh", iterations: 2000, chains: 2, filter: inner });
    const standardError = Math.sqrt(0.8 / (result.effectiveSampleSize?.a ?? NaN));
    expect(standardError).toBeLessThan(0.05);
    expect(Math.abs(result.parameters.a - 0.6)).toBeLessThan(4.5 * standardError);
    expect(result.warnings.join()).toMatch(/any posterior built on it/);
  });

  test.each<[StateOptions, boolean]>([
    [{ nudgeCount: 10, nudgeStep: 5 }, false],
    [{ nudgeCount: 50, nudgeStep: 0.2 }, false],
    [{ nudgeCount: 50, nudgeStep: 0.21 }, true],
    [{ nudgeCount: 50, nudgeStep: (t) => (t === 6 ? 1 : 0.1) }, true],
    [{ nudgeCount: 11, nudge: "search" }, true],
  ])("the rate rule with %o: warns %s", (options, warns) => {
    const { warnings } = filter(volatility, returns, { method: "nudged", particles: 100, ...options });
    expect(warnings.filter((warning) => warning.includes("rate of convergence")).length).toBe(Number(warns));
  });
});

describe("the nudged filter as a method", () => {
  const walk = (c: number): Model =>
    defineModel(`initial x ~ normal(0, ${c})\nstate x ~ normal(prev(x), ${c})\nobserve y ~ laplace(x, ${c})`);
  const customWalk = (c: number): Model =>
    customModel({
      states: 1,
      initial: ([x], { random, count }) => x.set(random.normal(count).map((z) => c * z)),
      transition: ([previous], [x], { random, count }) =>
        x.set(random.normal(count).map((z, i) => previous[i] + c * z)),
      logObservation: ([x], out, { y }) => out.set(x.map((value) => bowl((y[0] - value) / c) - Math.log(c))),
    });

  test.each(["gradient", "search"] as const)("the default %s does not depend on the units", (nudge) => {
    const y = [1, 3, 2, 7];
    for (const make of [walk, customWalk]) {
      const run = (c: number) =>
        filter(
          make(c),
          y.map((value) => c * value),
          { method: "nudged", nudge, particles: 100 },
        );
      for (const c of [1e-6, 1e6]) {
        expect(run(c).mean[3] / c).toBeCloseTo(run(1).mean[3], 6);
        expect(run(c).logLikelihood + 4 * Math.log(c)).toBeCloseTo(run(1).logLikelihood, 6);
      }
    }
  });

  test("the defaults follow a drift that the model lacks, where the bootstrap filter is lost", () => {
    const model = defineModel(
      "initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 0.1)\nobserve y ~ normal(x, 0.1)",
    );
    const y = range(100).map((t) => 0.35 * t);
    const lag = (method: string): number => y[99] - filter(model, y, { method, particles: 100 }).mean[99];
    expect(lag("bootstrap")).toBeGreaterThan(5);
    expect(Math.abs(lag("nudged"))).toBeLessThan(0.5);
  });

  test("it takes uneven times, inputs, substeps, angles, and data of no row or one", () => {
    const model = defineModel(`
      input turn
      substeps 3
      initial heading ~ normal(3.1, 0.05)
      state heading ~ normal(prev(heading) + dt * turn, 0.02 * sqrt(dt))
      observe angle seen ~ normal(heading, 0.05)`);
    const [time, inputs] = [
      [0, 0.5, 3, 3.25],
      [[0], [0.1], [0.1], [0]],
    ];
    const { states, values } = simulate(model, { time, inputs, method: "nudged" });
    const result = filter(model, { values, time, inputs }, { method: "nudged" });
    expect(Math.abs(result.mean[3] - states[3])).toBeLessThan(4 * Math.sqrt(result.variance[3]));
    expect(counts(result)).toMatchObject({ nudgesTried: 4 * 31, nudgesRefused: 0 });
    expect(logLikelihood(volatility, [], { method: "nudged" })).toBe(0);
    expect(logLikelihood(volatility, [null, null], { method: "nudged" })).toBe(0);
    expect(forecast(volatility, [0.3], { method: "nudged", horizon: 2 }).variance.every((v) => v > 0)).toBe(
      true,
    );
  });

  test("an impossible row is named, and a move to no number is refused even without the guard", () => {
    const bounded = defineModel("state x ~ normal(0, 1)\nobserve y ~ uniform(x - 1, x + 1)");
    const result = filter(bounded, [0, 1000, 0], { method: "nudged" });
    expect([result.failedAt, result.logLikelihood, counts(result).biasedLogLikelihoodAfter]).toEqual([
      1,
      -Infinity,
      -Infinity,
    ]);
    expect(afterOneRow(line, bowl, { nudge: ([x]) => x.fill(NaN), nudgeGuard: false }).ended).toEqual(line);
  });

  test("smoothing and filling gaps run on it, and come near the bootstrap filter's answer", () => {
    const run = (method: string) => smooth(volatility, returns, { method, particles: 4000 });
    const [plain, nudged] = [run("bootstrap"), run("nudged")];
    // At least a tenth of the particles count, in each of two runs.
    for (const [t, mean] of plain.mean.entries())
      expect(Math.abs(nudged.mean[t] - mean)).toBeLessThan(4.5 * Math.sqrt((2 * plain.variance[t]) / 400));
    expect(impute(volatility, returns, { method: "nudged" }).variance[3]).toBeGreaterThan(0);
  });

  test("it is never the default, and the seed fixes it", () => {
    expect(filter(volatility, returns).method).not.toBe("nudged");
    const run = (seed: number) =>
      filter(volatility, returns, { method: "nudged", nudge: "search", seed }).mean;
    expect(run(1)).toEqual(run(1));
    expect(run(1)).not.toEqual(run(2));
  });

  test.each<[object, string]>([
    [{ nudge: "uphill" }, "INVALID_ARGUMENT"],
    [{ nudgeCount: 1001 }, "INVALID_ARGUMENT"],
    [{ nudgeStep: -1 }, "INVALID_ARGUMENT"],
    [{ nudgeStep: () => NaN }, "INVALID_ARGUMENT"],
    [{ nudge: "densityGradient" }, "INVALID_ARGUMENT"],
    [{ nudge: "search", nudgeStep: 1 }, "INVALID_ARGUMENT"],
    [{ nudgeCov: 1 }, "INVALID_ARGUMENT"],
    [{ nudge: "search", nudgeCov: [[-1]] }, "NOT_POSITIVE_DEFINITE"],
    [{ nudge: "search", nudgeCov: [[1, 0]] }, "SHAPE_MISMATCH"],
    [{ afterNudge: 1 }, "INVALID_ARGUMENT"],
  ])("%o is refused as %s", (options, code) => {
    expect(() => filter(volatility, returns, { method: "nudged", ...options })).toThrow(
      expect.objectContaining({ code }),
    );
  });
});
