import { describe, expect, it } from "vitest";
import * as gp from "../../src/gp/index.js";
import { KernelReader } from "../../src/gp/kernels/read.js";
import { priorOf } from "../../src/gp/latent/prior.js";
import { MarkovSystem } from "../../src/gp/latent/prior-markov.js";
import { emptyMarginals, smoothSites } from "../../src/gp/latent/smoother.js";
import { StateSpaceForm } from "../../src/gp/state-space/form.js";
import { Random } from "../../src/numerics/random.js";
import { covarianceOf } from "../oracles/gaussian-process.js";
import { apply, build, dot, invert, range } from "../oracles/matrices.js";
import { posteriorOf } from "../oracles/sites.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";

const wave = (count, phase) => new Float64Array(count).map((_, i) => Math.sin(phase + 1.7 * i * i));
const pointsOf = (rows, dimensions = rows[0].length) => ({
  count: rows.length,
  dimensions,
  data: Float64Array.from(range(dimensions).flatMap((d) => rows.map((row) => row[d]))),
});
const scalar = (linear, precision) => ({
  linear: Float64Array.from(linear),
  precision: Float64Array.from(precision),
});

/** Precisions of rank one, with gaps and tiny ones. Awkward sites have negative precisions and bare linear terms too. */
function sitesOf(rows, q, isAwkward) {
  const [linear, roots] = [wave(rows * q, 1), wave(rows * q, 2)];
  const sizes = isAwkward ? [2, 0, -0.1, 1e-14, 30, 0, 1] : [2, 0, 1, 1e-14, 30];
  const precision = new Float64Array(rows * q * q).map((_, e) => {
    const row = Math.floor(e / q ** 2);
    return sizes[row % sizes.length] * roots[Math.floor(e / q)] * roots[row * q + (e % q)];
  });
  for (let row = 1; row < rows; row += sizes.length) linear.fill(0, row * q, (row + 1) * q);
  return { linear, precision };
}

function setUp({ kernels, rows, at = [], space = null, inducing = null, isAwkward = true }) {
  const [reader, q] = [new KernelReader(), kernels.length];
  const spec = {
    kernels: kernels.map((kernel, j) => reader.read(kernel, `kernel${j}`)),
    space: space && { kernel: reader.read(space, "space"), inducing: inducing && pointsOf(inducing) },
    values: reader.layout.read(reader.given),
    options: {},
    points: pointsOf(rows, (at[0] ?? rows[0]).length),
    mean: wave(rows.length * q, 3),
  };
  const all = [...rows, ...at];
  const inverse =
    inducing && invert(inducing.map((a) => inducing.map((b) => covarianceOf(space, a, b)))).inverse;
  const across = all.map((point) => inducing?.map((u) => covarianceOf(space, point.slice(1), u)));
  const between = (kernel, i, j) => {
    if (!space) return covarianceOf(kernel, all[i], all[j]);
    const inSpace =
      inducing && i !== j
        ? dot(across[i], apply(inverse, across[j]))
        : covarianceOf(space, all[i].slice(1), all[j].slice(1));
    return inSpace * covarianceOf(kernel, all[i][0], all[j][0]);
  };
  const oracle = (sites, used = rows.length) => {
    const K = build(all.length * q, all.length * q, (i, j) =>
      i % q === j % q ? between(kernels[i % q], Math.floor(i / q), Math.floor(j / q)) : 0,
    );
    return posteriorOf(K, [...spec.mean, ...wave(at.length * q, 4)], sites, q, used);
  };
  const news = { points: pointsOf(at, spec.points.dimensions), mean: wave(at.length * q, 4) };
  return { q, spec, prior: priorOf(spec), sites: sitesOf(rows.length, q, isAwkward), oracle, news };
}

function expectRows(actual, wanted, q, from, to, offset = 0) {
  for (const [part, width] of [
    ["mean", q],
    ["covariance", q * q],
  ])
    expectAllNear(
      actual[part].slice((from - offset) * width, (to - offset) * width),
      wanted[part].slice(from * width, to * width),
      1e-8,
    );
}

function expectPosterior(recipe) {
  const { q, prior, sites, oracle, news } = setUp(recipe);
  const [wanted, n] = [oracle(sites), prior.rows];
  const [smoothed, filtered] = [prior.smooth(sites), prior.filter(sites)];
  expectRows(smoothed, wanted, q, 0, n);
  expectRows(prior.predict(sites, news), wanted, q, n, n + news.points.count, n);
  for (const own of [smoothed, filtered])
    expectAllNear(
      [own.logNormaliser, own.logDeterminant],
      [wanted.logNormaliser, wanted.logDeterminant],
      1e-8,
    );
  const early = oracle(sites, 5);
  expectRows(filtered.filtered, early, q, 4, 5);
  expectRows(filtered.predicted, early, q, 5, 6);
}

