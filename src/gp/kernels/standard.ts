// The kernels with one output. Each is an expression, so its derivatives of any order follow.
import { isList, type Options, readInteger, readNumber } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Graph, Node } from "../../models/formula/graph.js";
import { range } from "../../numerics/dense.js";
import type { KernelType, Pair, ParameterSpec, Role } from "./term.js";

const variance: ParameterSpec = { name: "variance", role: "variance" };
const period: ParameterSpec = { name: "period", role: "period" };

/** One number, or one for each coordinate. */
function perCoordinate(given: Options, name: string, role: Role): ParameterSpec {
  const value = given[name];
  return { name, role, size: isList(value) ? value.length : undefined };
}

const scaledLags = ({ g, lags, value }: Pair, name: string): Node[] =>
  lags.map((lag, d) => g.mul(lag, g.div(g.one, value(name, d)))).filter((lag) => lag !== g.zero);

const squaredDistance = (pair: Pair): Node =>
  pair.g.sum(scaledLags(pair, "lengthscale").map((lag) => pair.g.square(lag)));

/** Along one coordinate it is an absolute value, whose second derivative at zero is right where a root's is not. */
function distance(pair: Pair, name: string = "lengthscale"): Node {
  const lags = scaledLags(pair, name);
  return lags.length === 1
    ? pair.g.op("abs", lags[0])
    : pair.g.op("sqrt", pair.g.sum(lags.map((lag) => pair.g.square(lag))));
}

function polynomial(g: Graph, coefficients: readonly number[], x: Node): Node {
  return coefficients.reduceRight(
    (sum, coefficient) => g.add(g.constant(coefficient), g.mul(x, sum)),
    g.zero,
  );
}

const exp = (g: Graph, factor: number, x: Node): Node => g.op("exp", g.scale(factor, x));

const maternPolynomials = [[1], [1, 1], [1, 1, 1 / 3], [1, 1, 2 / 5, 1 / 15]];

/** Of smoothness `order` + 1/2. The cap keeps a huge polynomial from meeting a zero exponential. */
function maternShape(g: Graph, order: number, r: Node): Node {
  const x = g.op("min", g.scale(Math.sqrt(2 * order + 1), r), g.constant(1000));
  return g.mul(polynomial(g, maternPolynomials[order], x), exp(g, -1, x));
}

const radial = (shape: (pair: Pair) => Node, ...others: ParameterSpec[]): KernelType => ({
  read: (given) => ({ parameters: [variance, perCoordinate(given, "lengthscale", "length"), ...others] }),
  covariance: (pair) => pair.g.mul(pair.value("variance"), shape(pair)),
});

const matern = (order: number): KernelType => ({
  ...radial((pair) => maternShape(pair.g, order, distance(pair))),
  isRough: order === 0,
});

const poweredExponential: KernelType = {
  isRough: true,
  settings: ["power"],
  read(given, where) {
    const power = readNumber(`${where}.power`, given.power, 1.5);
    if (!(power > 0 && power <= 2)) throw expected(`${where}.power`, "a number above 0 and at most 2", power);
    return { parameters: [variance, perCoordinate(given, "lengthscale", "length")], settings: { power } };
  },
  covariance(pair, { settings }) {
    const [{ g }, squared] = [pair, squaredDistance(pair)];
    // The logarithm is kept from zero, where its derivatives are infinite.
    const isApart = g.op("less", g.zero, squared);
    const powered = exp(g, (settings.power as number) / 2, g.op("log", g.select(isApart, squared, g.one)));
    return g.mul(pair.value("variance"), exp(g, -1, g.select(isApart, powered, g.zero)));
  },
};

const alongTime = (parameters: ParameterSpec[], shape: (pair: Pair) => Node): KernelType => ({
  needsOneCoordinate: true,
  read: () => ({ parameters: [variance, ...parameters] }),
  covariance: (pair) => pair.g.mul(pair.value("variance"), shape(pair)),
});

const angle = ({ g, lags, value }: Pair, entry: number = 0): Node =>
  g.mul(lags[0], g.div(g.constant(2 * Math.PI), value("period", entry)));

function periodicShape(pair: Pair): Node {
  const { g, value } = pair;
  return exp(g, -2, g.square(g.div(g.op("sin", g.scale(0.5, angle(pair))), value("lengthscale"))));
}

