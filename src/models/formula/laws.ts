// The distributions of the language, as expressions. Arguments are Stan's.

import { logTwoPi } from "../../numerics/special.js";
import type { Graph, Node } from "./graph.js";

/** Parameters outside a law's domain give a density and draws that are NaN. */
export interface ScalarLaw {
  arguments: readonly string[];
  discrete?: boolean;
  logDensity(g: Graph, x: Node, args: Node[]): Node;
  draw(g: Graph, args: Node[]): Node;
  /** The mean (the centre, for a law that has none) and the variance. */
  moments(g: Graph, args: Node[]): [Node, Node];
}

const logGamma = (g: Graph, x: Node): Node => g.op("logGamma", x);
const logFactorial = (g: Graph, k: Node): Node => logGamma(g, g.add(k, g.one));
const within = (g: Graph, condition: Node, density: Node): Node =>
  g.select(condition, density, g.constant(-Infinity));
const atLeast = (g: Graph, x: Node, low: Node): Node => g.op("lessEqual", low, x);
const isCount = (g: Graph, k: Node): Node => g.mul(atLeast(g, k, g.zero), g.op("equal", k, g.op("floor", k)));
/** a log b, which is 0 for a = 0 even where b is. */
const timesLog = (g: Graph, a: Node, logB: Node): Node => g.select(a, g.mul(a, logB), g.zero);
/** (shape - 1) log b. Unlike `timesLog`, it keeps its slope in the shape where that is 1. */
function shapeTimesLog(g: Graph, shape: Node, logB: Node): Node {
  const power = g.sub(shape, g.one);
  const guarded = timesLog(g, power, logB);
  if (g.valueOf(power) !== undefined) return guarded;
  return g.select(g.op("less", g.constant(-Infinity), logB), g.mul(power, logB), guarded);
}
const logComplement = (g: Graph, p: Node): Node => g.log(g.sub(g.one, p));
const gammaDraw = (g: Graph, shape: Node, rate: Node): Node =>
  g.div(g.draw("gamma", shape), nonNegative(g, rate));
const standardised = (g: Graph, x: Node, centre: Node, scale: Node): Node =>
  g.isShared(scale) ? g.mul(g.sub(x, centre), g.div(g.one, scale)) : g.div(g.sub(x, centre), scale);

/** The value, or NaN if it is negative. */
export function nonNegative(g: Graph, value: Node): Node {
  const { kind } = g.entries[value];
  return kind === "exp" || kind === "sqrt" || kind === "abs"
    ? value
    : g.select(g.op("less", value, g.zero), g.constant(NaN), value);
}

/** The density, or NaN unless p is a probability. */
function ifChance(g: Graph, p: Node, value: Node): Node {
  return g.select(
    g.op("lessEqual", g.op("abs", g.sub(p, g.constant(0.5))), g.constant(0.5)),
    value,
    g.constant(NaN),
  );
}

const normal: ScalarLaw = {
  arguments: ["mean", "sd"],
  logDensity: (g, x, [mean, sd]) =>
    g.sub(g.scale(-0.5, g.square(standardised(g, x, mean, sd))), g.add(g.log(sd), g.constant(logTwoPi / 2))),
  draw: (g, [mean, sd]) => g.add(mean, g.mul(nonNegative(g, sd), g.draw("normal"))),
  moments: (g, [mean, sd]) => [mean, g.square(nonNegative(g, sd))],
};

const studentT: ScalarLaw = {
  arguments: ["degrees of freedom", "location", "scale"],
  logDensity(g, x, [nu, centre, scale]) {
    const power = g.scale(0.5, g.add(nu, g.one));
    const constant = g.sub(
      logGamma(g, power),
      g.add(logGamma(g, g.scale(0.5, nu)), g.scale(0.5, g.log(g.scale(Math.PI, nu))), g.log(scale)),
    );
    return g.sub(
      constant,
      g.mul(power, g.log(g.add(g.one, g.div(g.square(standardised(g, x, centre, scale)), nu)))),
    );
  },
  draw: (g, [nu, centre, scale]) =>
    normal.draw(g, [centre, g.div(scale, g.op("sqrt", gammaDraw(g, g.scale(0.5, nu), g.scale(0.5, nu))))]),
  moments: (g, [nu, centre, scale]) => [
    centre,
    g.div(g.mul(g.square(scale), nu), g.op("max", g.sub(nu, g.constant(2)), g.zero)),
  ],
};