/** Of a linear function of the predictions, by central differences. */
function expectGradient(recipe) {
  const { q, spec, prior, sites } = setUp(recipe);
  const slopes = { mean: wave(prior.rows * q, 5), covariance: wave(prior.rows * q * q, 6) };
  const [gradient, inMean] = [spec.values.map(() => 0), spec.mean.map(() => 0)];
  prior.addGradient(sites, slopes, range(gradient.length), gradient, inMean);
  const difference = (part, index) => {
    const [up, down] = [1e-6, -1e-6].map((step) => {
      const { predicted } = priorOf({
        ...spec,
        [part]: spec[part].with(index, spec[part][index] + step),
      }).filter(sites);
      return dot([...predicted.mean, ...predicted.covariance], [...slopes.mean, ...slopes.covariance]);
    });
    return (up - down) / 2e-6;
  };
  for (const [index, slope] of gradient.entries()) expectNear(slope, difference("values", index), 1e-5);
  expectNear(inMean[2], difference("mean", 2), 1e-5);
}

const radial = { variance: 1.3, lengthscale: 0.9 };
const [rough, smooth] = [gp.matern32(radial), gp.matern52({ variance: 0.7, lengthscale: 1.4 })];
const subband = gp.product(gp.matern12(radial), gp.cosine({ period: 1.1 }));
const seasons = gp.product(gp.periodic({ variance: 1, lengthscale: 2, period: 1.3 }), rough);
const line = gp.linear({ variance: 0.2, centre: 1 });
const series = {
  rows: [0, 0.3, 0.3, 0.3, 0.8, 1.5, 1.501, 2.2, 3, 3].map((t) => [t]),
  at: [[4], [0.3], [-1], [1]],
};
const grid = (times, places) => times.flatMap((t) => range(places).map((k) => [t, 0.6 * k]));
const field = {
  space: smooth,
  at: [
    [0.2, 0.6],
    [2, 0.25],
    [-1, 9],
  ],
};
const scattered = range(12).map((k) => [Math.floor(k / 2) / 3, Math.sin(k * k), Math.cos(k)]);
const plane = {
  rows: scattered,
  at: [
    [0.5, 0, 0],
    [3, 8, 1],
  ],
};
const inducing = [
  [-1, 0],
  [0, 1],
  [1, 0.3],
];
const cases = {
  "observations of one function": { ...series, kernels: [smooth], isAwkward: false },
  "observations of a sum": { ...series, kernels: [gp.sum(line, subband)], isAwkward: false },
  "any sites of one function": { ...series, kernels: [gp.matern72(radial)] },
  "many states": { ...series, kernels: [gp.sum(seasons, smooth)] },
  "a stack": { ...series, kernels: [subband, gp.sum(line, rough), smooth] },
  "a grid": { ...field, rows: grid([0, 0.7], 18).toSpliced(20, 2), kernels: [rough] },
  "a stack on a grid": { ...field, rows: grid([0, 0.4, 1], 3), kernels: [subband, rough] },
  "inducing points": { ...plane, space: smooth, inducing, kernels: [smooth, gp.sum(line, rough)] },
  "a dense prior": { ...plane, kernels: [gp.squaredExponential(radial), rough] },
};

describeEachBackend("the smoother on sites", () => {
  it.each(Object.keys(cases))("equals the dense posterior, and has the gradient, for %s", (name) => {
    expectPosterior(cases[name]);
    expectGradient(cases[name]);
  });
});

