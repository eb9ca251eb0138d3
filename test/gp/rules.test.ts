// Likelihoods and site rules, a row at a time, against sums over fine grids.
import { describe, expect, it } from "vitest";
import { ParameterLayout } from "../../src/core/parameters.js";
import { logPredictive, makeRule, readRuleSettings } from "../../src/gp/latent/rules/make.js";
import { ruleNames } from "../../src/gp/latent/rules/rule.js";
import { Conditional } from "../../src/gp/likelihoods/evaluate.js";
import { predictive } from "../../src/gp/likelihoods/predictive.js";
import { readLikelihood } from "../../src/gp/likelihoods/read.js";
import { Random } from "../../src/numerics/random.js";
import { logGamma, normalCdf } from "../../src/numerics/special.js";
import { expectNear } from "../support/compare.js";

const array = (values) => Float64Array.from(values);
const normal = (y, mean, variance) => -0.5 * (Math.log(2 * Math.PI * variance) + (y - mean) ** 2 / variance);
const softplus = (x) => Math.log1p(Math.exp(x));
const poisson = (y) => (f) => y * f - Math.exp(f) - logGamma(y + 1);

function bound(option, latents = 1, noiseVariance = 0.5) {
  const [layout, given] = [new ParameterLayout(), {}];
  const noiseSlot = () => {
    Object.assign(given, { noiseVariance });
    return layout.add("noiseVariance", { kind: "variance" });
  };
  const likelihood = readLikelihood(option, { latents, layout, given, noiseSlot });
  return { likelihood, layout, values: layout.read(given) };
}

/** Copies of one row, since blocks and single rows take different paths. */
function setUp({ likelihood, values }, name, options, y, mean, covariance, rows = 1) {
  const copies = (row) => array(Array.from({ length: rows }, () => row).flat());
  const marginals = { mean: copies(mean), covariance: copies(covariance) };
  const sites = { linear: copies(mean).fill(0), precision: copies(covariance).fill(0) };
  const rule = makeRule(likelihood, values, { y: copies([y]) }, readRuleSettings(name, options, likelihood));
  return { rule, marginals, sites };
}

/** The log normaliser, mean and variance of exp(logDensity) N(mean, variance). */
function tilted(logDensity, mean, variance, centre = mean, width = Math.sqrt(variance)) {
  const f = Array.from({ length: 801 }, (_, i) => centre + (width * (i - 400)) / 40);
  const logs = f.map((x) => logDensity(x) + normal(x, mean, variance));
  const top = Math.max(...logs);
  const sum = (k) => f.reduce((total, x, i) => total + Math.exp(logs[i] - top) * (x - centre) ** k, 0);
  const shift = sum(1) / sum(0);
  return [top + Math.log((sum(0) * width) / 40), centre + shift, sum(2) / sum(0) - shift ** 2];
}

function posterior({ linear, precision }, mean, variance, power = 1) {
  const total = 1 / variance + power * precision[0];
  return [(mean / variance + power * linear[0]) / total, 1 / total];
}

/** The marginals of 2 x 2 cavity and site, through inverses. */
function joined(mean, covariance, { linear, precision }) {
  const inverse = ([a, b, c, d]) => [d, -b, -c, a].map((x) => x / (a * d - b * c));
  const times = (m, v) => [m[0] * v[0] + m[1] * v[1], m[2] * v[0] + m[3] * v[1]];
  const after = inverse(inverse(covariance).map((x, i) => x + precision[i]));
  return {
    mean: array(
      times(
        after,
        times(inverse(covariance), mean).map((x, i) => x + linear[i]),
      ),
    ),
    covariance: array(after),
  };
}