/** exp(-a t) (cos s + a t sin(s) / s), with s^2 = (w^2 - a^2) t^2 of either sign, and a = w / (2 quality). */
function oscillatorShape(pair: Pair): Node {
  const { g, value } = pair;
  const turned = g.op("abs", angle(pair));
  const decay = g.div(g.scale(0.5, turned), value("quality"));
  const x = g.mul(g.sub(turned, decay), g.add(turned, decay));
  const isSmall = g.op("less", g.op("abs", x), g.constant(0.1));
  const s = g.op("sqrt", g.select(isSmall, g.one, g.op("abs", x)));
  const series = (first: number): Node =>
    polynomial(
      g,
      range(0, 8).map((k) => (-1) ** k / range(1, 2 * k + first + 1).reduce((a, b) => a * b, 1)),
      x,
    );
  const damped = (even: Node, odd: Node): Node => g.mul(exp(g, -1, decay), g.add(even, g.mul(decay, odd)));
  const share = g.div(decay, s);
  const slow = g.mul(g.add(g.one, share), exp(g, -1, g.div(g.square(turned), g.add(decay, s))));
  const overdamped = g.scale(0.5, g.add(slow, g.mul(g.sub(g.one, share), exp(g, -1, g.add(decay, s)))));
  const ringing = damped(g.op("cos", s), g.div(g.op("sin", s), s));
  return g.select(
    isSmall,
    damped(series(0), series(1)),
    g.select(g.op("less", x, g.zero), overdamped, ringing),
  );
}

const spectralMixture: KernelType = {
  needsOneCoordinate: true,
  settings: ["components"],
  read(given, where) {
    const listed = [given.variance, given.lengthscale, given.period].find(isList);
    const size = readInteger(`${where}.components`, given.components, 1, listed?.length ?? 1);
    const parameters = [variance, { name: "lengthscale", role: "length" } as const, period];
    return { parameters: parameters.map((spec) => ({ ...spec, size })), settings: { components: size } };
  },
  covariance(pair, { slots }) {
    const { g, lags, value } = pair;
    const envelope = (k: number): Node => exp(g, -0.5, g.square(g.div(lags[0], value("lengthscale", k))));
    return g.sum(
      slots.variance.map((_, k) =>
        g.mul(g.mul(value("variance", k), envelope(k)), g.op("cos", angle(pair, k))),
      ),
    );
  },
};

/** A random multiple of one feature of each coordinate's distance from the centre. */
const regression = (feature: (g: Graph, offset: Node) => Node): KernelType => ({
  dependsOnPosition: true,
  read: (given) => ({
    parameters: [
      perCoordinate(given, "variance", "variance"),
      { ...perCoordinate(given, "centre", "position"), fallback: 0, onRequest: true },
    ],
  }),
  covariance: ({ g, first, second, value }) =>
    g.sum(
      first.map((x, d) =>
        g.mul(
          value("variance", d),
          g.mul(feature(g, g.sub(x, value("centre", d))), feature(g, g.sub(second[d], value("centre", d)))),
        ),
      ),
    ),
});

const combination = (combine: (g: Graph, terms: Node[]) => Node): KernelType => ({
  children: "terms",
  read: () => ({ parameters: [] }),
  covariance: ({ g, child }, { children }) =>
    combine(
      g,
      children.map((_, index) => child(index)),
    ),
});

const sharpness: ParameterSpec = { name: "lengthscale", role: "ratio" };

export const standardTypes: Record<string, KernelType> = {
  matern12: matern(0),
  matern32: matern(1),
  matern52: matern(2),
  matern72: matern(3),
  squaredExponential: radial((pair) => exp(pair.g, -0.5, squaredDistance(pair))),
  poweredExponential,
  rationalQuadratic: radial(
    (pair) => {
      const [{ g }, shape] = [pair, pair.value("shape")];
      return exp(g, -1, g.mul(shape, g.op("log1p", g.div(g.scale(0.5, squaredDistance(pair)), shape))));
    },
    { name: "shape", role: "ratio" },
  ),
  periodic: alongTime([sharpness, period], periodicShape),
  quasiPeriodic: alongTime([sharpness, period, { name: "decay", role: "length" }], (pair) =>
    pair.g.mul(periodicShape(pair), maternShape(pair.g, 1, distance(pair, "decay"))),
  ),
  cosine: alongTime([period], (pair) => pair.g.op("cos", angle(pair))),
  dampedOscillator: alongTime([period, { name: "quality", role: "ratio" }], oscillatorShape),
  spectralMixture,
  linear: regression((_, offset) => offset),
  quadratic: regression((g, offset) => g.square(offset)),
  constant: { read: () => ({ parameters: [variance] }), covariance: ({ value }) => value("variance") },
  sum: combination((g, terms) => g.sum(terms)),
  product: combination((g, terms) => terms.reduce((a, b) => g.mul(a, b))),
};
