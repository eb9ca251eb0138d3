import { expect, it } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { laws } from "../../src/backend/random.js";
import { randomStream } from "../../src/numerics/index.js";
import { chiSquareTail, fTail, logGamma, normalCdf } from "../../src/numerics/special.js";
import { drawsOf, philox } from "../oracles/philox.js";
import { describeEachBackend } from "../support/backends.js";

it("the reference generator gives the test vectors published with Random123", () => {
  const ones = 0xffffffff;
  expect(philox([0, 0, 0, 0], [0, 0])).toEqual([0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8]);
  expect(philox([ones, ones, ones, ones], [ones, ones])).toEqual([
    0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd,
  ]);
  expect(philox([0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344], [0xa4093822, 0x299f31d0])).toEqual([
    0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1,
  ]);
});

const count = 100_000;
/** With some sixty tests of fit on each back end, a sound generator fails one in two thousand seeds. */
const leastPValue = 1e-5;

function pValue(observed, chances, total) {
  const statistic = observed.reduce(
    (sum, seen, i) => sum + (seen - total * chances[i]) ** 2 / (total * chances[i]),
    0,
  );
  return chiSquareTail(statistic, observed.length - 1);
}

/** Cells that narrow to a chance of 1e-4 in each tail. */
const lowerEdges = [0, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4];
const edges = [...lowerEdges, 0.5, ...lowerEdges.toReversed().map((edge) => 1 - edge)];

function fitOfContinuous(draws, cdf) {
  const observed = edges.slice(1).map(() => 0);
  for (const draw of draws) {
    const level = cdf(draw);
    observed[edges.findLastIndex((edge, i) => edge <= level && i < observed.length)]++;
  }
  return pValue(
    observed,
    observed.map((_, i) => edges[i + 1] - edges[i]),
    draws.length,
  );
}

function fitOfCounts(draws, logMass) {
  const seen = new Map();
  for (const draw of draws) seen.set(draw, (seen.get(draw) ?? 0) + 1);
  const [observed, chances] = [[0], [0]];
  for (let k = 0, left = 1; left * draws.length > 20; k++) {
    if (chances.at(-1) * draws.length > 10) [observed, chances].map((cells) => cells.push(0));
    observed[observed.length - 1] += seen.get(k) ?? 0;
    chances[chances.length - 1] += Math.exp(logMass(k));
    left -= Math.exp(logMass(k));
  }
  observed[observed.length - 1] += draws.length - observed.reduce((a, b) => a + b);
  chances[chances.length - 1] += 1 - chances.reduce((a, b) => a + b);
  return pValue(observed, chances, draws.length);
}

const gammaCdf = (shape) => (x) => 1 - chiSquareTail(2 * x, 2 * shape);
const continuous = [
  ["uniform", [], (x) => x],
  ["normal", [], normalCdf],
  ["laplace", [], (x) => (x < 0 ? Math.exp(x) / 2 : 1 - Math.exp(-x) / 2)],
  ...[0.7, 5].map((nu) => ["studentT", [nu], (x) => 0.5 + (Math.sign(x) * (1 - fTail(x * x, 1, nu))) / 2]),
  ...[0.05, 1, 3.7, 1000].map((shape) => ["gamma", [shape], gammaCdf(shape)]),
  ...[
    [0.5, 0.5],
    [20, 1.5],
  ].map(([a, b]) => ["beta", [a, b], (x) => 1 - fTail((b * x) / (a * (1 - x)), 2 * a, 2 * b)]),
];
const choose = (n, k) => logGamma(n + 1) - logGamma(k + 1) - logGamma(n - k + 1);
const counts = [
  ...[0.3, 9.9, 10, 47, 1e4].map((rate) => [
    "poisson",
    [rate],
    (k) => k * Math.log(rate) - rate - logGamma(k + 1),
  ]),
  ...[
    [7, 0.4],
    [20, 0.5],
    [100, 0.93],
    [1000, 0.02],
    [1e5, 0.7],
  ].map(([n, p]) => ["binomial", [n, p], (k) => choose(n, k) + k * Math.log(p) + (n - k) * Math.log1p(-p)]),
];

