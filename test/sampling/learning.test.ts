import { describe, expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { structural } from "../../src/index.js";
import { choleskyInPlace, range } from "../../src/numerics/dense.js";
import { drawInverseWishart } from "../../src/numerics/distributions.js";
import { AdditiveMove, WalkMove } from "../../src/sampling/block-moves.js";
import { ChainRandom, type Transition } from "../../src/sampling/chain.js";
import { drawOf, readDraws, saveDraws } from "../../src/sampling/kept-draws.js";
import { estimateOf, learnByChains } from "../../src/sampling/learning.js";
import { bandsOfPaths, momentsOfPaths, quantilesOfPaths } from "../../src/sampling/path-summaries.js";
import { beyond, jointScores } from "../support/joint-distribution.js";

/** The mean of independent values less `wanted`, in standard errors. */
function scoreOf(values: number[], wanted: number): number {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  return (mean - wanted) / Math.sqrt(squares / (values.length - 1) / values.length);
}

const { family, values } = BoundModel.open(structural({ trend: "level" }) as BoundModel);
const jobWith = (options: Record<string, unknown>) => ({
  family,
  values,
  series: readSeries([1, 2, 3], family),
  options,
  warnings: [] as string[],
});

/** Draws a variance about 2 afresh, and counts its steps. */
function counting(random: ChainRandom, drift: number = 0): Transition<Float64Array> {
  const now = new Float64Array(2);
  return {
    values: now,
    start() {},
    step() {
      now.set([2 + 0.1 * random.normal() + drift * now[1], now[1] + 1]);
      return 1;
    },
    current: () => ({ table: [...now, -now[0], -now[1]], step: [now[1]] }),
    save: () => now.slice(),
    restore: (state) => now.set(state),
  };
}

const learner = {
  names: ["levelVariance"],
  monitors: ["steps"],
  shapes: { table: [2, 2], step: [] },
  iterations: 100,
  transition: counting,
};

describe("a model that keeps its draws", () => {
  const job = jobWith({ keep: 17, warmup: 10 });
  const learned = learnByChains(job, learner);
  const { kept } = learned;

  test("keeps them evenly, within the bound, from the iterations that it recorded", () => {
    expect([...kept.arrays.step]).toEqual(range(0, 4).flatMap(() => [35, 60, 85, 110]));
    const recorded = learned.extras.draws?.levelVariance[149] as number;
    expect([...drawOf(kept, "table", 5)]).toEqual([recorded, 60, -recorded, -60]);
    expect(learned.monitors.steps[149]).toBe(60);
    expect(learnByChains(jobWith({ iterations: 5 }), { ...learner, names: [] }).kept.count).toBe(20);
  });

  test("reports its scalars, and says when they have not mixed", () => {
    const estimate = estimateOf(learned, { family, values, logLikelihood: -1, observations: 3 });
    const [index] = family.layout.select("estimate", ["levelVariance"]);
    expect([estimate.estimated, estimate.converged, job.warnings]).toEqual([[index], true, []]);
    expect(estimate.values[index]).toBeCloseTo(2, 1);
    expect(estimate.standardErrors[0]).toBeCloseTo(0.1, 1);
    const drifting = jobWith({});
    expect(
      learnByChains(drifting, { ...learner, transition: (random) => counting(random, 1) }).converged,
    ).toBe(false);
    expect(drifting.warnings).toEqual([expect.stringContaining("have not mixed for levelVariance")]);
  });

  test("resumes to the same draws", () => {
    const saved: string[] = [];
    const onCheckpoint = (checkpoint: object) => saved.push(JSON.stringify(checkpoint));
    learnByChains(jobWith({ ...job.options, checkpointEvery: 60, onCheckpoint }), learner);
    expect(saved).toHaveLength(8);
    for (const resume of saved)
      expect(learnByChains(jobWith({ ...job.options, resume }), learner)).toEqual(learned);
  });

  test("refuses too many draws, and draws that are not numbers", () => {
    const huge = { ...learner, shapes: { table: [1000, 1000] } };
    expect(() => learnByChains(jobWith({ keep: 100 }), huge)).toThrow(/see `keep`/);
    expect(() => learnByChains(jobWith({ keep: 3 }), learner)).toThrow(/keep: .* at least 4/);
    expect(() =>
      learnByChains(jobWith({}), { ...learner, transition: (random) => counting(random, NaN) }),
    ).toThrow(/not a finite/);
  });

  test("saves them exactly, and reads back no other shape", () => {
    const saved = JSON.parse(JSON.stringify(saveDraws(kept)));
    expect(readDraws("draws", saved, learner.shapes)).toEqual(kept);
    const long = {
      count: 1,
      shapes: { w: [5000] },
      arrays: { w: new ChainRandom(1).fillNormal(new Float64Array(5000)) },
    };
    expect(readDraws("draws", saveDraws(long), long.shapes)).toEqual(long);

    for (const table of [[4, 1], [4]])
      expect(() => readDraws("draws", saved, { table, step: [] })).toThrow(/table.shape/);
    expect(() => readDraws("draws", { ...saved, count: 15 }, learner.shapes)).toThrow(/shape\[0\]/);
    expect(() => readDraws("draws", saved, { table: [2, 2] })).toThrow(/step/);
    expect(() => readDraws("draws", saved, { ...learner.shapes, more: [] })).toThrow(/more/);
    const { step } = saved.arrays;
    for (const data of [step.data.slice(32), `!${step.data}`, `${"/".repeat(12)}${step.data.slice(12)}`])
      expect(() =>
        readDraws(
          "draws",
          { ...saved, arrays: { ...saved.arrays, step: { ...step, data } } },
          learner.shapes,
        ),
      ).toThrow(/16 finite numbers/);
  });
});

describe("additive TMCMC", () => {
  test("moves every coordinate by one distance, with signs of its own", () => {
    const [move, random] = [new AdditiveMove(3, 1, [1, 1, 4]), new ChainRandom(1)];
    const signs = range(0, 100).map(() => {
      const block = new Float64Array(3);
      move.move(block, () => 0, random, false);
      expect([Math.abs(block[1]), Math.abs(block[2]) / 4]).toEqual([Math.abs(block[0]), Math.abs(block[0])]);
      return block.map(Math.sign).join();
    });
    expect([new Set(signs).size, move.size]).toEqual([8, 1]);
  });

  test("alone recovers a correlated 10-dimensional Gaussian", () => {
    // Means i, deviations 1 + i / 10, correlations 0.7^|i - j|.
    const standard = (x: Float64Array, i: number): number => (x[i] - i) / (1 + i / 10);
    const logDensity = (x: Float64Array): number => {
      let squares = standard(x, 0) ** 2;
      for (let i = 1; i < 10; i++) squares += (standard(x, i) - 0.7 * standard(x, i - 1)) ** 2 / 0.51;
      return -squares / 2;
    };
    const [move, random, x] = [new AdditiveMove(10, 20), new ChainRandom(1), new Float64Array(10)];
    for (let step = 0; step < 3000; step++) move.move(x, logDensity, random, true);
    const length = 3000;
    let accepted = 0;
    const batches = range(0, 40).map(() => {
      const sums = new Float64Array(110);
      for (let step = 0; step < length; step++) {
        accepted += move.move(x, logDensity, random, false, move.logDensity);
        for (let i = 0; i < 10; i++) {
          sums[100 + i] += standard(x, i) / length;
          for (let j = 0; j <= i; j++) sums[10 * i + j] += (standard(x, i) * standard(x, j)) / length;
        }
      }
      return sums;
    });
    const score = (at: number, wanted: number): number =>
      Math.abs(
        scoreOf(
          batches.map((sums) => sums[at]),
          wanted,
        ),
      );
    for (let i = 0; i < 10; i++) {
      expect(score(100 + i, 0)).toBeLessThan(4);
      for (let j = 0; j <= i; j++) expect(score(10 * i + j, 0.7 ** (i - j))).toBeLessThan(4);
      // The errors are small enough to tell a variance that is out by a third.
      expect(score(11 * i, 4 / 3)).toBeGreaterThan(4);
    }
    expect(accepted / (40 * length)).toBeCloseTo(0.439, 1);
  });
});

/** A walk on the logs of positive numbers, whose density is of the numbers: the move adds the Jacobian. */
class LogWalkMove extends WalkMove {
  protected override propose(block: Float64Array, random: ChainRandom): number {
    const proposal = random.fillNormal(this.proposal);
    let logJacobian = 0;
    for (let i = 0; i < proposal.length; i++) {
      const step = this.size * proposal[i];
      logJacobian += step;
      proposal[i] = block[i] * Math.exp(step);
    }
    return logJacobian;
  }
}

test("a walk on logs passes a joint-distribution test, and fails it without its Jacobian", () => {
  // v ~ inverse gamma(3, 2), and y ~ N(0, v).
  const logPosterior = (v: number, y: number): number => -4.5 * Math.log(v) - (2 + (y * y) / 2) / v;
  type State = { v: Float64Array; y: number };
  const scoresOf = (sweep: (state: State, random: ChainRandom) => void) =>
    jointScores<State>(
      {
        fromPrior(random) {
          // Inverse gamma, with shape 3 and scale 2.
          const [v] = drawInverseWishart(random, 6, Float64Array.of(2), 1);
          return { v: Float64Array.of(v), y: Math.sqrt(v) * random.normal() };
        },
        sweep,
        redrawData(state, random) {
          state.y = Math.sqrt(state.v[0]) * random.normal();
        },
        statistics: ({ v, y }) => ({ logVariance: Math.log(v[0]), error: y / Math.sqrt(v[0]) }),
      },
      { sweeps: 4000 },
    );
  const [onLogs, plain] = [new LogWalkMove(1, 1), new WalkMove(1, 1)];
  const right = scoresOf(({ v, y }, random) => onLogs.move(v, ([at]) => logPosterior(at, y), random, false));
  const wrong = scoresOf(({ v, y }, random) => {
    const logs = v.map(Math.log);
    plain.move(logs, ([at]) => logPosterior(Math.exp(at), y), random, false);
    v[0] = Math.exp(logs[0]);
  });
  expect(beyond(right, 4)).toEqual({});
  expect(beyond(wrong, 4)).toHaveProperty("logVariance");
});

test("inverse-Wishart draws have the law's means and variances", () => {
  const [n, freedom, random] = [3, 20, new ChainRandom(1)];
  const scale = Float64Array.of(4, 1, -2, 1, 2, 0.5, -2, 0.5, 9);
  const lower = scale.slice();
  choleskyInPlace(lower, n);
  const draws = range(0, 10_000).map(() => drawInverseWishart(random, freedom, lower, n));
  const k = freedom - n;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      const at = i * n + j;
      const mean = scale[at] / (k - 1);
      const variance =
        ((k + 1) * scale[at] ** 2 + (k - 1) * scale[4 * i] * scale[4 * j]) / (k * (k - 1) ** 2 * (k - 3));
      expect(
        Math.abs(
          scoreOf(
            draws.map((draw) => draw[at]),
            mean,
          ),
        ),
      ).toBeLessThan(4);
      expect(
        Math.abs(
          scoreOf(
            draws.map((draw) => (draw[at] - mean) ** 2),
            variance,
          ),
        ),
      ).toBeLessThan(4);
    }
  }
});