describe("a latent prior", () => {
  const long = { rows: range(2100).map((k) => [Math.floor(k * 0.9) / 20]), kernels: [smooth] };

  it("has the gradient across segments and blocks of transitions", () => expectGradient(long));

  it("smooths in segments as it does whole", () => {
    const { spec, prior, sites } = setUp(long);
    const form = new StateSpaceForm(spec.kernels[0], spec.values, {});
    const system = new MarkovSystem({ form, owners: [0], latents: 1 }, spec.points.data, null);
    expect(smoothSites({ system, sites, mean: spec.mean }, emptyMarginals(2100, 1), 0)).toEqual(
      prior.smooth(sites),
    );
  });

  it("asks for each site with its prediction", () => {
    const { prior, sites } = setUp(cases["a stack"]);
    const [chosen, seen] = [
      scalar(
        sites.linear.map(() => 0),
        sites.precision.map(() => 0),
      ),
      [] as number[],
    ];
    const filtered = prior.filter(chosen, (row, mean) => {
      seen.push(...mean);
      chosen.linear.set(sites.linear.subarray(0, 3 * row + 3));
      chosen.precision.set(sites.precision.subarray(0, 9 * row + 9));
    });
    expect(filtered).toEqual(prior.filter(sites));
    expect(seen).toEqual([...filtered.predicted.mean]);
  });

  it("passes through an improper filter, and refuses an improper posterior", () => {
    const { prior, oracle } = setUp({ rows: [[0], [0.1]], kernels: [rough] });
    const mended = scalar([1, 2], [-2, 9]);
    expectRows(prior.smooth(mended), oracle(mended), 1, 0, 2);
    expectRefusal(() => prior.smooth(scalar([1, 2], [-2, 0.5])), "NOT_POSITIVE_DEFINITE", /no proper/);
    expectRefusal(() => prior.smooth(scalar([NaN, 2], [1, 1])), "NUMERICAL_FAILURE", /row 0/);
    const pair = setUp({ rows: [[0]], kernels: [rough, rough] }).prior;
    expectRefusal(() => pair.smooth(scalar([0, 0], [-2, 0, 0, -2])), "NOT_POSITIVE_DEFINITE", /no proper/);
  });

  it("keeps the variance that a very sharp site leaves", () => {
    const { prior } = setUp({ rows: [[0], [1]], kernels: [rough] });
    for (const other of [1, -0.1])
      expectNear(prior.smooth(scalar([0, 0], [1e20, other])).covariance[0] * 1e20, 1, 1e-8);
  });

  it.each(["a stack", "a grid", "inducing points", "a dense prior"])(
    "is the prior without data, for %s",
    (name) => {
      const { q, prior, sites, oracle, news } = setUp({ ...cases[name], rows: [] });
      expectNear(prior.smooth(sites).logNormaliser, 0, 0);
      prior.addGradient(sites, emptyMarginals(0, q), [0], new Float64Array(1));
      expectRows(prior.predict(sites, news), oracle(sites), q, 0, news.points.count);
    },
  );

  it.each([
    { rows: [[0], [0.2], [0.6]], at: [[0.4]], kernels: [rough, subband] },
    { rows: grid([0, 0.5], 2), at: [[0.2, 0.3]], space: smooth, kernels: [rough] },
    { rows: grid([0, 0.5], 2), at: [[0.2, 3]], space: smooth, inducing: [[0], [1]], kernels: [rough] },
    { rows: grid([0, 0.5], 2), at: [[0.2, 0.3]], kernels: [rough] },
  ])("draws jointly from the posterior, with a negative precision (%#)", (recipe) => {
    const { q, prior, sites, oracle, news } = setUp(recipe);
    for (let j = 0; j < q; j++) sites.precision[2 * q * q + j * (q + 1)] = -0.4;
    const [draws, { mean, joint }] = [600, oracle(sites)];
    const wanted = [prior.rows * q, q];
    for (const [k, at] of [undefined, news].entries()) {
      const [paths, size, offset] = [prior.draw(sites, draws, new Random(1), at), wanted[k], k * wanted[0]];
      const errors = range(size).map((i) => range(draws).map((d) => paths[d * size + i] - mean[offset + i]));
      for (const [i, first] of errors.entries()) {
        const variance = joint[offset + i][offset + i];
        expect(Math.abs(first.reduce((a, b) => a + b))).toBeLessThan(4.5 * Math.sqrt(variance * draws));
        for (const [j, second] of errors.entries()) {
          const exact = joint[offset + i][offset + j];
          const deviation = Math.sqrt((variance * joint[offset + j][offset + j] + exact ** 2) / draws);
          expect(Math.abs(dot(first, second) / draws - exact)).toBeLessThan(4.5 * deviation);
        }
      }
    }
  });

  it("refuses too many places, and coordinates that do not match", () => {
    expectRefusal(
      () => setUp({ space: smooth, rows: grid([0], 2001), kernels: [rough] }),
      "LIMIT_EXCEEDED",
      /inducing/,
    );
    expectRefusal(
      () => setUp({ rows: grid([0], 2001), kernels: [rough] }),
      "LIMIT_EXCEEDED",
      /state-space form/,
    );
    expectRefusal(
      () => setUp({ space: smooth, inducing, rows: grid([0], 2), kernels: [rough] }),
      "SHAPE_MISMATCH",
      /2 coordinates/,
    );
  });
});
