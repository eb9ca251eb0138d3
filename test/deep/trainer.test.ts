import { describe, expect, it } from "vitest";
import type { Checkpoint } from "../../src/core/checkpoints.js";
import type { Options } from "../../src/core/checks.js";
import { LatentiaError } from "../../src/core/errors.js";
import { limits } from "../../src/core/limits.js";
import type { Job } from "../../src/core/method.js";
import { readSeries } from "../../src/core/series.js";
import { alone, hosted } from "../../src/core/team.js";
import { BoundedTape } from "../../src/deep/training/bounded-tape.js";
import { clipByNorm, clipEntries } from "../../src/deep/training/clipping.js";
import { judgeTraining } from "../../src/deep/training/estimate.js";
import { TrainedFamily } from "../../src/deep/training/family.js";
import { rateAt, readTraining, type TrainingDefaults } from "../../src/deep/training/settings.js";
import { everyTime, type Objective, type Task } from "../../src/deep/training/task.js";
import { train, trainEach } from "../../src/deep/training/train.js";
import {
  add,
  multiply,
  sqrt,
  square,
  subtract,
  sum,
  WeightLayout,
} from "../../src/numerics/autodiff/index.js";
import type { Random } from "../../src/numerics/random.js";
import { toyNetwork } from "./toy-model.js";

const layout = new WeightLayout();
const [a, b] = [layout.add("a", [1]), layout.add("b", [1])];
/** Both weights are drawn to the batch, which is a number. */
const bowl: Objective<number> = (scope, target) =>
  sum(add(square(subtract(scope.get(a), target)), square(subtract(scope.get(b), target))));
const plain: Task<number> = { layout, start: Float64Array.of(-1, 0), batches: everyTime(3), objective: bowl };
/** Training goes to 3, past the best for validation at 1. */
const overfitting = { draw: () => 3, heldOut: () => [{ batch: 1, weight: 1 }] };

function jobOf(options: Options): Job {
  const family = new TrainedFamily(toyNetwork, null);
  return { family, values: new Float64Array(0), series: readSeries([1, 2], family), options, warnings: [] };
}

function run(task: Partial<Task<number>>, options: Options = {}, defaults: TrainingDefaults = {}) {
  const settings = readTraining(options, { iterations: 200, learningRate: 0.1, ...defaults });
  const result = train(jobOf(options), settings, { ...plain, ...task });
  const warnings: string[] = [];
  return { ...result, ...result.report, converged: judgeTraining(result.report, warnings), warnings };
}

const failingAt =
  (isBad: (iteration: number) => boolean): Objective<number> =>
  (scope, batch, random, step) =>
    multiply(bowl(scope, batch, random, step), isBad(step.iteration) ? NaN : 1);

