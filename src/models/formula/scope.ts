// The names that a formula declares, and the meaning of its expressions.
import { suggest } from "../../core/checks.js";
import { limits } from "../../core/limits.js";
import { functions, operators } from "./functions.js";
import { Graph, type Node, reads } from "./graph.js";
import type { Expression, Name, Place, Range, Source } from "./syntax.js";

/** A number, or a list of values. */
export type Value = Node | Value[];
/** The values of the loop indices in force. */
export type Loops = ReadonlyMap<string, number>;

export const edgeRules = ["zero", "wrap", "clamp"] as const;
export type Role = "parameter" | "input" | "let" | "state" | "output";

/** A name, with an element for each index that has been declared; a plain name has one, with no index. */
interface Variable {
  role: Role;
  elements: Map<string, () => Value>;
  low: number[];
  high: number[];
  edges: (typeof edgeRules)[number];
}

const reserved = ["t", "dt", "pi", "inf", "in"];

export const elementName = (name: string, index: readonly number[]): string =>
  index.length > 0 ? `${name}[${index}]` : name;

export class Scope {
  readonly variables: Map<string, Variable> = new Map();
  private effort: number = 0;
  private depth: number = 0;

  constructor(
    readonly source: Source,
    readonly graph: Graph = new Graph(),
  ) {}

  /** Counts work, so that loops within loops cannot hang the compiler. */
  spend(place: Place, amount: number = 1): void {
    this.effort += amount;
    if (this.effort <= limits.formulaTerms) return;
    throw this.source.error(
      place,
      `expected at most ${limits.formulaTerms} terms once indices are written out`,
      "LIMIT_EXCEEDED",
    );
  }

  /** Adds an element. Returns false if a state already has it, since a state has two statements. */
  declare(name: Name, role: Role, index: number[], value: () => Value): boolean {
    if (reserved.includes(name.text))
      throw this.source.error(name, `"${name.text}" has a meaning of its own; choose another name`);
    const variable = this.variables.get(name.text) ?? {
      role,
      elements: new Map(),
      low: index,
      high: index,
      edges: "zero",
    };
    const taken = variable.elements.has(String(index));
    if (variable.role !== role || variable.low.length !== index.length || (taken && role !== "state")) {
      throw this.source.error(name, `"${elementName(name.text, taken ? index : [])}" is already declared`);
    }
    if (taken) return false;
    variable.low = variable.low.map((low, d) => Math.min(low, index[d]));
    variable.high = variable.high.map((high, d) => Math.max(high, index[d]));
    variable.elements.set(String(index), value);
    this.variables.set(name.text, variable);
    return true;
  }

  /** A `let`: worked out once, when first needed. */
  lazily(expression: Expression, loops: Loops): () => Value {
    let value: Value | undefined;
    let busy = false;
    return () => {
      if (busy) throw this.source.error(expression, "this value depends on itself");
      busy = true;
      value ??= this.evaluate(expression, loops);
      busy = false;
      return value;
    };
  }

  lookUp(name: Name): Variable {
    const variable = this.variables.get(name.text);
    if (variable) return variable;
    throw this.source.error(
      name,
      `unknown name ${JSON.stringify(name.text.slice(0, 40))}; ${suggest(name.text, [...this.variables.keys(), ...reserved.slice(0, -1)])}`,
    );
  }

  number(expression: Expression, loops: Loops): Node {
    const value = this.evaluate(expression, loops);
    if (Array.isArray(value))
      throw this.source.error(expression, "expected a number, got a list; pick an entry with [ ]");
    return value;
  }

  constant(expression: Expression, loops: Loops): number {
    const value = this.graph.valueOf(this.number(expression, loops));
    if (value === undefined || Number.isNaN(value))
      throw this.source.error(expression, "expected a constant number");
    return value;
  }

  integer(expression: Expression, loops: Loops): number {
    const value = this.constant(expression, loops);
    if (!Number.isSafeInteger(value))
      throw this.source.error(expression, `expected a whole number, got ${value}`);
    return value;
  }

  /** Each value of a range, with the loop indices that hold there. */
  span(range: Range, loops: Loops): [number, Loops][] {
    const [from, to] = [this.integer(range.from, loops), this.integer(range.to, loops)];
    const length = Math.max(0, to - from + 1);
    this.spend(range.to, length * (1 + loops.size));
    return Array.from({ length }, (_, i) => [
      from + i,
      range.name ? new Map(loops).set(range.name.text, from + i) : loops,
    ]);
  }

  evaluate(expression: Expression, loops: Loops): Value {
    this.spend(expression);
    if (++this.depth > 5 * limits.formulaNesting)
      throw this.source.error(expression, "definitions are nested too deeply here", "LIMIT_EXCEEDED");
    const value = this.meaningOf(expression, loops);
    this.depth--;
    return value;
  }

  private meaningOf(expression: Expression, loops: Loops): Value {
    const g = this.graph;
    switch (expression.type) {
      case "number":
        return g.constant(expression.value);
      case "name":
        return this.builtIn(expression.text, loops) ?? this.elements(expression, this.lookUp(expression), []);
      case "negate":
        return g.neg(this.number(expression.operand, loops));
      case "chain":
        return expression.rest.reduce(
          (left, { operator, operand }) => operators[operator].build(g, [left, this.number(operand, loops)]),
          this.number(expression.first, loops),
        );
      case "list":
        return expression.items.map((item) => this.evaluate(item, loops));
      case "sum":
        return g.sum(
          this.span(expression.range, loops).map(([, inner]) => this.number(expression.term, inner)),
        );
      case "index":
        return this.indexed(expression.base, expression.indices, loops);
      case "call":
        return this.call(expression, expression.args, loops);
    }
  }

