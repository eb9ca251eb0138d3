import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { afterAll, describe, expect, test } from "vitest";
import { createPool, faults, latentia, level, returns, volatility, walk } from "./support.js";

const pool = createPool({ threads: 2 });
afterAll(() => pool.close());

/** Large enough for two threads. */
const islands = { method: "islands", islands: 4, particles: 10_000 };
/** Hours of work. */
const endless = { method: "pmmh", iterations: 1_000_000 };

async function expectUsable(): Promise<void> {
  expect(await pool.filter(volatility, returns, islands)).toEqual(
    latentia.filter(volatility, returns, islands),
  );
}

function nextThreadNumber(): Promise<number> {
  return pool
    .logLikelihood(walk(faults.throws), returns)
    .catch(({ message }) => Number(/thread (\d+)/.exec(message)?.[1]));
}

/** Two jobs at once take a thread each. */
const threadNumbers = (): Promise<number[]> => Promise.all([nextThreadNumber(), nextThreadNumber()]);

const inUse = latentia.backend().name;

test.each([[inUse, [1, 2, 3, 7]], ...(inUse === "wasm" ? [] : [["wasm", [3]]])])(
  "islands, chains and restarts have the same bits on %s with %j threads",
  (name, sizes) => {
    const script = fileURLToPath(new URL("same-bits.mjs", import.meta.url));
    const env = { ...process.env, LATENTIA_BACKEND: name };
    const { backend, plain, pooled } = JSON.parse(
      execFileSync(process.execPath, [script, ...sizes.map(String)], { env, encoding: "utf8" }),
    );
    expect(backend).toBe(name);
    expect(pooled).toEqual(sizes.map((started) => ({ found: plain, started })));
  },
);

test("twenty island jobs at once on two threads all finish", async () => {
  const options = Array.from({ length: 20 }, (_, seed) => ({ ...islands, seed }));
  const expected = options.map((each) => latentia.filter(volatility, returns, each));
  const jobs = [pool.filter(volatility, returns, options[0])];
  // The first has time to form a team, which the others then queue behind.
  await new Promise((resolve) => setTimeout(resolve, 5));
  jobs.push(...options.slice(1).map((each) => pool.filter(volatility, returns, each)));
  expect(await Promise.all(jobs)).toEqual(expected);
});

describe("a worker that fails in mid-step", () => {
  test.each([
    ["throws", /a worker threw: thread \d+ gave up/],
    ["exits", /a worker died/],
  ] as const)(
    "and %s, as leader or as companion, rejects the job and frees the other",
    async (fault, words) => {
      for (const isLeader of [true, false]) {
        const both = await threadNumbers();
        // The thread that was given back last leads the next job.
        const leader = await nextThreadNumber();
        const victim = isLeader ? leader : both.find((number) => number !== leader);
        await expect(pool.filter(walk(faults[fault], victim), returns, islands)).rejects.toMatchObject({
          code: "WORKER_FAILED",
          message: expect.stringMatching(words),
        });
        await expectUsable();
      }
    },
  );

  test("leaves other jobs alone", async () => {
    const jobs = [faults.exits, faults.none, faults.none].map((fault) => pool.filter(walk(fault), returns));
    const outcomes = await Promise.allSettled(jobs);
    expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "fulfilled", "fulfilled"]);
  });
});

describe("an abort", () => {
  const series = latentia.simulate(volatility, { length: 100_000 }).values;

  test.each([
    ["islands", "filter", series, { ...islands, particles: 20_000 }],
    ["one cloud", "logLikelihood", series, { particles: 50_000 }],
    ["chains", "fit", returns, endless],
  ] as const)("stops %s in mid-run, and keeps the threads", async (_, verb, data, options) => {
    const before = await threadNumbers();
    const controller = new AbortController();
    const onProgress = () => controller.abort("enough");
    await expect(
      pool[verb](volatility, data, { ...options, signal: controller.signal, onProgress }),
    ).rejects.toMatchObject({
      code: "ABORTED",
      cause: "enough",
    });
    await expectUsable();
    expect((await threadNumbers()).sort()).toEqual(before.sort());
  });

  test("ends threads that are stuck in a callback", async () => {
    const signal = AbortSignal.timeout(200);
    await expect(pool.filter(walk(faults.hangs), returns, { ...islands, signal })).rejects.toMatchObject({
      code: "ABORTED",
    });
    await expectUsable();
  });

  test("frees a place in a full queue, and close waits for the rest", async () => {
    const small = createPool({ threads: 1, maxQueue: 1 });
    const controller = new AbortController();
    const { signal } = controller;
    const jobs = [0, 1].map(() =>
      small.fit(volatility, returns, { ...endless, signal }).catch(({ code }) => code),
    );
    await expect(small.filter(level, [1])).rejects.toMatchObject({ code: "QUEUE_FULL" });
    controller.abort();
    const last = small.logLikelihood(level, [1, 2]);
    expect(await Promise.all(jobs)).toEqual(["ABORTED", "ABORTED"]);
    await expect(small.filter(level, [1], { signal })).rejects.toMatchObject({ code: "ABORTED" });
    await small.close();
    expect(await last).toBe(latentia.logLikelihood(level, [1, 2]));
    await expect(small.filter(level, [1])).rejects.toMatchObject({ code: "POOL_CLOSED" });
  });
});

describe("progress", () => {
  test("counts a sampler's iterations, not its filters' rows, and what the callback throws ends the job", async () => {
    const seen: { done: number; total: number }[] = [];
    const enough = new Error("enough");
    const onProgress = (progress: { done: number; total: number }) => {
      if (seen.push(progress) === 3) throw enough;
    };
    await expect(pool.fit(volatility, returns, { ...endless, onProgress })).rejects.toBe(enough);
    expect(seen.map(({ total }) => total)).toEqual([6e6, 6e6, 6e6]);
    expect(seen[0].done < seen[1].done && seen[1].done < seen[2].done).toBe(true);
  });

  test("ends complete, however short the job", async () => {
    const shares: number[] = [];
    await pool.smooth(level, [1, 2], { onProgress: ({ done, total }) => void shares.push(done / total) });
    expect(shares.at(-1)).toBe(1);
  });
});
