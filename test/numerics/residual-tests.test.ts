import { describe, expect, it } from "vitest";
import { residualTests } from "../../src/numerics/residual-tests.js";
import { normalQuantile } from "../../src/numerics/special.js";

const residuals = Float64Array.from(
  { length: 144 },
  (_, t) => ((((t * t * 37 + t * 11) % 101) - 48) / 30) * (1 + t / 400),
);
const plain = { period: 1, fitted: 0 };
const nothing = { serialCorrelation: null, normality: null, changingVariance: null };

// From statsmodels 0.15: acorr_ljungbox, jarque_bera and breakvar_heteroskedasticity_test.
const frozen = {
  serialCorrelation: { statistic: 10.58639961760975, pValue: 0.3906351196073159, lags: 10 },
  normality: {
    statistic: 5.3136685804384785,
    pValue: 0.07017000838522432,
    skewness: -0.07580952289717975,
    kurtosis: 2.071224949180111,
  },
  changingVariance: { statistic: 1.3939627426410448, pValue: 0.2534433025460736 },
};
const frozenSeasonal = { statistic: 47.87243691151085, pValue: 0.0011278608930294744, lags: 24 };

function expectTest(actual, wanted) {
  for (const key of Object.keys(wanted)) expect(actual[key] / wanted[key], key).toBeCloseTo(1, 11);
}

describe("residualTests", () => {
  it.each([1, 1e-150, 1e150])("matches statsmodels on residuals times %d", (scale) => {
    const tests = residualTests(
      residuals.map((value) => value * scale),
      plain,
    );
    for (const name of Object.keys(frozen)) expectTest(tests[name], frozen[name]);
  });

  it("looks at two seasons, and allows for fitted parameters", () => {
    expectTest(residualTests(residuals, { period: 12, fitted: 2 }).serialCorrelation, frozenSeasonal);
  });

  it("keeps one degree of freedom however much was fitted", () => {
    const short = residuals.subarray(0, 20);
    const test = (fitted) => residualTests(short, { period: 1, fitted }).serialCorrelation;
    expect(test(50)).toEqual(test(3));
    expect(test(50).lags).toBe(4);
  });

  it("ignores gaps at the ends", () => {
    const padded = Float64Array.from([NaN, NaN, ...residuals, NaN]);
    expect(residualTests(padded, plain)).toEqual(residualTests(residuals, plain));
  });

  it("counts gaps in the lags", () => {
    const spread = Float64Array.from({ length: 144 * 11 }, (_, t) =>
      t % 11 === 0 ? residuals[t / 11] : NaN,
    );
    expect(residualTests(spread, plain)).toEqual({
      ...residualTests(residuals, plain),
      serialCorrelation: null,
    });
  });

  it("rejects white noise with gaps about one time in twenty", () => {
    let state = 1;
    const uniform = () => {
      state = (state * 48271) % 2147483647;
      return state / 2147483647;
    };
    const runs = Array.from({ length: 1000 }, () =>
      residualTests(
        Float64Array.from({ length: 300 }, () => (uniform() < 0.3 ? NaN : normalQuantile(uniform()))),
        plain,
      ),
    );
    for (const name of Object.keys(frozen)) {
      const rate = runs.filter((tests) => tests[name].pValue < 0.05).length / runs.length;
      expect(Math.abs(rate - 0.05), name).toBeLessThan(0.025);
    }
  });

  it("bounds the lags for a very long season", () => {
    const long = Float64Array.from({ length: 5000 }, (_, t) => Math.sin(t * t));
    expect(residualTests(long, { period: 8766, fitted: 0 }).serialCorrelation.lags).toBe(120);
  });

  it.each([
    ["no", []],
    ["too few", [1, -1, 2, NaN, NaN, NaN, NaN, NaN, 0.5]],
    ["only missing", Array(30).fill(NaN)],
    ["zero", Array(30).fill(0)],
    ["constant", Array(30).fill(0.1)],
    ["infinite", [...residuals, Infinity]],
  ])("gives null for %s residuals", (_, values) => {
    expect(residualTests(Float64Array.from(values), plain)).toEqual(nothing);
  });

  it("gives no variance ratio when the first third is all zero", () => {
    expect(residualTests(residuals.slice().fill(0, 0, 48), plain).changingVariance).toBeNull();
  });
});
