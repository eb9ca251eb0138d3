import { describe, expect, it } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import {
  customModel,
  defineModel,
  filter,
  impute,
  linearGaussian,
  type StateOptions,
  simulate,
  smooth,
} from "../../src/index.js";
import type { SimulableFamily } from "../../src/models/dynamics.js";
import { Timeline } from "../../src/models/timeline.js";
import { Random } from "../../src/numerics/random.js";
import { ConditionalSampler } from "../../src/particle/conditional.js";
import { gridSmoother } from "../oracles/grid-smoother.js";
import { expectAllNear } from "../support/compare.js";

type Numbers = ArrayLike<number>;

/** Independent estimates must centre on the truth, within five of their own standard errors, which must be small. */
function expectCentred(estimates: Numbers[], truth: Numbers, largestError: number, what: string): void {
  const runs = estimates.length;
  for (let at = 0; at < truth.length; at++) {
    const mean = estimates.reduce((sum, run) => sum + run[at], 0) / runs;
    const error = Math.sqrt(
      estimates.reduce((sum, run) => sum + (run[at] - mean) ** 2, 0) / (runs - 1) / runs,
    );
    expect(error, `the error of ${what}[${at}]`).toBeLessThan(largestError);
    expect(Math.abs(mean - truth[at]), `${what}[${at}]`).toBeLessThanOrEqual(5 * error + 1e-12);
  }
}

type Moments<T> = Record<"mean" | "variance", T>;

function expectMomentsCentred(
  runs: Moments<Numbers>[],
  exact: Moments<Numbers>,
  largestError: Moments<number>,
): void {
  for (const what of ["mean", "variance"] as const)
    expectCentred(
      runs.map((run) => run[what]),
      exact[what],
      largestError[what],
      what,
    );
}

const seeds = (count: number): number[] => Array.from({ length: count }, (_, seed) => seed);
const code = (name: string) => expect.objectContaining({ code: name });

const pair = linearGaussian({
  transition: [
    [0.8, 0.3],
    [0, 0.6],
  ],
  observation: [
    [1, 0],
    [0.5, 1],
  ],
  transitionCov: [
    [0.5, 0.1],
    [0.1, 0.4],
  ],
  observationCov: [
    [1, 0.7],
    [0.7, 1],
  ],
  initialMean: [0, 0],
  initialCov: [
    [1, 0],
    [0, 1],
  ],
  control: [[1], [0]],
});
const pairFormula = defineModel(`
  input u
  initial a ~ normal(0, 1)
  initial b ~ normal(0, 1)
  state [a, b] ~ multi_normal([0.8 * prev(a) + 0.3 * prev(b) + u, 0.6 * prev(b)], [[0.5, 0.1], [0.1, 0.4]])
  observe [v, w] ~ multi_normal([a, 0.5 * a + b], [[1, 0.7], [0.7, 1]])
`);
const pairData = {
  values: [
    [NaN, NaN],
    [1.2, 0.4],
    [2.5, NaN],
    [NaN, NaN],
    [NaN, -0.8],
    [0.3, 0.9],
    [-1, -0.2],
  ],
  inputs: [[0], [1], [0.5], [-1], [0], [1], [-1]],
};

const walk = defineModel("initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 1)\nobserve y ~ normal(x, 1)");
const linearWalk = linearGaussian({
  transition: [[1]],
  observation: [[1]],
  transitionCov: [[1]],
  observationCov: [[1]],
  initialMean: [0],
  initialCov: [[1]],
});

/** Its second state is the first one's last value, so its smoothed covariance is the walk's at lag one. */
const laggedWalk = linearGaussian({
  transition: [
    [1, 0],
    [1, 0],
  ],
  observation: [[1, 0]],
  transitionCov: [
    [1, 0],
    [0, 0],
  ],
  observationCov: [[1]],
  initialMean: [0, 0],
  initialCov: [
    [1, 0],
    [0, 0],
  ],
});
const walkData = [1.5, NaN, -0.5, 2, 0.7];

