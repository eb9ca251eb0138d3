// Expressions as one shared graph. Equal expressions are one node, constants are folded as nodes are made,
// and a node's operands have lower numbers than it has, so that no walk needs recursion.
import type { Opcode } from "../../backend/machine.js";
import { checkLimit } from "../../core/limits.js";
import { logGamma } from "../../numerics/special.js";

export type Node = number;

export type Draw = "uniform" | "normal" | "gamma" | "poisson" | "binomial";
export type Operation = Exclude<Opcode, "loadFirst" | "loadSecond" | "store" | Draw>;

/**
 * What an expression can read, as bits. `clock` 0 is t and 1 is dt; `data` is the row's observations.
 * `previous` and `current` are the columns of the machine's first and second cloud.
 */
export const reads = {
  parameter: 1,
  clock: 2,
  input: 4,
  data: 8,
  previous: 16,
  current: 32,
  chance: 64,
} as const;
export type Source = Exclude<keyof typeof reads, "chance">;

export interface Entry {
  kind: "constant" | Source | Operation | Draw;
  operands: readonly Node[];
  /** A constant's value, or a variable's index. */
  value: number;
  /** The bits of `reads` for everything below the node. */
  reads: number;
}

const evaluate: Record<Exclude<Operation, "digamma">, (x: number, y: number, z: number) => number> = {
  add: (x, y) => x + y,
  subtract: (x, y) => x - y,
  multiply: (x, y) => x * y,
  divide: (x, y) => x / y,
  min: (x, y) => Math.min(x, y),
  max: (x, y) => Math.max(x, y),
  less: (x, y) => Number(x < y),
  lessEqual: (x, y) => Number(x <= y),
  equal: (x, y) => Number(x === y),
  select: (x, y, z) => (x !== 0 ? y : z),
  abs: Math.abs,
  floor: Math.floor,
  sqrt: Math.sqrt,
  exp: Math.exp,
  log: Math.log,
  logGamma: (x) => (x > 0 ? logGamma(x) : x === 0 ? Infinity : NaN),
  pow: (x, y) => x ** y,
  atan2: Math.atan2,
  sin: Math.sin,
  cos: Math.cos,
  tanh: Math.tanh,
  log1p: Math.log1p,
  expm1: Math.expm1,
};

const perParticle = reads.previous | reads.current | reads.chance;

export class Graph {
  readonly entries: Entry[] = [];
  private readonly known: Map<string, Node> = new Map();
  readonly zero: Node = this.constant(0);
  readonly one: Node = this.constant(1);

  private intern(kind: Entry["kind"], operands: readonly Node[], value: number, own: number): Node {
    const key = `${kind} ${value} ${operands}`;
    const found = this.known.get(key);
    if (found !== undefined) return found;
    checkLimit("operations in the model", this.entries.length + 1, "formulaOperations");
    this.known.set(key, this.entries.length);
    return (
      this.entries.push({
        kind,
        operands,
        value,
        reads: operands.reduce((bits, node) => bits | this.entries[node].reads, own),
      }) - 1
    );
  }

  constant(value: number): Node {
    return this.intern("constant", [], value + 0, 0);
  }

  variable(source: Source, index: number): Node {
    return this.intern(source, [], index, reads[source]);
  }

  /** A fresh random draw, independent of every other. A gamma has rate 1. */
  draw(kind: Draw, ...operands: Node[]): Node {
    return this.intern(kind, operands, this.entries.length, reads.chance);
  }

  valueOf(node: Node): number | undefined {
    const entry = this.entries[node];
    return entry.kind === "constant" ? entry.value : undefined;
  }

  /** Whether a node reads any of the given bits of `reads`. */
  reads(node: Node, bits: number): boolean {
    return (this.entries[node].reads & bits) !== 0;
  }

  isShared(node: Node): boolean {
    return !this.reads(node, perParticle);
  }

  op(kind: Operation, ...operands: Node[]): Node {
    const values = operands.map((node) => this.valueOf(node));
    if (kind !== "digamma" && !values.includes(undefined))
      return this.constant(evaluate[kind](...(values as [number, number, number])));
    return this.simplify(kind, operands, values) ?? this.intern(kind, operands, 0, 0);
  }

