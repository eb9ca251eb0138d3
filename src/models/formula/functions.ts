// The language's operators and functions, in terms of the machine's few.
import type { Graph, Node, Operation } from "./graph.js";
import { logistic } from "./laws.js";
import { wrap } from "./rules.js";

interface Builtin {
  arity: number;
  build(g: Graph, args: Node[]): Node;
}

const direct = (operation: Operation, arity: number = 1): Builtin => ({
  arity,
  build: (g, args) => g.op(operation, ...args),
});
const unary = (build: (g: Graph, x: Node) => Node): Builtin => ({ arity: 1, build: (g, [x]) => build(g, x) });
const binary = (build: (g: Graph, x: Node, y: Node) => Node): Builtin => ({
  arity: 2,
  build: (g, [x, y]) => build(g, x, y),
});
const otherSide = (g: Graph, x: Node): Node => g.op("sqrt", g.mul(g.sub(g.one, x), g.add(g.one, x)));

export const operators: Readonly<Record<string, Builtin>> = {
  "+": direct("add", 2),
  "-": direct("subtract", 2),
  "*": direct("multiply", 2),
  "/": direct("divide", 2),
  "^": direct("pow", 2),
  "<": direct("less", 2),
  "<=": direct("lessEqual", 2),
  ">": binary((g, x, y) => g.op("less", y, x)),
  ">=": binary((g, x, y) => g.op("lessEqual", y, x)),
  "==": direct("equal", 2),
  "!=": binary((g, x, y) => g.sub(g.one, g.op("equal", x, y))),
};

export const functions: ReadonlyMap<string, Builtin> = new Map(
  Object.entries({
    ...Object.fromEntries(
      (["abs", "floor", "sqrt", "exp", "log", "log1p", "expm1", "sin", "cos", "tanh"] as const).map(
        (name) => [name, direct(name)],
      ),
    ),
    ...Object.fromEntries((["min", "max", "pow", "atan2"] as const).map((name) => [name, direct(name, 2)])),
    if: direct("select", 3),
    lgamma: direct("logGamma"),
    ceil: unary((g, x) => g.neg(g.op("floor", g.neg(x)))),
    round: unary((g, x) => g.op("floor", g.add(x, g.constant(0.5)))),
    sign: unary((g, x) => g.sub(g.op("less", g.zero, x), g.op("less", x, g.zero))),
    tan: unary((g, x) => g.div(g.op("sin", x), g.op("cos", x))),
    asin: unary((g, x) => g.op("atan2", x, otherSide(g, x))),
    acos: unary((g, x) => g.op("atan2", otherSide(g, x), x)),
    atan: unary((g, x) => g.op("atan2", x, g.one)),
    sinh: unary((g, x) => g.scale(0.5, g.sub(g.op("expm1", x), g.op("expm1", g.neg(x))))),
    cosh: unary((g, x) => g.scale(0.5, g.add(g.op("exp", x), g.op("exp", g.neg(x))))),
    log10: unary((g, x) => g.scale(Math.LOG10E, g.log(x))),
    logit: unary((g, p) => g.log(g.div(p, g.sub(g.one, p)))),
    inv_logit: unary(logistic),
    wrap: unary(wrap),
    hypot: binary((g, x, y) => g.op("sqrt", g.add(g.square(x), g.square(y)))),
    mod: binary((g, x, y) => g.sub(x, g.mul(y, g.op("floor", g.div(x, y))))),
  }),
);
