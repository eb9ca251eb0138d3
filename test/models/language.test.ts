import { describe, expect, it } from "vitest";
import { defineModel, filter, forecast, loadModel, logLikelihood, simulate } from "../../src/index.js";

const seen = "\nobserve y ~ laplace(0, 1)";
const statesOf = (text, options) => [...simulate(defineModel(text + seen), options).states];

describe("the model language", () => {
  it("orders states as declared, and lets prev look ahead", () => {
    const text =
      "initial p = 0\ninitial v = 1\nlet drag = 0.1 * prev(v)^2\nstate p = prev(p) + dt * prev(v)\ninput u\nstate v = prev(v) - drag + u * t";
    expect(defineModel(text + seen).stateNames).toEqual(["p", "v"]);
    expect(statesOf(text, { time: [5, 7, 10], inputs: { u: [9, 0, 1] } })).toEqual(
      [0, 1, 2, 0.9, 4.7, 3.819].map((x) => expect.closeTo(x, 14)),
    );
  });

  it.each([
    ["", [1, 3, 6]],
    ["edges x wrap", [4, 6, 9]],
    ["edges x clamp", [2, 4, 7]],
  ])("reads past an edge by the rule %j", (rule, second) => {
    const text = `${rule}\ninitial x[i in 1..3] = i\nstate x[1] = prev(x[1]) + sum(j in 0..0, prev(x[j]))\nstate x[i in 2..3] = prev(x[i]) + x[i - 1]`;
    expect(statesOf(text, { length: 2 })).toEqual([1, 2, 3, ...second]);
  });

  it("takes two indices, and picks from a list by a state", () => {
    const text =
      "let table[i in 1..2, j in 1..3] = 10 * i + j\nstate k = 1 + mod(t, 2)\nstate a = table[k, 3]\nstate b = [[1, 2], [3, 4]][k][k]";
    expect(statesOf(text, { length: 2 })).toEqual([2, 23, 4, 1, 13, 1]);
  });

  it("splits dt among substeps", () => {
    expect(statesOf("substeps 5\ninitial x = 1\nstate x = prev(x) * (1 + dt)", { time: [0, 10] })).toEqual([
      1, 243,
    ]);
  });

  it("takes uneven times in any order, and forecasts at any times after them", () => {
    const model = defineModel("initial x = 0\nstate x = prev(x) + dt\nobserve y ~ laplace(x, 1)");
    const data = { values: [3, 1, 2], time: [1e12 + 2.5, 1e12, 1e12 + 0.25] };
    expect([...filter(model, data).mean]).toEqual([2.5, 0, 0.25]);
    expect([...forecast(model, data, { at: [1e12 + 9, 1e12 + 4] }).mean]).toEqual([9, 4]);
    expect(() => forecast(model, data, { at: [1e12] })).toThrow(/at: expected times from the data's last/);
    expect(() => forecast(model, { ...data, time: [0, 1, Math.PI] }, { horizon: 1 })).toThrow(/as `at`/);
  });

  it("treats names such as __proto__ as names, also through saving", () => {
    const text =
      "parameter __proto__ = 1\nparameter constructor\nstate toString = __proto__ + constructor\nobserve valueOf ~ laplace(toString, 1)";
    const model = loadModel(
      JSON.stringify(defineModel(text, { parameters: JSON.parse('{"__proto__": 5, "constructor": 2}') })),
    );
    expect(Object.entries(model.parameters)).toEqual([
      ["__proto__", 5],
      ["constructor", 2],
    ]);
    expect(logLikelihood(model, [7])).toBeCloseTo(-Math.LN2, 12);
    expect(() => logLikelihood(defineModel(text), [7])).toThrow(/no value for constructor/);
    expect(() => defineModel("state x = hasOwnProperty(1)")).toThrow(/unknown function/);
  });

  it("quotes a faulty line with a caret", () => {
    expect(() => defineModel("parameter sigma = 1\r\n\tstate x ~ normal(0, sigm)  # spread")).toThrow(
      'line 2, column 22: unknown name "sigm"; did you mean "sigma"?\n   state x ~ normal(0, sigm)  # spread\n                       ^',
    );
  });

  it.each([
    ["stat x = 1", /column 1: unknown statement.*"state"/],
    ["state x ~ nromal(0, 1)", /column 11: unknown distribution.*"normal"/],
    ["state x = epx(1)", /unknown function.*"exp"/],
    ["state x ~ normal(0)", /normal takes \(mean, sd\)/],
    ["state x ~ normal(0, -1)", /sd cannot be negative/],
    ["state x = normal(0, 1)", /follows "~"/],
    ["state x = 1 2", /column 13: expected an operator/],
    ["state x = (1 + 2", /line 1, column 11: this "\(" is never closed/],
    ["state x = 1; process.exit(1)", /unexpected character ";"/],
    ["state x = prev(x)", /x has no "initial" line/],
    ["initial x = 1", /x has no "state" line/],
    ["initial x = 0\nstate x = x + 1", /write prev\(x\)/],
    ["state x = 1\nstate x = 2", /line 2.*already has/],
    ["state x = y", /cannot read an observation/],
    ["state x = 1\nobserve z ~ normal(prev(x), 1)", /cannot read prev/],
    ["state x[i in 1..3] = 1\nstate z = x[4]", /there is no x\[4\]/],
    ["parameter a = 2 in (0, 1)", /expected a value in \(0, 1\)/],
    ["parameter t = 1", /meaning of its own/],
    ["let a = b\nlet b = a\nstate x = 1", /depends on itself/],
    ["state x = 1\nprior x ~ normal(0, 1)", /there is no parameter x/],
    ["state x = 1\npropose x ~ normal(0, 1)", /a proposal needs/],
  ])("refuses %j", (text, message) => {
    expect(() => defineModel(text + seen)).toThrow(
      expect.objectContaining({ code: "INVALID_FORMULA", message: expect.stringMatching(message) }),
    );
  });

  it.each([
    ["too long", `state x = ${"1 + ".repeat(60_000)}1`],
    ["too deep", `state x = ${"(".repeat(5000)}1${")".repeat(5000)}`],
    ["too many signs", `state x = ${"-".repeat(50_000)}1`],
    ["too many states", "state x[i in 1..3000] = 1"],
    ["too many terms", "state x = sum(i in 1..1000, sum(j in 1..1000, sum(k in 1..1000, i)))"],
    ["a vast range", "let a[i in 1..1e15] = 1"],
    [
      "a long chain of definitions",
      `${Array.from({ length: 5000 }, (_, i) => `let a${i} = a${i + 1}`).join("\n")}\nlet a5000 = 1`,
    ],
  ])("refuses a formula that is past a limit: %s", (_, text) => {
    expect(() => defineModel(text + seen)).toThrow(expect.objectContaining({ code: "LIMIT_EXCEEDED" }));
  });

  it("takes a sum as long as the limit allows", () => {
    expect(statesOf(`state x = ${"t + ".repeat(40_000)}t`, { length: 1 })).toEqual([40_001]);
  });
});
