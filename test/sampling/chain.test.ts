import { expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { ParameterLayout } from "../../src/core/parameters.js";
import { readSeries } from "../../src/core/series.js";
import { defineModel } from "../../src/index.js";
import { Timeline } from "../../src/models/timeline.js";
import { Random } from "../../src/numerics/random.js";
import { bootstrap } from "../../src/particle/bootstrap.js";
import { Chain } from "../../src/sampling/chain.js";
import { Coordinates } from "../../src/sampling/coordinates.js";
import { runChains, summarise } from "../../src/sampling/driver.js";
import { Metropolis } from "../../src/sampling/metropolis.js";
import { ParticleGibbs } from "../../src/sampling/particle-gibbs.js";
import { pathDensity, StepwisePathDensity } from "../../src/sampling/path-density.js";
import { particleLikelihood } from "../../src/sampling/pmmh.js";
import { Posterior } from "../../src/sampling/posterior.js";
import { describeEachBackend } from "../support/backends.js";

/** A sampler of two real numbers, whose log-density may have normal noise of deviation `noise`. */
function samplerOf(logDensity, noise = 0) {
  const layout = new ParameterLayout();
  layout.add("p", { kind: "real" }, [2]);
  const coordinates = new Coordinates(layout, new Float64Array(2), [0, 1], Float64Array.of(1, 1));
  const transition = (random) =>
    new Metropolis(
      {
        coordinates,
        origin: [0, 0],
        noisy: noise > 0,
        singleSteps: 200,
        logDensity: (values) => logDensity(values) + noise * random.normal(),
      },
      random,
    );
  return { seed: 1, warmup: 2000, iterations: 5000, free: [0, 1], transition };
}

/** Means 5e6 and 0, deviations 1e6 and 1e-6, correlation 0.95. */
function narrowRidge([a, b]) {
  const [u, v] = [a / 1e6 - 5, b / 1e-6];
  return -(u * u - 1.9 * u * v + v * v) / (2 * (1 - 0.95 ** 2));
}

test.each([
  [0, 1500],
  [1.7, 200],
])("proposals learn a ridge whose scales are 1e12 apart, under noise of %f", (noise, leastSize) => {
  const { draws } = runChains(samplerOf(narrowRidge, noise), { chains: 4 });
  for (const [i, [mean, deviation]] of [
    [5e6, 1e6],
    [0, 1e-6],
  ].entries()) {
    const summary = summarise(draws[i], 4);
    expect(summary.effectiveSampleSize).toBeGreaterThan(leastSize);
    const error = deviation / Math.sqrt(summary.effectiveSampleSize);
    expect(Math.abs(summary.mean - mean)).toBeLessThan(4 * error);
    expect(Math.abs(summary.deviation - deviation)).toBeLessThan(4 * error);
  }
});

test("the proposal changes in warm-up only", () => {
  const chain = new Chain(samplerOf(narrowRidge, 1), 0);
  const [early, last, later] = [1900, 100, 500].map((count) => {
    chain.advance(count);
    return { ...chain.save().state.walk, steps: 0 };
  });
  expect(early).not.toEqual(last);
  expect(later).toEqual(last);
});

test("a chain that has used up its stream's counter goes on in another", () => {
  const sampler = samplerOf(narrowRidge);
  const saved = new Chain(sampler, 0).save();
  const chain = new Chain(sampler, 0, { ...saved, position: 2 ** 32 - 1 });
  chain.advance(10);
  expect(chain.save().stream).toBeGreaterThan(saved.stream + 1000);
});

const { family, values } = BoundModel.open(
  defineModel(`
    parameter a = 0.5 in (-1, 1)
    parameter s = 0.7 in (0, inf)
    input u
    initial x ~ normal(a, s)
    state x ~ normal(a * prev(x) + u + 0.1 * t, s * sqrt(dt))
    state twice = 2 * x
    observe y[1..2] ~ multi_normal([x, twice], [[1, a / 2], [a / 2, 1 + dt]])
    observe angle w ~ normal(x + u, s)
  `),
);
const series = readSeries(
  {
    values: [[1, 2, 3], null, [0, null, -3], [null, 1, null], [2, 3, 1]],
    time: [0, 1, 1.5, 4, 4.2],
    inputs: [1, 0, -1, 2, 0],
  },
  family,
);

describeEachBackend("a path's density", () => {
  test("is the same for all rows at once as a row at a time", () => {
    const [together, stepwise] = [
      pathDensity(family, new Timeline(series)),
      new StepwisePathDensity(family, new Timeline(series)),
    ].map((density) => {
      density.setPath(new Random(1).fillNormal(new Float64Array(10)));
      return density.at(values);
    });
    expect(Number.isFinite(stepwise)).toBe(true);
    expect(together).toBeCloseTo(stepwise, 10);
  });
});

test.each(["pmmh", "particleGibbs"])(
  "a chain of %s resumes from JSON as if it had never stopped",
  (method) => {
    const posterior = new Posterior(
      { family, values, series, options: { warmup: 60 }, warnings: [] },
      [0, 1],
      40,
    );
    const likelihood = (random) =>
      particleLikelihood(posterior.job, { method: bootstrap, options: { particles: 50 } }, random);
    const location = posterior.locate(() => 0);
    const transition = (random) => {
      const target = posterior.target(location, likelihood(random), true);
      return method === "pmmh"
        ? new Metropolis(target, random)
        : new ParticleGibbs(posterior, target, 10, random);
    };
    const sampler = { ...posterior.settings, free: [0, 1], transition };
    let chain = new Chain(sampler, 2);
    while (chain.remaining > 0) {
      chain = new Chain(sampler, 2, JSON.parse(JSON.stringify(chain.save())));
      chain.advance(7);
    }
    const { draws } = runChains(sampler, { chains: 3 });
    expect(new Set(chain.draws[0]).size).toBeGreaterThan(1);
    expect(chain.draws).toEqual(draws.map((column) => column.slice(80)));
    expect(chain.draws[0]).not.toEqual(draws[0].slice(0, 40));
  },
);
