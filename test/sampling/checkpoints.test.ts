import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Digest, fromExactText, toExactText } from "../../src/core/exact-text.js";
import { backtest, customModel, defineModel, fit, fitMany, structural } from "../../src/index.js";
import { folder, nile, latentia as shell, write } from "../cli/shell.js";
import { createPool, latentia } from "../parallel/support.js";

const source = `
  parameter phi in (-1, 1)
  parameter sigma in (0, inf)
  prior sigma ~ exponential(2)
  initial x ~ normal(0, 1)
  state x ~ normal(phi * prev(x), sigma)
  observe y ~ normal(x, 0.5)
`;
const model = defineModel(source);
const data = [0.3, 0.9, null, 0.2, -0.7, -1.1, -0.2, 0.4];
const short = { method: "mcmc", iterations: 20, warmup: 20, chains: 2, seed: 3 };

function checkpointsOf(options: object, fitted = model) {
  const saved: string[] = [];
  const result = fit(fitted, data, {
    ...options,
    onCheckpoint: (checkpoint) => saved.push(JSON.stringify(checkpoint)),
  });
  return { saved, result };
}

const refusal = (message: RegExp) =>
  expect.objectContaining({ code: "INVALID_CHECKPOINT", message: expect.stringMatching(message) });

test("exact text keeps every bit and type", () => {
  const odd = [-0, NaN, Infinity, -Infinity, 5e-324, 0.1];
  const state = {
    odd,
    long: [...odd, ...odd, ...odd],
    path: Float64Array.from(odd),
    at: Int32Array.of(-1, 2),
    on: true,
  };
  expect(fromExactText(toExactText(state))).toStrictEqual(state);
  expect(Object.keys(fromExactText(toExactText(state)) as object)).toEqual(Object.keys(state));
});

test("a digest changes with any one bit, and with the order", () => {
  const digests = Array.from({ length: 193 }, (_, bit) => {
    const numbers = Float64Array.of(3, 5, 7);
    if (bit < 192) new Uint8Array(numbers.buffer)[bit >> 3] ^= 1 << (bit & 7);
    return String(new Digest().addNumbers(numbers));
  });
  digests.push(String(new Digest().addNumbers(Float64Array.of(5, 3, 7))));
  expect(new Set(digests).size).toBe(194);
  expect(String(new Digest().addValue({ a: 1, b: 2 }))).toBe(String(new Digest().addValue({ b: 2, a: 1 })));
});

test.each([
  { method: "mcmc" },
  { method: "pmmh", filter: { method: "bootstrap", particles: 20 } },
  { method: "particleGibbs", particles: 5 },
])("$method goes on from each checkpoint to the same result, and repeats no work", (own) => {
  const options = { ...short, ...own };
  const whole = JSON.stringify(fit(model, data, options));
  const { saved, result } = checkpointsOf({ ...options, checkpointEvery: 15 });
  expect(JSON.stringify(result)).toBe(whole);
  expect(saved.map((text) => JSON.parse(text).done)).toEqual([15, 30, 40, 55, 70, 80]);
  for (const at of [0, 1, 3, 5]) {
    const rest = checkpointsOf({
      ...options,
      checkpointEvery: 15,
      resume: at % 3 ? JSON.parse(saved[at]) : saved[at],
    });
    expect(JSON.stringify(rest.result)).toBe(whole);
    expect(rest.saved).toEqual(saved.slice(at + 1));
  }
});