  private builtIn(name: string, loops: Loops): Node | undefined {
    const value = loops.get(name) ?? (name === "pi" ? Math.PI : name === "inf" ? Infinity : undefined);
    if (value !== undefined) return this.graph.constant(value);
    return name === "t" || name === "dt" ? this.graph.variable("clock", name === "t" ? 0 : 1) : undefined;
  }

  /** The element at an index, or the list of those that begin with it. */
  private elements(name: Name, variable: Variable, index: number[]): Value {
    const d = index.length;
    if (d < variable.low.length) {
      const length = variable.high[d] - variable.low[d] + 1;
      this.spend(name, length);
      return Array.from({ length }, (_, i) => this.elements(name, variable, [...index, variable.low[d] + i]));
    }
    const element = variable.elements.get(String(index));
    if (!element) throw this.source.error(name, `there is no ${elementName(name.text, index)}`);
    return element();
  }

  private indexed(base: Expression, indices: Expression[], loops: Loops): Value {
    if (base.type !== "name" || this.builtIn(base.text, loops) !== undefined)
      return this.pick(this.evaluate(base, loops), indices, loops);
    const variable = this.lookUp(base);
    const index: number[] = [];
    for (const [d, given] of indices.slice(0, variable.low.length).entries()) {
      if (this.graph.valueOf(this.number(given, loops)) === undefined) break;
      const [at, low, high] = [this.integer(given, loops), variable.low[d], variable.high[d]];
      // Only an index that a loop moves can run over an edge; any other is a slip.
      if ((at >= low && at <= high) || loops.size === 0 || given.type === "number") index.push(at);
      else if (variable.edges === "zero") return this.graph.zero;
      else
        index.push(
          variable.edges === "clamp"
            ? Math.max(low, Math.min(high, at))
            : at - (high - low + 1) * Math.floor((at - low) / (high - low + 1)),
        );
    }
    return this.pick(
      this.elements(base, variable, index),
      indices.slice(index.length),
      loops,
      variable.low.slice(index.length),
    );
  }

  /** Entries of a list, counted from 1. An index that varies chooses at run time, and gives NaN out of range. */
  private pick(whole: Value, indices: Expression[], loops: Loops, firsts: number[] = []): Value {
    const g = this.graph;
    const choose = (condition: Node, then: Value, otherwise: Value | undefined, place: Place): Value => {
      this.spend(place);
      if (
        Array.isArray(then) &&
        (otherwise === undefined || (Array.isArray(otherwise) && otherwise.length === then.length))
      ) {
        return then.map((entry, i) => choose(condition, entry, otherwise?.[i], place));
      }
      if (Array.isArray(then) || Array.isArray(otherwise))
        throw this.source.error(place, "the entries of this list differ in shape");
      return g.select(condition, then, otherwise ?? g.constant(NaN));
    };
    return indices.reduce((list: Value, given, d) => {
      if (!Array.isArray(list))
        throw this.source.error(given, "this index is one too many: what it follows is a number");
      const [at, first] = [this.number(given, loops), firsts[d] ?? 1];
      const fixed = g.valueOf(at);
      if (fixed === undefined)
        return list.reduce<Value | undefined>(
          (rest, entry, i) => choose(g.op("equal", at, g.constant(first + i)), entry, rest, given),
          undefined,
        ) as Value;
      if (list[fixed - first] === undefined)
        throw this.source.error(
          given,
          `expected an index from ${first} to ${first + list.length - 1}, got ${fixed}`,
        );
      return list[fixed - first];
    }, whole);
  }

  private call(name: Name, args: Expression[], loops: Loops): Value {
    const arity = name.text === "prev" ? 1 : functions.get(name.text)?.arity;
    if (arity === undefined) {
      throw this.source.error(
        name,
        `unknown function ${JSON.stringify(name.text.slice(0, 40))}; ${suggest(name.text, ["prev", "sum", ...functions.keys()])}`,
      );
    }
    if (args.length !== arity)
      throw this.source.error(
        name,
        `${name.text} takes ${arity} argument${arity > 1 ? "s" : ""}, got ${args.length}`,
      );
    const builtin = functions.get(name.text);
    if (builtin)
      return builtin.build(
        this.graph,
        args.map((arg) => this.number(arg, loops)),
      );
    return this.previous(this.evaluate(args[0], loops), args[0]);
  }

  private previous(value: Value, place: Place): Value {
    const g = this.graph;
    if (Array.isArray(value)) return value.map((entry) => this.previous(entry, place));
    if (g.reads(value, ~(reads.current | reads.parameter)))
      throw this.source.error(
        place,
        "prev takes states only; to keep any other value for a step, make it a state",
      );
    const current: Node[] = [];
    for (const index of g.indicesRead([value], "current")) current[index] = g.variable("previous", index);
    this.spend(place, g.below([value], reads.current).length);
    return g.substitute([value], { current })[0];
  }
}