describeEachBackend("random numbers", () => {
  it("follow the reference generator, at any length and offset", () => {
    for (const [seed, stream, step, first, length] of [
      [0, 0, 0, 0, 2],
      [2 ** 53 - 1, 2 ** 32 - 1, 2 ** 32 - 1, 1000, 131],
      [5, 6, 7, 2, 1],
    ]) {
      for (const law of ["uniform", "normal"]) {
        const padded = new Float64Array(length + 2).fill(9);
        kernels().fillRandom(laws[law], seed, stream, step, first, length, 0, 0, padded.subarray(1, -1));
        const wanted = Array.from(
          { length },
          (_, i) => drawsOf(seed, stream, step, (first + i) >> 1)[law][i % 2],
        );
        expect([...padded]).toEqual([
          9,
          ...wanted.map((value) => (law === "uniform" ? value : expect.closeTo(value, 14))),
          9,
        ]);
      }
    }
  });

  it.each(continuous)("%s %j fits its law, tails included", (name, parameters, cdf) => {
    expect(fitOfContinuous(randomStream({ seed: 1 })[name](count, ...parameters), cdf)).toBeGreaterThan(
      leastPValue,
    );
  });

  it.each(counts)("%s %j fits its law, tails included", (name, parameters, logMass) => {
    expect(fitOfCounts(randomStream({ seed: 1 })[name](count, ...parameters), logMass)).toBeGreaterThan(
      leastPValue,
    );
  });

  it("a huge Poisson rate, and normals in pairs, fit too", () => {
    const random = randomStream({ seed: 1 });
    expect(fitOfContinuous(random.poisson(count, 1e14), (k) => normalCdf((k - 1e14) / 1e7))).toBeGreaterThan(
      leastPValue,
    );
    const normals = random.normal(2 * count);
    const angles = Array.from({ length: count }, (_, i) => Math.atan2(normals[2 * i], normals[2 * i + 1]));
    expect(fitOfContinuous(angles, (angle) => 0.5 + angle / (2 * Math.PI))).toBeGreaterThan(leastPValue);
  });

  it("a singular multivariate normal has the right law along a direction, and none across it", () => {
    const { data } = randomStream({ seed: 1 }).multivariateNormal(
      count,
      [1, 2, 3],
      [
        [1, 1, 0.5],
        [1, 1, 0.5],
        [0.5, 0.5, 4],
      ],
    );
    const rows = Array.from({ length: count }, (_, i) => data.subarray(3 * i, 3 * i + 3));
    expect(
      fitOfContinuous(
        rows.map(([a, , c]) => a + c),
        (x) => normalCdf((x - 4) / Math.sqrt(6)),
      ),
    ).toBeGreaterThan(leastPValue);
    expect(rows.every(([a, b]) => Math.abs(b - a - 1) < 1e-14)).toBe(true);
  });

  it("a quadratic form in an inverse-Wishart matrix is an inverse gamma", () => {
    const draws = randomStream({ seed: 1 }).inverseWishart(20_000, 4.5, [
      [2, 1, 0],
      [1, 3, -1],
      [0, -1, 1],
    ]);
    // With v = (1, -1, 2), v' scale v = 11, and 11 / v' X v is chi-square on 4.5 - 3 + 1 degrees of freedom.
    const v = [1, -1, 2];
    const forms = draws.map(
      ({ data }) => 11 / data.reduce((sum, entry, at) => sum + entry * v[at % 3] * v[Math.floor(at / 3)], 0),
    );
    expect(fitOfContinuous(forms, (x) => 1 - chiSquareTail(x, 2.5))).toBeGreaterThan(leastPValue);
  });

  it("degenerate laws give their one value, and bad parameters an error", () => {
    const random = randomStream();
    expect([
      ...random.poisson(2, 0),
      ...random.binomial(1, 5, 1),
      ...random.binomial(1, 0, 0.5),
      ...random.normal(0),
    ]).toEqual([0, 0, 5, 0]);
    expect(random.beta(100, 1e-5, 1e-5).some(Number.isNaN)).toBe(false);
    expect(() => random.gamma(1, 0)).toThrow(/shape/);
    expect(() => random.binomial(1, 2.5, 0.5)).toThrow(/trials/);
    expect(() => random.normal(1e12)).toThrow(expect.objectContaining({ code: "LIMIT_EXCEEDED" }));
  });

  it("streams and successive calls differ, and a seed repeats", () => {
    const [one, again, other] = [{ seed: 3 }, { seed: 3 }, { seed: 3, stream: 1 }].map(randomStream);
    const first = one.normal(4);
    expect(again.normal(4)).toEqual(first);
    expect(new Set([...first, ...one.normal(4), ...other.normal(4)]).size).toBe(12);
  });
});

/** The distance in representable numbers. */
function unitsApart(a, b) {
  const [x, y] = new BigInt64Array(Float64Array.of(a, b).buffer);
  return Object.is(a, b) ? 0 : Math.abs(Number(x - y));
}

describeEachBackend("exp and log", () => {
  const uniforms = Array.from({ length: 20_001 }, (_, i) => (i * 0.6180339887498949) % 1);
  const ends = [0, -0, 1, -1, Infinity, -Infinity, NaN, Number.MIN_VALUE, Number.MAX_VALUE, 2 ** -1022];
  const cases = [
    [
      "exp",
      0,
      [
        ...ends,
        709.782712893384,
        709.7827128933841,
        -745.1332191019411,
        -745.1332191019412,
        ...uniforms.flatMap((u) => [1460 * u - 748, u - 0.5]),
      ],
    ],
    [
      "log",
      1,
      [...ends, 1 + 2 ** -52, 1 - 2 ** -53, ...uniforms.flatMap((u) => [2 ** (2098 * u - 1074), 0.5 + u])],
    ],
  ];
  // V8's own functions are within one unit, so agreeing with them to one leaves us within two.
  it.each(cases)(
    "%s is within one unit in the last place of V8's, to the ends of its range",
    (name, takeLog, points) => {
      const out = new Float64Array(points.length);
      kernels().mapExpOrLog(takeLog, points.length, Float64Array.from(points), out);
      const isOff = (x, i) =>
        Number.isFinite(Math[name](x))
          ? unitsApart(out[i], Math[name](x)) > 1
          : !Object.is(out[i], Math[name](x));
      expect(points.filter(isOff)).toEqual([]);
    },
  );
});