const laplace: ScalarLaw = {
  arguments: ["location", "scale"],
  logDensity: (g, x, [centre, scale]) =>
    g.neg(g.add(g.op("abs", standardised(g, x, centre, scale)), g.log(g.scale(2, scale)))),
  draw: (g, [centre, scale]) =>
    g.add(centre, g.mul(nonNegative(g, scale), g.log(g.div(g.draw("uniform"), g.draw("uniform"))))),
  moments: (g, [centre, scale]) => [centre, g.scale(2, g.square(scale))],
};

const gamma: ScalarLaw = {
  arguments: ["shape", "rate"],
  logDensity: (g, x, [shape, rate]) =>
    within(
      g,
      atLeast(g, x, g.zero),
      g.sub(
        g.add(g.sub(g.mul(shape, g.log(rate)), logGamma(g, shape)), shapeTimesLog(g, shape, g.log(x))),
        g.mul(rate, x),
      ),
    ),
  draw: (g, [shape, rate]) => gammaDraw(g, shape, rate),
  moments: (g, [shape, rate]) => [g.div(shape, rate), g.div(shape, g.square(rate))],
};

const poisson: ScalarLaw = {
  arguments: ["rate"],
  discrete: true,
  logDensity: (g, k, [rate]) =>
    within(
      g,
      isCount(g, k),
      g.sub(g.sub(timesLog(g, k, g.log(rate)), nonNegative(g, rate)), logFactorial(g, k)),
    ),
  draw: (g, [rate]) => g.draw("poisson", rate),
  moments: (_, [rate]) => [rate, rate],
};

const binomial: ScalarLaw = {
  arguments: ["trials", "chance"],
  discrete: true,
  logDensity(g, k, [n, p]) {
    const rest = g.sub(n, k);
    const ways = g.sub(logFactorial(g, n), g.add(logFactorial(g, k), logFactorial(g, rest)));
    return ifChance(
      g,
      p,
      within(
        g,
        g.mul(isCount(g, k), isCount(g, rest)),
        g.add(ways, timesLog(g, k, g.log(p)), timesLog(g, rest, logComplement(g, p))),
      ),
    );
  },
  draw: (g, [n, p]) => g.draw("binomial", n, p),
  moments: (g, [n, p]) => [g.mul(n, p), g.mul(g.mul(n, p), g.sub(g.one, p))],
};

const bernoulli: ScalarLaw = {
  arguments: ["chance"],
  discrete: true,
  logDensity: (g, k, [p]) =>
    ifChance(g, p, within(g, g.op("equal", k, g.square(k)), g.log(g.select(k, p, g.sub(g.one, p))))),
  draw: (g, [p]) => ifChance(g, p, g.op("less", g.draw("uniform"), p)),
  moments: (g, [p]) => binomial.moments(g, [g.one, p]),
};

const negativeBinomial: ScalarLaw = {
  arguments: ["mean", "dispersion"],
  discrete: true,
  logDensity(g, k, [mean, phi]) {
    const ways = g.sub(logGamma(g, g.add(k, phi)), g.add(logGamma(g, phi), logFactorial(g, k)));
    const logTotal = g.log(g.add(nonNegative(g, mean), phi));
    return within(
      g,
      isCount(g, k),
      g.add(ways, timesLog(g, k, g.sub(g.log(mean), logTotal)), g.mul(phi, g.sub(g.log(phi), logTotal))),
    );
  },
  draw: (g, [mean, phi]) => g.draw("poisson", g.mul(mean, gammaDraw(g, phi, phi))),
  moments: (g, [mean, phi]) => [mean, g.add(mean, g.div(g.square(mean), phi))],
};

const beta: ScalarLaw = {
  arguments: ["a", "b"],
  logDensity(g, x, [a, b]) {
    const constant = g.sub(logGamma(g, g.add(a, b)), g.add(logGamma(g, a), logGamma(g, b)));
    const density = g.add(constant, shapeTimesLog(g, a, g.log(x)), shapeTimesLog(g, b, logComplement(g, x)));
    return within(g, g.mul(atLeast(g, x, g.zero), atLeast(g, g.one, x)), density);
  },
  draw(g, [a, b]) {
    // Through logarithms of boosted gammas, which do not underflow for small shapes.
    const logDraw = (shape: Node): Node =>
      g.add(
        g.log(g.draw("gamma", g.add(shape, g.one))),
        g.div(g.log(g.draw("uniform")), nonNegative(g, shape)),
      );
    return logistic(g, g.sub(logDraw(a), logDraw(b)));
  },
  moments(g, [a, b]) {
    const mean = g.div(a, g.add(a, b));
    return [mean, g.div(g.mul(mean, g.sub(g.one, mean)), g.add(a, b, g.one))];
  },
};

