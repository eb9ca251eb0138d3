// The likelihoods that have names.
import type { Graph, Node } from "../../models/formula/graph.js";
import { logistic, type ScalarLaw, scalarLaws } from "../../models/formula/laws.js";
import type { Expressions } from "./likelihood.js";

const lawOf = (name: string): ScalarLaw => scalarLaws.get(name) as ScalarLaw;

export function expressLaw(g: Graph, law: ScalarLaw, y: Node, args: Node[]): Expressions {
  const [mean, variance] = law.moments(g, args);
  return { logDensity: law.logDensity(g, y, args), mean, variance, draw: law.draw(g, args) };
}

/** log(1 + exp x), without overflow. Both pieces take the same side at 0, so that the slopes hold there too. */
function softplus(g: Graph, x: Node): Node {
  const rest = g.op("log1p", g.op("exp", g.neg(g.op("abs", x))));
  return g.add(g.select(g.op("less", x, g.zero), g.zero, x), rest);
}

export function withNoise(g: Graph, y: Node, mean: Node, variance: Node): Expressions {
  return { ...expressLaw(g, lawOf("normal"), y, [mean, g.op("sqrt", variance)]), variance };
}

export function poisson(g: Graph, f: Node, y: Node, exposure: number): Expressions {
  const rate = g.op("exp", g.add(f, g.constant(Math.log(exposure))));
  return {
    ...expressLaw(g, lawOf("poisson"), y, [rate]),
    logRatio: (shift) => g.sub(g.mul(y, shift), g.mul(rate, g.sub(g.op("exp", shift), g.one))),
  };
}

/** Written in f, since 1 - p has no digits left beyond f = 37. */
export function bernoulli(g: Graph, f: Node, y: Node): Expressions {
  const chance = logistic(g, f);
  return {
    ...expressLaw(g, lawOf("bernoulli"), y, [chance]),
    logDensity: g.neg(softplus(g, g.mul(g.sub(g.one, g.scale(2, y)), f))),
    variance: g.mul(chance, logistic(g, g.neg(f))),
  };
}

export function heteroscedastic(
  g: Graph,
  [level, spread]: readonly Node[],
  y: Node,
  scale: number,
): Expressions {
  const sd = g.scale(scale, softplus(g, g.sub(spread, g.constant(0.5))));
  return { ...expressLaw(g, lawOf("normal"), y, [level, sd]), variance: g.square(sd) };
}

/** The subbands come first, then their amplitudes in the same order. */
export function subbands(g: Graph, f: readonly Node[], y: Node, noise: Node): Expressions {
  const bands = f.length / 2;
  const terms = f.slice(0, bands).map((band, i) => g.mul(band, softplus(g, f[bands + i])));
  return withNoise(g, y, g.sum(terms), noise);
}