describe("site rules", () => {
  it.each(ruleNames)("%s gives a Gaussian likelihood its exact site and density", (name) => {
    for (const option of [
      "gaussian",
      { type: "formula", law: "normal(f, sqrt(2))" },
      { type: "link", link: (f) => f },
    ]) {
      for (const rows of [1, 9]) {
        const { rule, marginals, sites } = setUp(
          bound(option, 1, 2),
          name,
          { power: 0.5 },
          1.5,
          [0.3],
          [0.8],
          rows,
        );
        rule.refresh(marginals, sites, 1);
        expectNear(sites.precision[rows - 1], 0.5, 1e-9);
        expectNear(sites.linear[rows - 1], 0.75, 1e-9);
        expectNear(rule.energy(marginals), -rows * normal(1.5, 0.3, 2.8), 1e-9);
      }
    }
  });

  it.each([1, 9])("power EP matches the tilted moments, and stays there, in %i rows", (rows) => {
    for (const [option, y, logDensity] of [
      ["poisson", 2, poisson(2)],
      ["bernoulli", 0, (f) => -softplus(f)],
    ]) {
      for (const power of [1, 0.5]) {
        const { rule, marginals, sites } = setUp(
          bound(option),
          "ep",
          { power, points: 60 },
          y,
          [0.2],
          [0.4],
          rows,
        );
        rule.refresh(marginals, sites);
        const [mean, variance] = posterior(sites, 0.2, 0.4, power);
        const exact = tilted((f) => power * logDensity(f), 0.2, 0.4);
        expectNear(mean, exact[1], 1e-8);
        expectNear(variance, exact[2], 1e-8);
        const smoothed = { mean: marginals.mean.fill(mean), covariance: marginals.covariance.fill(variance) };
        expect(rule.refresh(smoothed, sites)).toBeLessThan(1e-12);
      }
    }
  });

  it("has the closed forms of a Poisson site, and EP nears the variational one as the power falls", () => {
    const [m, v, y] = [0.2, 0.4, 3];
    const rate = Math.exp(m + v / 2);
    const noise = rate + rate ** 2 * (Math.expm1(v) - v);
    for (const [name, options, precision, slope, tolerance] of [
      ["extendedEp", {}, Math.exp(m), y - Math.exp(m), 1e-13],
      ["statisticalEp", {}, rate ** 2 / noise, (rate * (y - rate)) / noise, 1e-11],
      ["variational", {}, rate, y - rate, 1e-12],
      ["ep", { power: 1e-5 }, rate, y - rate, 1e-4],
    ]) {
      const { rule, marginals, sites } = setUp(bound("poisson"), name, options, y, [m], [v]);
      rule.refresh(marginals, sites, 0.5);
      expectNear(sites.precision[0], precision / 2, tolerance);
      expectNear(sites.linear[0], (slope + precision * m) / 2, tolerance);
    }
  });

  it.each([
    [3e3, 1],
    [5e6, 100],
    [5e6, 1e6],
  ])("finds a count of %d under a variance of %d", (y, v) => {
    const [logNormaliser, mean, variance] = tilted(poisson(y), 0, v, Math.log(y), 1 / Math.sqrt(y));
    for (const name of ruleNames) {
      const { rule, marginals, sites } = setUp(bound("poisson"), name, {}, y, [0], [v], 9);
      rule.start(marginals, sites, 0, 0, 9);
      expectNear(posterior(sites, 0, v)[0], mean, 1e-8);
      expectNear(posterior(sites, 0, v)[1] / variance, 1, 1e-6);
      if (name === "ep") expectNear(rule.energy(marginals) / 9, -logNormaliser, 1e-7);
    }
    const plain = setUp(bound("poisson"), "ep", { adaptive: false }, y, [0], [v]);
    plain.rule.start(plain.marginals, plain.sites, 0);
    expect(plain.rule.counts.recentredUpdates).toBe(0);
    expect(Number.isFinite(plain.sites.linear[0])).toBe(true);
  });

  it("leaves gaps alone, counts improper cavities and negative precisions, and adds offsets", () => {
    const { likelihood, values } = bound({ type: "formula", law: "student_t(2, f, 1)" });
    const observed = { y: array([NaN, 1, 4, 10]), offset: array([0, 0, 0, 10]) };
    const rule = makeRule(likelihood, values, observed, readRuleSettings("ep", {}, likelihood));
    const sites = { linear: new Float64Array(4), precision: array([0, 5, 0, 0]) };
    rule.refresh({ mean: new Float64Array(4), covariance: array([0.3, 0.3, 0.3, 0.3]) }, sites);
    expect(rule.counts).toEqual({ skippedUpdates: 1, clippedUpdates: 1, recentredUpdates: 0 });
    expect([...sites.precision.subarray(0, 3)]).toEqual([0, 5, 0]);
    expect(sites.precision[3]).toBeGreaterThan(0.1);
    expectNear(sites.linear[3], 0, 1e-12);
  });

  it("integrates the leading latent functions exactly, and matches a full site's moments", () => {
    const [mean, covariance] = [
      [0.3, 0.6],
      [0.3, 0.05, 0.05, 0.1],
    ];
    for (const [option, law] of [
      ["heteroscedastic", "normal(f[1], log1p(exp(f[2] - 0.5)))"],
      ["subbands", "normal(f[1] * log1p(exp(f[2])), sqrt(0.5))"],
    ]) {
      for (const name of ["ep", "variational"]) {
        const [own, general] = [option, { type: "formula", law }].map((each) => {
          const { rule, marginals, sites } = setUp(
            bound(each, 2),
            name,
            { points: 40 },
            0.5,
            mean,
            covariance,
          );
          rule.refresh(marginals, sites, 1);
          return [...sites.linear, ...sites.precision, rule.energy(marginals)];
        });
        for (const [i, value] of own.entries()) expectNear(value, general[i], 1e-6);
      }
    }
    const sum = bound({ type: "link", link: "f[1] + 2 * f[2]" }, 2, 4);
    for (const name of ruleNames) {
      const { rule, marginals, sites } = setUp(sum, name, { fullSites: true }, 1, mean, covariance);
      rule.refresh(marginals, sites, 1);
      for (const [i, value] of [1, 2, 1, 2, 2, 4].entries())
        expectNear([...sites.linear, ...sites.precision][i], value / 4, 1e-8);
    }
    // The cavity of a row that holds its own site is what the site was made from.
    const { rule, marginals, sites } = setUp(bound("subbands", 2), "extendedEp", {}, 1, mean, covariance);
    rule.start(marginals, sites, 0);
    expect(sites.precision[1]).not.toBe(0);
    expect(rule.refresh(joined(mean, covariance, sites), sites)).toBeLessThan(1e-12);
  });

  it.each([
    ["poisson", 2, [0.2], [0.3], 9],
    ["poisson", 400, [4], [2], 1],
    ["gaussian", 2, [0.2], [0.3], 1],
    [{ type: "formula", law: "gamma(shape, shape / exp(f))", shape: 2 }, 2, [0.2], [0.3], 9],
    [{ type: "link", link: Math.sin }, 0.5, [0.2], [0.3], 1],
    [{ type: "link", link: "f[1] * exp(a * f[2])", a: -0.5 }, 1, [0.3, 0.6], [0.3, 0.1, 0.1, 0.2], 1],
    ["heteroscedastic", 1, [0.3, 0.6], [0.3, 0.1, 0.1, 0.2], 1],
    ["subbands", 1, [0.3, 0.6, 0, 1], Array.from({ length: 16 }, (_, i) => (i % 5 ? 0.05 : 0.3)), 1],
  ])("the energy of %j has the slopes of central differences", (option, y, mean, covariance, rows) => {
    const q = mean.length;
    const model = bound(option, q);
    for (const [name, options] of [
      ["ep", {}],
      ["extendedEp", {}],
      ...(y < 9 ? [["ep", { cubature: "fifthOrder" }]] : []),
    ]) {
      const energy = (h, slopes?) => {
        const moved = { ...model, values: model.values.map((x, k) => x + h * (k + 1)) };
        const spread = covariance.map((x, i) => x + h * (1 + (i % q) * Math.floor(i / q)));
        const { rule, marginals } = setUp(
          moved,
          name,
          options,
          y,
          mean.map((x, i) => x + h * (i - 0.7)),
          spread,
          rows,
        );
        return rule.energy(marginals, slopes) / rows;
      };
      const slopes = {
        mean: new Float64Array(rows * q),
        covariance: new Float64Array(rows * q * q),
        values: model.values.map(() => 0),
      };
      energy(0, slopes);
      const slope =
        mean.reduce((sum, _, i) => sum + slopes.mean[i] * (i - 0.7), 0) +
        covariance.reduce((sum, _, i) => sum + slopes.covariance[i] * (1 + (i % q) * Math.floor(i / q)), 0) +
        slopes.values.reduce((sum, x, k) => sum + (x * (k + 1)) / rows, 0);
      expectNear(slope, (energy(1e-5) - energy(-1e-5)) / 2e-5, 1e-6);
    }
  });
});

