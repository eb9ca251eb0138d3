// Exact derivatives, as further expressions. They run forwards, so that the branch of an `if` that is not
// taken cannot leak a NaN into the result.
import type { Entry, Graph, Node } from "./graph.js";

/** The Bernoulli numbers B_2 to B_12. */
const bernoulli = [1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730];
const trigammaShift = 10;

/** For x > 0, by the recurrence and then the asymptotic series, so that it has derivatives of its own. */
function trigamma(g: Graph, x: Node): Node {
  const inverse = (shift: number): Node => g.div(g.one, g.add(x, g.constant(shift)));
  const far = inverse(trigammaShift);
  const series = bernoulli.reduceRight((sum, b) => g.mul(g.square(far), g.add(g.constant(b), sum)), g.zero);
  const near = Array.from({ length: trigammaShift }, (_, shift) => g.square(inverse(shift)));
  return g.add(g.mul(far, g.add(g.one, g.scale(0.5, far), series)), ...near);
}

/** The derivative of node z = kind(x, y, ...), from those of its operands. Steps and draws count as flat. */
function chain(g: Graph, z: Node, { kind, operands: [x, y] }: Entry, [dx, dy, third]: Node[]): Node {
  switch (kind) {
    case "add":
    case "subtract":
      return g.op(kind, dx, dy);
    case "multiply":
      return g.add(g.mul(dx, y), g.mul(x, dy));
    case "divide":
      return g.div(g.sub(dx, g.mul(z, dy)), y);
    case "min":
      return g.select(g.op("less", x, y), dx, dy);
    case "max":
      return g.select(g.op("less", y, x), dx, dy);
    case "select":
      return g.select(x, dy, third);
    case "abs":
      return g.select(g.op("less", x, g.zero), g.neg(dx), dx);
    case "sqrt": {
      // The root of something that stays at zero, such as a step of no length, does not move.
      const slope = g.div(g.scale(0.5, dx), z);
      return g.select(z, slope, g.select(dx, slope, g.zero));
    }
    case "exp":
      return g.mul(z, dx);
    case "log":
      return g.div(dx, x);
    case "logGamma":
      return g.mul(g.op("digamma", x), dx);
    case "pow":
      return g.add(
        g.mul(g.mul(y, g.op("pow", x, g.sub(y, g.one))), dx),
        g.select(z, g.mul(g.mul(z, g.log(x)), dy), g.zero),
      );
    case "atan2":
      return g.div(g.sub(g.mul(y, dx), g.mul(x, dy)), g.add(g.square(x), g.square(y)));
    case "sin":
      return g.mul(g.op("cos", x), dx);
    case "cos":
      return g.neg(g.mul(g.op("sin", x), dx));
    case "tanh":
      return g.mul(g.sub(g.one, g.square(z)), dx);
    case "log1p":
      return g.div(dx, g.add(g.one, x));
    case "expm1":
      return g.mul(g.op("exp", x), dx);
    case "digamma":
      return g.mul(trigamma(g, x), dx);
    default:
      return g.zero;
  }
}

/** Entry [i][j] is the derivative of `roots[i]` in `variables[j]`. */
export function jacobian(g: Graph, roots: readonly Node[], variables: readonly Node[]): Node[][] {
  const order = g.below(
    roots,
    variables.reduce((bits, variable) => bits | g.entries[variable].reads, 0),
  );
  const columns = variables.map((variable) => {
    const slopes = new Map<Node, Node>([[variable, g.one]]);
    for (const node of order) {
      const entry = g.entries[node];
      if (!entry.operands.some((operand) => slopes.has(operand))) continue;
      const slope = chain(
        g,
        node,
        entry,
        entry.operands.map((operand) => slopes.get(operand) ?? g.zero),
      );
      if (slope !== g.zero) slopes.set(node, slope);
    }
    return roots.map((root) => slopes.get(root) ?? g.zero);
  });
  return roots.map((_, i) => columns.map((column) => column[i]));
}

/**
 * Each root's degree in the given variables: 0 if it does not read them, 1 if it is affine in them, and
 * otherwise 2. Unlike a derivative, this sees steps such as floor(x).
 */
export function degrees(g: Graph, roots: readonly Node[], variables: readonly Node[]): number[] {
  const found = new Map<Node, number>(variables.map((variable) => [variable, 1]));
  for (const node of g.below(
    roots,
    variables.reduce((bits, variable) => bits | g.entries[variable].reads, 0),
  )) {
    const { kind, operands } = g.entries[node];
    const own = operands.map((operand) => found.get(operand) ?? 0);
    const highest = Math.max(0, ...own);
    if (highest === 0) continue;
    const keeps =
      kind === "add" ||
      kind === "subtract" ||
      (kind === "multiply" && own.includes(0)) ||
      (kind === "divide" && own[1] === 0) ||
      (kind === "select" && own[0] === 0);
    found.set(node, keeps ? highest : 2);
  }
  return roots.map((root) => found.get(root) ?? 0);
}