describe("updates", () => {
  it("are those of AdamW written out, with a clipped gradient and a falling rate", () => {
    const [x, m, v] = [
      [-1, 0],
      [0, 0],
      [0, 0],
    ];
    for (let t = 1; t <= 20; t++) {
      const rate = 0.1 * 0.01 ** ((t - 1) / 19);
      const slopes = x.map((at) => 2 * (at - 3));
      for (const [i, slope] of slopes.entries()) {
        const g = slope * Math.min(1, 9 / Math.hypot(...slopes));
        [m[i], v[i]] = [0.9 * m[i] + 0.1 * g, 0.95 * v[i] + 0.05 * g * g];
        x[i] -= rate * (0.2 * x[i] + m[i] / (1 - 0.9 ** t) / (Math.sqrt(v[i] / (1 - 0.95 ** t)) + 1e-8));
      }
    }
    const { weights } = run(
      {},
      { iterations: 20, decay: 0.01, clipNorm: 9, weightDecay: 0.2 },
      { squareDecay: 0.95 },
    );
    for (const i of [0, 1]) expect(weights[i]).toBeCloseTo(x[i], 12);
    expect(plain.start).toEqual(Float64Array.of(-1, 0));
  });

  it("follow each schedule after a warm-up", () => {
    const rates = (schedule: string) => {
      const settings = readTraining({ schedule, learningRate: 1, decay: 0.04, warmup: 3 });
      return [0, 2, 3, 8, 13].map((iteration) => Number(rateAt(settings, iteration, 14).toFixed(12)));
    };
    expect(rates("constant")).toEqual([0.25, 0.75, 1, 1, 1]);
    expect(rates("geometric")).toEqual([0.25, 0.75, 1, 0.2, 0.04]);
    expect(rates("cosine")).toEqual([0.25, 0.75, 1, 0.52, 0.04]);
  });

  it("clip by norm, and by each entry's own history", () => {
    const gradient = Float64Array.of(30, -40, 0);
    clipByNorm(gradient, 100);
    clipByNorm(gradient, 25);
    expect([...gradient]).toEqual([15, -20, 0]);
    gradient[2] = 7;
    clipEntries(gradient, 5, Float64Array.of(50, 2, 0), 0.5);
    expect([...gradient]).toEqual([15, -10, 7]);
  });

  it("survive one huge gradient only with clipping by entry", () => {
    const objective: Objective<number> = (scope, batch, random, step) =>
      multiply(bowl(scope, batch, random, step), step.iteration === 12 ? -1e9 : 1);
    expect(run({ objective }, {}, { clipEntries: 5 }).weights[0]).toBeCloseTo(3, 2);
    expect(run({ objective }).weights[0]).toBeLessThan(1);
  });

  it("leave frozen weights alone, even under weight decay, and keep to constraints", () => {
    const seen: number[][] = [];
    const { weights, phaseStarts } = run(
      {
        phases: [
          { share: 3, isFrozen: (weight) => weight === a },
          { share: 1, isFrozen: (weight) => weight === b },
        ],
        objective(scope, batch, random, step) {
          if (step.iteration === 0) seen.push([...scope.values]);
          return bowl(scope, batch, random, step);
        },
        constrain: (values) => values.set(values.map((value) => Math.min(2, value))),
      },
      { weightDecay: 0.01 },
    );
    expect(phaseStarts).toEqual([0, 150]);
    expect(seen).toEqual([
      [-1, 0],
      [-1, 2],
    ]);
    expect([...weights]).toEqual([2, 2]);
  });
});

describe("stopping", () => {
  it("keeps the weights that validate best, and stops when patience runs out", () => {
    const result = run({ batches: overfitting }, { validateEvery: 2, patience: 3 });
    expect(result).toMatchObject({ exit: "patience", converged: true, warnings: [] });
    expect(result.loss.length).toBe(result.keptAt + 6);
    expect(result.score).toBe(Math.min(...result.validationLoss));
    expect((result.weights[0] - 1) ** 2 + (result.weights[1] - 1) ** 2).toBeCloseTo(result.score, 12);
    const patient = run({ batches: overfitting }, { validateEvery: 2, patience: 0 });
    expect([patient.loss.length, patient.weights]).toEqual([200, result.weights]);
  });

  it("is converged only if the loss has levelled off", () => {
    expect(run({})).toMatchObject({ exit: "iterations", converged: true, keptAt: 200 });
    for (const options of [{ learningRate: 0.003 }, { iterations: 30 }])
      expect(run({}, options)).toMatchObject({
        converged: false,
        warnings: [expect.stringMatching(/levelled/)],
      });
    const noisy = { ...overfitting, draw: (random: Random) => 1 + 3 * random.normal() };
    expect(run({ batches: noisy }, { learningRate: 0.002 }).converged).toBe(false);
    expect(run({ batches: noisy }, { patience: 0 })).toMatchObject({ exit: "iterations", converged: true });
    const climbing: Objective<number> = (scope, batch, random, step) =>
      add(bowl(scope, batch, random, step), step.iteration);
    expect(run({ objective: climbing }).warnings).toEqual([expect.stringMatching(/the loss rose/)]);
    const unmoved = run({ batches: overfitting, start: Float64Array.of(1, 1) });
    expect(unmoved).toMatchObject({
      converged: false,
      keptAt: 0,
      warnings: [expect.stringMatching(/no update/)],
    });
  });

  it("skips and counts a loss that is not finite", () => {
    const result = run({ objective: failingAt((i) => i >= 10 && i < 14) });
    expect(result).toMatchObject({ exit: "iterations", skippedSteps: 4, converged: true });
    expect(result.warnings).toEqual(["4 of 200 updates were skipped (the loss was not finite)"]);
    expect(result.weights[0]).toBeCloseTo(3, 2);
  });

  it("ends with the last good weights when the weights have left the loss's domain", () => {
    const objective: Objective<number> = (scope) => sum(sqrt(multiply(scope.get(a), -1)));
    const result = run({ objective });
    expect(result).toMatchObject({ exit: "diverged", skippedSteps: 5, converged: false });
    expect(Math.sqrt(-result.weights[0])).toBe(result.loss[result.keptAt]);
    expect(result.warnings[0]).toMatch(/5 updates in a row .*the loss was not finite/);
    // Here it is the very last update that leaves the domain.
    expect(run({ objective }, { iterations: result.keptAt + 1 }).weights).toEqual(result.weights);
  });

  it("fails with the reason if no update can be made, and lets other errors through", () => {
    const throwing = (error: Error) => () =>
      run({
        objective: () => {
          throw error;
        },
      });
    expect(() => run({ objective: (scope) => sum(sqrt(scope.get(b))) })).toThrow(
      /no update.*gradient was not finite/,
    );
    expect(throwing(new LatentiaError("NOT_POSITIVE_DEFINITE", "a bad factor"))).toThrow(
      /no update.*a bad factor/,
    );
    expect(throwing(new TypeError("a fault"))).toThrow(TypeError);
  });
});