/** The means of x(t), x(t)^2 and x(t) x(t-1), over paths of the walk and exactly. */
function productsOf(paths: Numbers): Float64Array {
  const { length } = walkData;
  const out = new Float64Array(3 * length);
  for (let at = 0; at < paths.length; at++) {
    const t = at % length;
    for (const [k, other] of [1, paths[at], t > 0 ? paths[at - 1] : 0].entries())
      out[3 * t + k] += (paths[at] * other * length) / paths.length;
  }
  return out;
}

function exactProducts(): number[] {
  const { mean, covariance = [] } = smooth(laggedWalk, walkData, { covariance: true });
  return walkData.flatMap((_, t) => [
    mean[2 * t],
    covariance[4 * t] + mean[2 * t] ** 2,
    covariance[4 * t + 1] + mean[2 * t] * mean[2 * t + 1],
  ]);
}

const bootstrap = { method: "bootstrap" };
const smoothers: StateOptions[] = [
  { ...bootstrap, smoother: "backward", particles: 2000 },
  { ...bootstrap, smoother: "fixedLag", particles: 4000 },
  { ...bootstrap, smoother: "conditional", particles: 20, sweeps: 300 },
];

describe.each([...smoothers, { ...smoothers[0], method: "auxiliary" }])(
  "$smoother after $method",
  (options) => {
    it.each([
      ["matrices", pair],
      ["a formula", pairFormula],
    ])("matches the Kalman smoother, on %s with gaps and inputs", (_, model) => {
      const exact = smooth(pair, pairData, { covariance: true });
      const runs = seeds(24).map((seed) =>
        smooth(model, pairData, { ...options, seed, covariance: true, quantiles: [0.841345] }),
      );
      expectCentred(
        runs.map((run) => run.mean),
        exact.mean,
        0.02,
        "mean",
      );
      expectCentred(
        runs.map((run) => run.covariance ?? []),
        exact.covariance ?? [],
        0.02,
        "covariance",
      );
      expectCentred(
        runs.map((run) => run.quantiles ?? []),
        exact.mean.map((mean, at) => mean + Math.sqrt(exact.variance[at])),
        0.03,
        "quantiles",
      );
    });

    it.each([
      ["matrices", pair],
      ["a formula", pairFormula],
    ])("fills gaps from their correlated neighbours, on %s", (_, model) => {
      const exact = impute(pair, pairData);
      const runs = seeds(24).map((seed) => impute(model, pairData, { ...options, seed }));
      expectMomentsCentred(runs, exact, { mean: 0.02, variance: 0.03 });
    });

    it("matches a grid on the volatility model", () => {
      const model = defineModel(`
      initial x ~ normal(-1, 0.5 / sqrt(1 - 0.9^2))
      state x ~ normal(-1 + 0.9 * (prev(x) + 1), 0.5)
      observe y ~ normal(0, exp(x / 2))
    `);
      const y = [0.3, -0.1, 1.4, NaN, -2, 0.6, 0.05, -0.2, 0.1, 0.9];
      const exact = gridSmoother({ mu: -1, phi: 0.9, sigma: 0.5 }, y);
      const runs = seeds(24).map((seed) => smooth(model, y, { ...options, seed }));
      expectMomentsCentred(runs, exact, { mean: 0.02, variance: 0.02 });
      expectCentred(
        seeds(24).map((seed) => [impute(model, y, { ...options, seed }).variance[3]]),
        [exact.outputVariance[3]],
        0.03,
        "gap",
      );
    });

    it("draws paths with the right covariance at lag one", () => {
      const runs = seeds(24).map((seed) =>
        productsOf(simulate(walk, { ...options, seed, given: walkData, draws: 300 }).states),
      );
      expectCentred(runs, exactProducts(), 0.04, "products");
    });

    it("takes leading gaps, only gaps, one row and none", () => {
      for (const y of [[NaN, NaN, 1], [NaN, NaN], [1]]) {
        const runs = seeds(24).map((seed) => smooth(walk, y, { ...options, seed }));
        const exact = smooth(linearWalk, y);
        expectCentred(
          runs.map((run) => [...run.mean, ...run.variance]),
          [...exact.mean, ...exact.variance],
          0.06,
          "moments",
        );
      }
      expect(smooth(walk, [NaN, NaN], options).logLikelihood).toBe(0);
      expect(smooth(walk, [], options).mean).toHaveLength(0);
      expect(impute(walk, [], options).mean).toHaveLength(0);
      expect(simulate(walk, { ...options, given: [] }).states).toHaveLength(0);
    });

    it("survives a far outlier, and names and leaves out an impossible row", () => {
      const far = smooth(walk, [0, 1000, 0], options);
      expect(far.logLikelihood / -5e5).toBeCloseTo(1, 1);
      expect(far.mean.every(Number.isFinite)).toBe(true);
      const bounded = defineModel(
        "initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 1)\nobserve y ~ uniform(x - 1, x + 1)",
      );
      const failed = smooth(bounded, [0, 1000, 1], options);
      expect(failed).toMatchObject({ logLikelihood: -Infinity, failedAt: 1 });
      expect(failed.warnings.join()).toMatch(/row 1 is impossible/);
      // With the row left out, the state there lies midway between its neighbours.
      const bends = seeds(24)
        .map((seed) => smooth(bounded, [0, 1000, 1], { ...options, seed }).mean)
        .map(([a, b, c]) => [b - (a + c) / 2]);
      expectCentred(bends, [0], 0.03, "bend");
    });

    it("is fixed by the seed, has no unit, and leaves the filter's results alone", () => {
      const inUnits = (c: number) => {
        const model = defineModel(
          `initial x ~ normal(0, ${c})\nstate x ~ normal(prev(x), ${c})\nobserve y ~ normal(x, ${c})`,
        );
        return smooth(
          model,
          walkData.map((y) => y * c),
          options,
        ).mean.map((mean) => mean / c);
      };
      for (const c of [1e-6, 1e6]) expectAllNear(inUnits(c), inUnits(1), 1e-9);
      const run = (seed: number) => smooth(walk, walkData, { ...options, seed, residuals: true });
      expect(run(1)).toEqual(run(1));
      expect(run(1).mean).not.toEqual(run(2).mean);
      const { logLikelihood, residuals } = filter(walk, walkData, {
        method: options.method,
        particles: options.particles,
        seed: 1,
        residuals: true,
      });
      expect(run(1)).toMatchObject({ logLikelihood, residuals });
    });
  },
);