describe("a checkpoint is refused", () => {
  const [resume] = checkpointsOf(short).saved;

  test("for other data, options, models and priors", () => {
    expect(() => fit(model, data.with(2, 0), { ...short, resume })).toThrow(refusal(/other data/));
    const changes = { seed: 4, iterations: 21, warmup: 3, chains: 3, method: "pmmh", proposalScale: 1 };
    for (const [name, value] of Object.entries(changes))
      expect(() => fit(model, data, { ...short, [name]: value, resume })).toThrow(
        refusal(RegExp(`another .${name}`)),
      );
    const [scaled] = checkpointsOf({ ...short, proposalScale: 1 }).saved;
    expect(() => fit(model, data, { ...short, resume: scaled })).toThrow(refusal(/proposalScale/));
    const other = defineModel(source.replace("0.5", "0.6"));
    expect(() => fit(other, data, { ...short, resume })).toThrow(refusal(/another model/));
    expect(() => fit(model, data, { ...short, resume, logPrior: ({ sigma }) => -sigma })).toThrow(
      refusal(/prior/),
    );
  });

  test("for other callbacks", () => {
    const walk = (noise: number) =>
      customModel({
        states: 1,
        parameters: { step: { value: 0.5, low: 0, high: 2 } },
        initial: ([x], { random, count }) => x.set(random.normal(count)),
        transition: ([last], [x], { random, count, parameters }) =>
          x.set(random.normal(count).map((shock, i) => last[i] + parameters.step * shock)),
        logObservation: ([x], logDensity, { y }) =>
          logDensity.set(x.map((at) => -((y[0] - at) ** 2) / noise)),
      });
    const options = { ...short, method: "pmmh", filter: { particles: 10 } };
    const { saved, result } = checkpointsOf(options, walk(1));
    expect(fit(walk(1), data, { ...options, resume: saved[0] }).draws).toEqual(result.draws);
    expect(() => fit(walk(2), data, { ...options, resume: saved[0] })).toThrow(refusal(/another model/));
  });

  test("when it is damaged", () => {
    const parsed = JSON.parse(resume);
    const [part] = parsed.parts;
    const damaged = [
      [null, part],
      [part],
      [{ ...part, done: 1 }, null],
      [{ ...part, state: `${part.state} ` }, null],
      7,
    ];
    for (const parts of damaged)
      expect(() => fit(model, data, { ...short, resume: { ...parsed, parts } })).toThrow(refusal(/damaged/));
    expect(() => fit(model, data, { ...short, resume: resume.slice(0, -9) })).toThrow(refusal(/cut short/));
    expect(() => fit(model, data, { ...short, resume: JSON.stringify(model) })).toThrow(
      refusal(/not a checkpoint/),
    );
    expect(() => fit(model, data, { ...short, resume: { ...parsed, latentiaCheckpoint: 2 } })).toThrow(
      refusal(/version/),
    );
  });

  test("by verbs that make many fits, and where it would do nothing", () => {
    expect(() => fitMany(model, [data], { ...short, resume })).toThrow(/fitMany makes many/);
    expect(() => backtest(structural({ trend: "level" }), data, { fit: { ...short, resume } })).toThrow(
      /backtest makes many/,
    );
    expect(() => fit(model, data, { ...short, checkpointEvery: 5 })).toThrow(/without onCheckpoint/);
    expect(() => fit(model, data, { ...short, onCheckpoint: "file" as never })).toThrow(/a function/);
  });
});

test("a pool gathers its threads' chains, and an aborted fit goes on with or without it", async () => {
  const level = latentia.structural({ trend: "level" });
  const series = Array.from({ length: 60 }, (_, t) => Math.sin(t / 5) + Math.cos(7 * t));
  const options = { method: "mcmc", iterations: 200, chains: 3 };
  const { draws } = latentia.fit(level, series, options);
  const pool = createPool({ threads: 2 });
  try {
    const stopper = new AbortController();
    const seen: { done: number; total: number }[] = [];
    const onCheckpoint = (checkpoint: (typeof seen)[number]): void => {
      seen.push(checkpoint);
      stopper.abort();
    };
    await expect(
      pool.fit(level, series, { ...options, checkpointEvery: 10, onCheckpoint, signal: stopper.signal }),
    ).rejects.toMatchObject({ code: "ABORTED" });
    expect(seen).toHaveLength(1);
    const [resume] = seen;
    expect(latentia.fit(level, series, { ...options, resume }).draws).toEqual(draws);
    expect((await pool.fit(level, series, { ...options, resume })).draws).toEqual(draws);

    let [alone, pooled]: unknown[] = [];
    latentia.fit(level, series, { ...options, onCheckpoint: (last) => (alone = last) });
    await pool.fit(level, series, {
      ...options,
      checkpointEvery: 50,
      onCheckpoint: (last) => (pooled = last),
    });
    expect(pooled).toEqual(alone);
    expect(pooled).toMatchObject({ done: 900, total: 900 });

    const full = (): void => {
      throw new Error("the disk is full");
    };
    await expect(pool.fit(level, series, { ...options, onCheckpoint: full })).rejects.toThrow(
      "the disk is full",
    );
  } finally {
    await pool.close();
  }
});

test("--checkpoint goes on from its file, and leaves any other file alone", () => {
  const args = [
    "fit",
    nile,
    "--model",
    "level",
    "--method",
    "mcmc",
    "--set",
    "iterations=20",
    "--checkpoint",
    "run.json",
  ];
  const read = (): string => readFileSync(join(folder, "run.json"), "utf8");
  const whole = shell(args);
  const finished = read();
  const checkpoint = JSON.parse(finished);
  write("run.json", { ...checkpoint, parts: checkpoint.parts.fill(null, 2) });
  const resumed = shell(args);
  expect([whole.status, resumed.stdout, read()]).toEqual([0, whole.stdout, finished]);
  expect(resumed.stderr).toContain("resuming from run.json");

  expect(shell([...args, "--seed", "1"]).stderr).toMatch(
    /--checkpoint run.json: .* another `seed`; to start afresh/,
  );
  expect(read()).toBe(finished);
  expect(shell(["fit", nile, "--model", "level", "--checkpoint", "none.json"]).stderr).toContain(
    "makes none",
  );
  expect(existsSync(join(folder, "none.json"))).toBe(false);
});