describe("a long run", () => {
  const noisy: Task<number> = {
    ...plain,
    batches: { ...overfitting, draw: (random) => 3 + random.normal() },
    objective: failingAt((i) => i === 4),
    phases: [{ share: 1 }, { share: 1, isFrozen: (weight) => weight === b }],
  };
  const both = (options: Options) => {
    const all = { iterations: 60, learningRate: 0.2, validateEvery: 2, patience: 3, decay: 0.5, ...options };
    return trainEach(jobOf(all), readTraining(all, { clipEntries: 2 }), [noisy, plain]);
  };

  it("resumes from every checkpoint to the same bits", () => {
    const saved: Checkpoint[] = [];
    const whole = both({ checkpointEvery: 3, onCheckpoint: (one: Checkpoint) => saved.push(one) });
    expect(whole).toEqual(both({}));
    expect(whole[0].report).toMatchObject({ exit: "patience", skippedSteps: 2 });
    expect(saved.length).toBeGreaterThan(22);
    expect(saved.at(-1)).toMatchObject({ done: 120, total: 120 });
    for (const one of saved) expect(both({ resume: JSON.stringify(one) })).toEqual(whole);
    expect(() => both({ resume: saved[1], learningRate: 0.1 })).toThrow(/another `learningRate`/);
    expect(both({ seed: 1 })[0].weights).not.toEqual(whole[0].weights);
  });

  it("reports progress up to the total, and ends when its host or listener throws", () => {
    const heard: number[] = [];
    let [work, most] = [0, Infinity];
    const track = () => (amount: number) => {
      work += amount;
      if (work > most) throw new Error("stopped");
    };
    const underHost = (options: Options) =>
      hosted({ enlist: () => alone, progress() {}, track }, () => both(options));
    underHost({ onProgress: ({ done }: Checkpoint) => heard.push(done) });
    expect([work, heard.at(-1)]).toEqual([120, 120]);
    expect(heard).toEqual([...new Set(heard)].sort((x, y) => x - y));
    [work, most] = [0, 3];
    expect(() => underHost({})).toThrow("stopped");
    expect(work).toBe(4);
    expect(() =>
      both({
        onProgress() {
          throw new Error("enough");
        },
      }),
    ).toThrow("enough");
  });
});

it.each([
  { iterations: 0 },
  { iterations: 1e9 },
  { batchSize: 1.5 },
  { learningRate: 0 },
  { learningRate: NaN },
  { schedule: "linear" },
  { decay: 2 },
  { weightDecay: -1 },
  { clipNorm: -1 },
  { validation: 0.9 },
  { validationSplit: "rows" },
  { patience: -1 },
  { onProgress: 1 },
])("refuses %o by name", (options) => {
  expect(() => readTraining(options)).toThrow(new RegExp(`^${Object.keys(options)[0]}: expected`));
});

it("bounds what a tape holds, not what has passed through it", () => {
  const tape = new BoundedTape();
  const mark = tape.mark();
  for (let i = 0; i < 3000; i++) {
    tape.take(100_000);
    tape.rewind(mark);
  }
  tape.take(1);
  expect(() => tape.take(limits.tapeNumbers)).toThrow(/numbers in one pass/);
  expect(tape.capacity).toBeLessThan(200_000);
});