describe("conditional SMC", () => {
  it.each([true, false])(
    "keeps exact draws exact with 3 particles; ancestor sampling %s",
    (ancestorSampling) => {
      const { family, values } = BoundModel.open(walk as BoundModel);
      const dynamics = (family as SimulableFamily).dynamics(values);
      const timeline = new Timeline(readSeries(walkData, family));
      const { length } = walkData;
      const sampler = new ConditionalSampler(
        { states: 1, length, particles: 3, ancestorSampling },
        new Random(1),
      );
      let moved = 0;
      const runs = seeds(24).map((seed) => {
        const { states } = simulate(linearWalk, { given: walkData, draws: 400, seed });
        for (let at = 0; at < states.length; at += length) {
          const path = states.subarray(at, at + length);
          const first = path[0];
          for (let sweep = 0; sweep < 3; sweep++) sampler.sweep(dynamics, timeline, path, path);
          moved += Number(path[0] !== first);
        }
        return productsOf(states);
      });
      expectCentred(runs, exactProducts(), 0.03, "products");
      expect(moved / (24 * 400)).toBeGreaterThan(ancestorSampling ? 0.5 : 0.1);
    },
  );
});

describe("long series", () => {
  const y = simulate(linearWalk, { length: 300, seed: 1 }).values;
  const exact = smooth(linearWalk, y);
  const squaredError = (options: StateOptions) =>
    smooth(walk, y, { ...bootstrap, ...options }).mean.reduce(
      (sum, mean, t) => sum + (mean - exact.mean[t]) ** 2,
      0,
    ) / y.length;

  it("backward sampling converges at the Monte-Carlo rate, where ancestry alone degenerates", () => {
    expect(squaredError({ particles: 100 }) / squaredError({ particles: 1600 })).toBeGreaterThan(8);
    expect(squaredError({ lag: 300 }) / squaredError({})).toBeGreaterThan(10);
    expect(smooth(walk, y, { ...bootstrap, lag: 300 }).warnings.join()).toMatch(/paths degenerated/);
    expect(smooth(walk, y, bootstrap).warnings.join()).not.toMatch(/paths degenerated/);
  });

  it.each([0, 1, 3, 7])("a lag of %i gives each row just that many later rows", (lag) => {
    const { mean } = smooth(walk, y.subarray(0, 30), { ...bootstrap, lag, particles: 50 });
    const cut = seeds(30).map(
      (t) =>
        smooth(walk, y.subarray(0, Math.min(30, t + lag + 1)), { ...bootstrap, lag: 100, particles: 50 })
          .mean[t],
    );
    expectAllNear(mean, cut, 1e-12);
  });

  it("refuses a history that is too large, which a fixed lag does not keep", () => {
    const gaps = new Float64Array(1e6).fill(NaN);
    for (const options of [{}, { lag: 1e6 }, { sweeps: 10 }])
      expect(() => smooth(walk, gaps, { ...bootstrap, ...options })).toThrow(code("LIMIT_EXCEEDED"));
    expect(() => smooth(walk, y, { ...bootstrap, sweeps: 1e9 })).toThrow(code("LIMIT_EXCEEDED"));
  });
});