const uniform: ScalarLaw = {
  arguments: ["low", "high"],
  logDensity: (g, x, [low, high]) =>
    within(g, g.mul(atLeast(g, x, low), atLeast(g, high, x)), g.neg(g.log(g.sub(high, low)))),
  draw: (g, [low, high]) => g.add(low, g.mul(nonNegative(g, g.sub(high, low)), g.draw("uniform"))),
  moments: (g, [low, high]) => [g.scale(0.5, g.add(low, high)), g.scale(1 / 12, g.square(g.sub(high, low)))],
};

const lognormal: ScalarLaw = {
  arguments: ["mean of the log", "sd of the log"],
  logDensity: (g, x, args) =>
    within(g, g.op("less", g.zero, x), g.sub(normal.logDensity(g, g.log(x), args), g.log(x))),
  draw: (g, args) => g.op("exp", normal.draw(g, args)),
  moments(g, [centre, sd]) {
    const mean = g.op("exp", g.add(centre, g.scale(0.5, g.square(sd))));
    return [mean, g.mul(g.square(mean), g.op("expm1", g.square(sd)))];
  },
};

const inverseGamma: ScalarLaw = {
  arguments: ["shape", "scale"],
  logDensity: (g, x, args) =>
    within(
      g,
      g.op("less", g.zero, x),
      g.sub(gamma.logDensity(g, g.div(g.one, x), args), g.scale(2, g.log(x))),
    ),
  draw: (g, args) => g.div(g.one, gamma.draw(g, args)),
  moments(g, [shape, scale]) {
    const above = (bound: number): Node => g.op("max", g.sub(shape, g.constant(bound)), g.zero);
    return [g.div(scale, above(1)), g.div(g.square(g.div(scale, above(1))), above(2))];
  },
};

export function logistic(g: Graph, x: Node): Node {
  return g.div(g.one, g.add(g.one, g.op("exp", g.neg(x))));
}

/** A law under other arguments. */
function restated(
  law: ScalarLaw,
  names: readonly string[],
  convert: (g: Graph, args: Node[]) => Node[],
): ScalarLaw {
  return {
    arguments: names,
    discrete: law.discrete,
    logDensity: (g, x, args) => law.logDensity(g, x, convert(g, args)),
    draw: (g, args) => law.draw(g, convert(g, args)),
    moments: (g, args) => law.moments(g, convert(g, args)),
  };
}

export const scalarLaws: ReadonlyMap<string, ScalarLaw> = new Map(
  Object.entries({
    normal,
    student_t: studentT,
    cauchy: restated(studentT, ["location", "scale"], (g, args) => [g.one, ...args]),
    laplace,
    double_exponential: laplace,
    lognormal,
    gamma,
    inv_gamma: inverseGamma,
    beta,
    exponential: {
      ...restated(gamma, ["rate"], (g, [rate]) => [g.one, rate]),
      draw: (g: Graph, [rate]: Node[]): Node => g.div(g.neg(g.log(g.draw("uniform"))), nonNegative(g, rate)),
    },
    uniform,
    poisson,
    neg_binomial: restated(negativeBinomial, ["shape", "inverse scale"], (g, [shape, rate]) => [
      g.div(shape, rate),
      shape,
    ]),
    neg_binomial_2: negativeBinomial,
    binomial,
    bernoulli,
  }),
);

/** Takes 1, 2, ... with chances in proportion to its arguments. */
export const categorical: ScalarLaw = {
  arguments: ["chances"],
  discrete: true,
  logDensity: (g, k, chances) =>
    g.log(
      g.div(
        g.sum(chances.map((p, i) => g.mul(g.op("equal", k, g.constant(i + 1)), nonNegative(g, p)))),
        g.sum(chances),
      ),
    ),
  draw(g, chances) {
    const total = g.sum(chances.map((p) => nonNegative(g, p)));
    const point = g.mul(g.draw("uniform"), total);
    let running = g.zero;
    const passed = chances.slice(0, -1).map((p) => {
      running = g.add(running, p);
      return atLeast(g, point, running);
    });
    return g.select(g.op("less", g.zero, total), g.add(g.one, g.sum(passed)), g.constant(NaN));
  },
  moments(g, chances) {
    const moment = (power: number): Node =>
      g.div(g.sum(chances.map((p, i) => g.scale((i + 1) ** power, p))), g.sum(chances));
    return [moment(1), g.op("max", g.sub(moment(2), g.square(moment(1))), g.zero)];
  },
};
