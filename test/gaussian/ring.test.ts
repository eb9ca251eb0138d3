// Transitions that mostly copy states take a path of their own in the C++ kernels.
import { it } from "vitest";
import { filter, linearGaussian, logLikelihood, smooth } from "../../src/index.js";
import { jointGaussian } from "../oracles/joint-gaussian.js";
import { build, range } from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectLaws, expectNear } from "../support/compare.js";
import { createRandom } from "../support/random-models.js";

/** Each chain is a mixed state and its lags. `fixed` states copy themselves, and `cycle` states each other. */
const shapes = [
  { chains: [5] },
  { chains: [1, 11], fixed: 1 },
  { chains: [1, 11], fixed: 1, sees: "all" },
  { chains: [4, 3], offset: true, start: "diffuse" },
  { chains: [3, 5, 1], noisyCopies: true, sees: "all" },
  { chains: [2, 3, 4, 5], fixed: 2, offset: true, noisyCopies: true },
  { chains: [6, 14], zeroRow: true, noisyCopies: true, sees: "all", observationVariance: 0 },
  { chains: [34], fixed: 1 },
  { chains: [], fixed: 6, noisyCopies: true, sees: "all" },
  { chains: [4], cycle: 3, sees: "all" },
  { chains: [7], observationVariance: 1e-7 },
];

function problem(shape, length: number, isGap: (t: number) => boolean) {
  const { chains, fixed = 0, cycle = 0, observationVariance = 0.5 } = shape;
  const { normal } = createRandom(length);
  const sources = [];
  for (const size of chains) for (const lag of range(size)) sources.push(lag ? sources.length - 1 : -1);
  for (const _ of range(fixed)) sources.push(sources.length);
  sources.push(...range(cycle).map((i) => sources.length + ((i + 1) % cycle)));
  const n = sources.length;
  // The kernels may not count on the states' order.
  const order = range(n)
    .map((state) => ({ state, key: normal() }))
    .sort((a, b) => a.key - b.key)
    .map(({ state }) => state);
  const isMixed = (i) => sources[order[i]] < 0;
  const mix = (i) => (shape.zeroRow && order[i] === 0 ? 0 : (0.7 * normal()) / n);
  const loads = range(n).map((i) => (isMixed(i) || (shape.noisyCopies && order[i] % 9 === 1) ? normal() : 0));
  const system = {
    transition: build(n, n, (i, j) => (isMixed(i) ? mix(i) : Number(sources[order[i]] === order[j]))),
    transitionCov: build(n, n, (i, j) => loads[i] * loads[j] + (i === j && loads[i] ? 0.2 : 0)),
    observation: build(1, n, (_, j) => (isMixed(j) || shape.sees === "all" ? normal() : 0)),
    observationCov: [[observationVariance]],
    initialMean: range(n).map(normal),
    initialCov: build(n, n, (i, j) => 0.5 ** Math.abs(i - j)),
    ...(shape.start === "diffuse" && { diffuse: range(n).filter(isMixed) }),
    ...(shape.offset && { transitionOffset: range(n).map((i) => (i % 2 ? 0 : normal())) }),
    ...(shape.offset && { observationOffset: range(length).map(() => [normal()]) }),
  };
  return { system, values: range(length).map((t) => [isGap(t) ? NaN : normal()]) };
}

const cases = shapes.map((shape) => {
  const short = problem(shape, 15, (t) => t % 7 === 4);
  return {
    title: JSON.stringify(shape).replaceAll('"', ""),
    short: { ...short, wanted: jointGaussian(short.system, short.values, undefined, 0) },
    // Several blocks, with gaps at first, then long enough without for a steady state.
    long: problem(shape, 1200, (t) => (t < 300 && t % 40 < 3) || t === 1199),
  };
});

describeEachBackend("transitions that mostly copy", () => {
  it.each(cases)("agree with the joint Gaussian: $title", ({ short: { system, values, wanted } }) => {
    const model = linearGaussian(system);
    expectNear(logLikelihood(model, values), wanted.logLikelihood, 1e-10, "logLikelihood");
    expectLaws(filter(model, values), wanted.filtered, 1e-10, "filter");
    expectLaws(smooth(model, values), wanted.smoothed, 1e-10, "smooth");
  });

  // Whole covariances come from the general passes, which oracle.test.ts holds to the textbook's.
  it.each(cases)("agree with the general passes over many blocks: $title", ({ long: { system, values } }) => {
    const model = linearGaussian(system);
    for (const verb of [filter, smooth]) {
      const [general, result] = [verb(model, values, { covariance: true }), verb(model, values)];
      expectNear(result.logLikelihood, general.logLikelihood, 1e-11, "logLikelihood");
      expectLaws(result, general, 1e-10, verb.name);
    }
  });
});