  private simplify(kind: Operation, [a, b, c]: Node[], [x, y]: (number | undefined)[]): Node | undefined {
    const exponentOf = (node: Node): Node | undefined =>
      this.entries[node].kind === "exp" ? this.entries[node].operands[0] : undefined;
    switch (kind) {
      case "add":
        return x === 0 ? b : y === 0 ? a : undefined;
      case "subtract":
        return y === 0 ? a : undefined;
      case "multiply":
        return x === 0 || y === 0 ? this.zero : x === 1 ? b : y === 1 ? a : undefined;
      case "divide": {
        if (x === 0 || y === 1) return a;
        const exponent = exponentOf(b);
        if (exponent !== undefined) return this.mul(a, this.op("exp", this.neg(exponent)));
        return y !== undefined &&
          Number.isInteger(Math.log2(y)) &&
          1 / y < Infinity &&
          2 ** Math.log2(y) === y
          ? this.mul(a, this.constant(1 / y))
          : undefined;
      }
      case "select":
        return x === undefined ? (b === c ? b : undefined) : x !== 0 ? b : c;
      case "log":
        return exponentOf(a);
      case "pow":
        if (y === 0.5) return this.op("sqrt", a);
        return y !== undefined && Number.isInteger(y) && Math.abs(y) <= 16 ? this.power(a, y) : undefined;
      default:
        return undefined;
    }
  }

  private power(base: Node, exponent: number): Node {
    if (exponent < 0) return this.div(this.one, this.power(base, -exponent));
    if (exponent === 0) return this.one;
    return this.mul(this.square(this.power(base, exponent >> 1)), exponent % 2 ? base : this.one);
  }

  add(...terms: Node[]): Node {
    return this.sum(terms);
  }
  sum(terms: readonly Node[]): Node {
    return terms.reduce((total, term) => this.op("add", total, term), this.zero);
  }
  sub(a: Node, b: Node): Node {
    return this.op("subtract", a, b);
  }
  mul(a: Node, b: Node): Node {
    return this.op("multiply", a, b);
  }
  div(a: Node, b: Node): Node {
    return this.op("divide", a, b);
  }
  neg(a: Node): Node {
    return this.scale(-1, a);
  }
  scale(factor: number, a: Node): Node {
    return this.mul(this.constant(factor), a);
  }
  square(a: Node): Node {
    return this.mul(a, a);
  }
  log(a: Node): Node {
    return this.op("log", a);
  }
  select(condition: Node, then: Node, otherwise: Node): Node {
    return this.op("select", condition, then, otherwise);
  }

  /** The nodes under `roots` that read any of `bits`, each after its operands. The order depends only on the expressions. */
  below(roots: readonly Node[], bits: number = -1, seen: Set<Node> = new Set()): Node[] {
    const order: Node[] = [];
    const pending = roots.toReversed();
    for (let node = pending.pop(); node !== undefined; node = pending.pop()) {
      if (node < 0) order.push(~node);
      else if (!seen.has(node) && (bits === -1 || this.reads(node, bits))) {
        seen.add(node);
        pending.push(~node, ...this.entries[node].operands.toReversed());
      }
    }
    return order;
  }

  /** The indices of the variables of one source that the nodes read. */
  indicesRead(roots: readonly Node[], source: Source): number[] {
    return this.below(roots, reads[source]).flatMap((node) =>
      this.entries[node].kind === source ? [this.entries[node].value] : [],
    );
  }

  /** Expressions of another graph, which hold no draws, as nodes of this one. */
  adopt(from: Graph, roots: readonly Node[]): Node[] {
    const copies = new Map<Node, Node>();
    const copyOf = (node: Node): Node => copies.get(node) as Node;
    for (const node of from.below(roots)) {
      const { kind, operands, value, reads: own } = from.entries[node];
      copies.set(node, this.intern(kind, operands.map(copyOf), value, own));
    }
    return roots.map(copyOf);
  }

  /** The expressions with the variables of some sources replaced. An index with no replacement stays. */
  substitute(
    roots: readonly Node[],
    replacements: Partial<Record<Source, readonly (Node | undefined)[]>>,
  ): Node[] {
    const bits = Object.keys(replacements).reduce((all, source) => all | reads[source as Source], 0);
    const changed = new Map<Node, Node>();
    for (const node of this.below(roots, bits)) {
      const { kind, operands, value, reads: own } = this.entries[node];
      const fresh = operands.map((operand) => changed.get(operand) ?? operand);
      if (operands.length === 0) changed.set(node, replacements[kind as Source]?.[value] ?? node);
      else if (kind in evaluate || kind === "digamma")
        changed.set(node, this.op(kind as Operation, ...fresh));
      else changed.set(node, this.intern(kind, fresh, value, own & reads.chance));
    }
    return roots.map((node) => changed.get(node) ?? node);
  }
}