describe("likelihoods", () => {
  it("refuse what they cannot give, with its row", () => {
    for (const [option, bad] of [
      ["poisson", -1],
      ["poisson", 0.5],
      ["bernoulli", 2],
      [{ type: "formula", law: "binomial(3, inv_logit(f))" }, 4],
    ])
      expect(() => bound(option).likelihood.check(array([1, NaN, bad]))).toThrow(/row 2/);
    expect(() => bound("heteroscedastic")).toThrow(/two kernels/);
    expect(() => bound({ type: "formula", law: "poison(exp(f))" })).toThrow(/"poisson"/);
    expect(() => bound({ type: "formula", law: "poisson(exp(g))" })).toThrow(/"g"/);
  });

  it("save their parameters with their domains", () => {
    const { likelihood, layout } = bound({ type: "formula", law: "normal(f + a, b)", a: -1, b: null });
    const again = bound(likelihood.save(layout.write(array([2, 3]))));
    expect([...again.values]).toEqual([2, 3]);
    expect(again.layout.groups).toEqual(layout.groups);
  });

  it("draw with their own moments", () => {
    const { likelihood, values } = bound({ type: "poisson", exposure: 4 });
    const draws = new Conditional(likelihood, values).draw(new Float64Array(4000).fill(1), new Random(1));
    expect(Math.abs(draws.reduce((a, b) => a + b) / 4000 - 4 * Math.E)).toBeLessThan(
      4 * Math.sqrt((4 * Math.E) / 4000),
    );
  });

  it("predict counts as the sum of their chances does", () => {
    const { likelihood, values } = bound("poisson");
    const chances = Array.from({ length: 120 }, (_, y) => Math.exp(tilted(poisson(y), 3, 0.5)[0]));
    const one = { mean: array([3]), covariance: array([0.5]) };
    const { mean, quantiles } = predictive(likelihood, values, one, [0.025, 0.5, 0.975]);
    expectNear(mean[0], Math.exp(3.25), 1e-12);
    for (const [k, probability] of [0.025, 0.5, 0.975].entries())
      expect(quantiles[k][0]).toBe(
        chances.findIndex((_, y) => chances.slice(0, y + 1).reduce((a, b) => a + b) >= probability),
      );
    expectNear(logPredictive(likelihood, values, { y: array([70]) }, one)[0], Math.log(chances[70]), 1e-8);
  });

  it("predict quantiles of labels, links, varying noise and other laws", () => {
    const at = (model, mean, covariance) =>
      predictive(
        model.likelihood,
        model.values,
        { mean: array(mean), covariance: array(covariance) },
        [0.1, 0.9],
      );
    expect(at(bound("bernoulli"), [0, 5], [1, 1]).quantiles.map((row) => [...row])).toEqual([
      [0, 1],
      [1, 1],
    ]);
    expectNear(
      normalCdf(at(bound({ type: "link", link: "f" }, 1, 0.01), [0], [0.99]).quantiles[1][0]),
      0.9,
      1e-7,
    );
    const varying = at(bound("heteroscedastic", 2), [1, 0.5], [0.2, 0, 0, 0]);
    expectNear(varying.variance[0], 0.2 + Math.LN2 ** 2, 1e-12);
    expectNear(normalCdf((varying.quantiles[0][0] - 1) / Math.sqrt(varying.variance[0])), 0.1, 1e-9);
    const drawn = at(bound({ type: "formula", law: "lognormal(f, 0.6)" }), [0], [0.64]);
    expectNear(normalCdf(Math.log(drawn.quantiles[1][0])), 0.9, 4 * Math.sqrt(0.09 / 4096));
  });
});
