import { describe, expect, it } from "vitest";
import { customModel, defineModel, fit, simulate } from "../../src/index.js";
import { neweyWest } from "../../src/particle/indirect-statistics.js";

const method = "indirectInference";
const meanOf = (values: ArrayLike<number>): number =>
  Array.from(values).reduce((a, b) => a + b) / values.length;
const coded = (code: string) => expect.objectContaining({ code });
const shift = defineModel("parameter theta = 0\nstate e ~ normal(0, 1)\nobserve y = theta + e");
const shifted = simulate(shift, { length: 200, seed: 1 }).values.map((value) => value + 3);
const censored = (c: number, phi: number, sigma: number) =>
  defineModel(`parameter phi = ${phi} in (-1, 1)
    parameter sigma = ${sigma * c} in (0, inf)
    initial x ~ normal(0, sigma / sqrt(1 - phi^2))
    state x ~ normal(phi * prev(x), sigma)
    observe y = max(x, ${-c})`);
const filter = { particles: 50 };

describe("indirect inference", () => {
  it.each([
    ["direct", { auxiliary: (values: Float64Array) => [meanOf(values)] }],
    ["score", { scores: (values: Float64Array) => values, lags: 0 }],
  ])("in the %s form returns mean(data) - mean(noise), on common random numbers", (form, options) => {
    const runs: number[][] = [];
    const model = customModel({
      states: 1,
      parameters: { theta: 0 },
      initial([e], { random, count }) {
        e.set(random.normal(count));
        if (count === 4) runs.push([...e]);
      },
      transition(_, [e], { random, count }) {
        e.set(random.normal(count));
        if (count === 4) runs.at(-1)?.push(...e);
      },
      observe: ([e], [y], { parameters }) => y.set(e.map((value) => value + parameters.theta)),
    });
    const result = fit(model, shifted, { method, draws: 4, filter, ...options });
    expect(new Set(runs.map(String)).size).toBe(1);
    expect(result.parameters.theta).toBeCloseTo(meanOf(shifted) - meanOf(runs[0]), 8);
    expect([result.converged, (result.misfit as number) < 1e-12]).toEqual([true, true]);
    const sd = form === "direct" ? 1 : Math.sqrt(meanOf(shifted.map((y) => (y - meanOf(shifted)) ** 2)));
    const ratio = (result.standardErrors.theta as number) / (sd * Math.sqrt(1.25 / 200));
    // The direct form's deviation comes from 210 paths.
    expect(Math.abs(ratio - 1)).toBeLessThan(form === "direct" ? 4 / Math.sqrt(420) : 1e-6);
  });

  it("has the Newey-West matrix of the definition", () => {
    const [table, lags] = [shifted.slice(0, 40), 3];
    const expected = [0, 0, 0, 0];
    for (let t = 0; t < 20; t++)
      for (let s = 0; s < 20; s++)
        for (let at = 0; at < 4; at++)
          expected[at] +=
            Math.max(0, 1 - Math.abs(t - s) / (lags + 1)) *
            table[2 * t + (at >> 1)] *
            table[2 * s + (at & 1)];
    for (const [at, value] of neweyWest(table, 2, lags).entries()) expect(value).toBeCloseTo(expected[at], 8);
  });

  it("recovers a model by the default moments, through gaps, in any units", () => {
    const { values } = simulate(censored(1, 0.7, 1), { length: 1500, seed: 2 });
    const [plain, scaled] = [1, 1e-6].map((c) =>
      fit(
        censored(c, 0.2, 2),
        values.map((y, t) => (t % 17 === 3 ? NaN : y * c)),
        { method, filter },
      ),
    );
    expect(plain.converged).toBe(true);
    for (const [name, truth] of [
      ["phi", 0.7],
      ["sigma", 1],
    ] as const) {
      expect(plain.standardErrors[name]).toBeLessThan(0.05);
      expect(Math.abs(plain.parameters[name] - truth)).toBeLessThan(
        4 * (plain.standardErrors[name] as number),
      );
    }
    expect(scaled.parameters.sigma / 1e-6).toBeCloseTo(plain.parameters.sigma, 6);
    expect(scaled.misfit).toBeCloseTo(plain.misfit as number, 4);
  });

  it("finds an unset coefficient of an input, far from 1 in size", () => {
    const text = "input u\nstate e ~ normal(0, 1)\nobserve y = 1e6 * e + beta * u";
    const inputs = shifted.map((value) => value - 3);
    const { values } = simulate(defineModel(`parameter beta = 2e6\n${text}`), {
      length: 200,
      inputs,
      seed: 5,
    });
    const { parameters, standardErrors } = fit(
      defineModel(`parameter beta\n${text}`),
      { values, inputs },
      { method },
    );
    expect(standardErrors.beta).toBeLessThan(2e5);
    expect(Math.abs(parameters.beta - 2e6)).toBeLessThan(
      4 * Math.hypot(standardErrors.beta as number, 1e6 / Math.sqrt(200)),
    );
  });

  it("warns of a misfit, and gives no error for a parameter that changes nothing", () => {
    const idle = defineModel(
      "parameter theta = 0\nparameter idle = 1\nstate e ~ normal(0, 5)\nobserve y = theta + e",
    );
    const result = fit(idle, shifted, { method });
    expect(result.warnings.join()).toMatch(/misfit/);
    expect(result.standardErrors.idle).toBeNull();
  });

  it("is never a default, and refuses what it cannot use", () => {
    const attempt =
      (options: object, data: ArrayLike<number> = shifted) =>
      () =>
        fit(shift, data, { method, ...options });
    expect(attempt({}, [])).toThrow(coded("TOO_FEW_POINTS"));
    expect(attempt({}, [1, 2, 3, 4])).toThrow(coded("TOO_FEW_POINTS"));
    expect(attempt({ draws: 1e9 })).toThrow(coded("LIMIT_EXCEEDED"));
    expect(attempt({ scores: () => [1, 2, 3] })).toThrow(coded("SHAPE_MISMATCH"));
    for (const options of [{ auxiliary: () => [1] }, { auxiliary: () => [NaN] }, { scores: 1 }, { lags: -1 }])
      expect(attempt(options)).toThrow(coded("INVALID_ARGUMENT"));
    const unnamed = (): string => {
      try {
        return fit(censored(1, 0.5, 1), shifted.slice(0, 30)).method;
      } catch (error) {
        return (error as { code: string }).code;
      }
    };
    expect(unnamed()).not.toBe(method);
  });
});