test("paths give the moments and intervals of their law", () => {
  // Cell 0 holds the quantiles of an exponential law, out of order, and cell 1 their negatives.
  const count = 4000;
  const paths = Float64Array.from(
    range(0, count).flatMap((i) =>
      [-1, 1].map((sign) => sign * Math.log((((i * 37) % count) + 0.5) / count)),
    ),
  );
  const near = (wanted: number[]) => wanted.map((value) => expect.closeTo(value, 1.9));
  const central = bandsOfPaths(paths, count, 0.9);
  expect([...central.mean, ...central.variance]).toEqual(near([1, -1, 1, 1]));
  expect([...central.lower, ...central.upper]).toEqual(near([0.0513, -2.9957, 2.9957, -0.0513]));
  const shortest = bandsOfPaths(paths, count, 0.9, "highestDensity");
  expect([...shortest.lower, ...shortest.upper]).toEqual(near([0, -Math.LN10, Math.LN10, 0]));
  expect([...quantilesOfPaths(paths, count, [0.5])]).toEqual(near([Math.LN2, -Math.LN2]));
  expect(momentsOfPaths(Float64Array.of(1, 3), 2, Float64Array.of(2, 4)).variance[0]).toBeCloseTo(4, 12);
  expect(() => bandsOfPaths(Float64Array.of(1, NaN), 2, 0.9)).toThrow(/not finite/);
});