describe("models of other kinds", () => {
  const time = [0, 0.5, 2, 2.1, 3];
  const track = defineModel(`
    initial p ~ normal(0, 1)
    initial v ~ normal(0, 1)
    state p = prev(p) + dt * prev(v)
    state v ~ normal(prev(v), sqrt(dt))
    observe y ~ normal(p, 1)
  `);

  it.each([undefined, "conditional"] as const)(
    "keeps exact states on their rule, with the smoother %s",
    (smoother) => {
      const { states, values } = simulate(track, {
        ...bootstrap,
        smoother,
        particles: 200,
        given: { values: walkData, time },
        draws: 20,
      });
      for (let at = 0; at < 100; at++) {
        const t = at % 5;
        if (t > 0)
          expect(states[2 * at]).toBeCloseTo(
            states[2 * at - 2] + (time[t] - time[t - 1]) * states[2 * at - 1],
            12,
          );
        if (t !== 1) expect(values[at]).toBe(walkData[t]);
      }
      expect(new Set(values.filter((_, at) => at % 5 === 1)).size).toBe(20);
    },
  );

  it("samples backwards past an exact function of the new state", () => {
    const model = defineModel(
      "initial x ~ normal(0, 1)\ninitial z = 2 * x\nstate x ~ normal(prev(x), 1)\nstate z = 2 * x\nobserve y ~ normal(z / 2, 1)",
    );
    const runs = seeds(24).map(
      (seed) =>
        simulate(model, { ...bootstrap, smoother: "backward", given: walkData, draws: 300, seed }).states,
    );
    expectCentred(
      runs.map((states) => productsOf(states.filter((_, at) => at % 2 === 0))),
      exactProducts(),
      0.04,
      "products",
    );
    expect(runs[0].every((value, at) => at % 2 === 0 || value === 2 * runs[0][at - 1])).toBe(true);
  });

  it.each(smoothers)("keeps a state still over no time, by $smoother", (options) => {
    const model = defineModel(
      "input gap\ninitial x ~ normal(0, 1)\nstate x ~ normal(prev(x), sqrt(gap))\nobserve y ~ normal(x, 1)",
    );
    const { states } = simulate(model, {
      ...options,
      given: { values: [1, 2, 0], inputs: [1, 0, 1] },
      draws: 50,
    });
    for (let at = 0; at < states.length; at += 3) expect(states[at + 1]).toBe(states[at]);
  });

  it("smooths through substeps, which have no density", () => {
    const model = defineModel(
      "substeps 4\ninitial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 0.5)\nobserve y ~ normal(x, 1)",
    );
    for (const options of [{}, { sweeps: 100, particles: 30 }]) {
      expectCentred(
        seeds(24).map((seed) => smooth(model, walkData, { ...bootstrap, ...options, seed }).mean),
        smooth(linearWalk, walkData).mean,
        0.04,
        "mean",
      );
    }
    expect(() => smooth(model, walkData, { ...bootstrap, smoother: "backward" })).toThrow(
      code("UNSUITABLE_METHOD"),
    );
  });

  it("fills a gap in angles across the seam", () => {
    const model = defineModel(
      "initial x ~ normal(3.1, 0.1)\nstate x ~ normal(prev(x), 0.05)\nobserve angle y ~ normal(x, 0.05)",
    );
    const { mean, variance } = impute(model, [3.1, NaN, -3.1], bootstrap);
    expect(Math.cos(mean[1])).toBeLessThan(-0.999);
    expect(variance[1]).toBeLessThan(0.01);
  });

  it("draws a gap given its correlated neighbour", () => {
    const exact = impute(pair, pairData);
    const runs = seeds(24).map((seed) => {
      const gap = simulate(pairFormula, { ...bootstrap, given: pairData, draws: 300, seed }).values.filter(
        (_, at) => at % 14 === 5,
      );
      return [
        gap.reduce((sum, y) => sum + y, 0) / 300,
        gap.reduce((sum, y) => sum + (y - exact.mean[5]) ** 2, 0) / 300,
      ];
    });
    expectCentred(runs, [exact.mean[5], exact.variance[5]], 0.03, "gap");
  });

  it("conditions on a covariance that depends on the state", () => {
    const model = defineModel(
      "initial x ~ uniform(0, 0.8)\nstate x = prev(x)\nobserve [v, w] ~ multi_normal([0, 0], [[1, x], [x, 1]])",
    );
    // Given v = 2 and x, w has mean 2 x and variance 1 - x^2; v says nothing of x.
    const runs = seeds(24)
      .map((seed) => impute(model, [[2, NaN]], { ...bootstrap, seed }))
      .map(({ mean, variance }) => [mean[1], variance[1]]);
    expectCentred(runs, [0.8, (4 * 0.64) / 12 + 1 - 0.64 / 3], 0.01, "gap");
  });

  it("smooths a custom model, and says what `impute` lacks", () => {
    const model = customModel({
      states: 1,
      initial: ([x], { random, count }) => x.set(random.normal(count)),
      transition: ([last], [x], { random, count }) =>
        x.set(random.normal(count).map((step, i) => last[i] + step)),
      logObservation: ([x], out, { y }) => out.set(x.map((value) => -((y[0] - value) ** 2) / 2)),
    });
    expectCentred(
      seeds(24).map((seed) => smooth(model, walkData, { seed }).mean),
      smooth(linearWalk, walkData).mean,
      0.02,
      "mean",
    );
    expect(() => impute(model, walkData)).toThrow(/`observe` callback/);
  });
});

it.each([
  { smoother: "forward" },
  { lag: -1 },
  { lag: 1.5 },
  { sweeps: 0 },
  { smoother: "backward", lag: 3 },
  { lag: 3, sweeps: 3 },
  { sweeps: 5, particles: 1 },
])("refuses %o", (options) => {
  expect(() => smooth(walk, walkData, { ...bootstrap, ...options } as StateOptions)).toThrow(
    code("INVALID_ARGUMENT"),
  );
});
