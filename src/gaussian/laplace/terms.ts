// A formula's term of U = -log p(Y, X) for one row, and its derivatives to third order, as programs that take the
// rows for particles. A row has a free coordinate for each state. Where a rule gives the state exactly, that
// coordinate is a standard normal that nothing reads, and so integrates to 1.
import { jacobian } from "../../models/formula/derivatives.js";
import { Graph, type Node } from "../../models/formula/graph.js";
import { informationRows } from "../../models/formula/information.js";
import { dotOf } from "../../models/formula/joint-normal.js";
import { type ScalarLaw, scalarLaws } from "../../models/formula/laws.js";
import { compile, type Program } from "../../models/formula/machine.js";
import {
  chainRules,
  type Formula,
  jointLogDensity,
  logDensityOf,
  momentsOf,
  type Rule,
  rewrite,
} from "../../models/formula/rules.js";
import { range } from "../../numerics/dense.js";

/** A place (i, j), with i <= j, in the matrix over [the row before | this row]. */
export type Pair = [number, number];

/** A program whose last columns are the entries of a symmetric matrix that are not always zero. */
interface MatrixProgram {
  program: Program;
  pairs: Pair[];
}

const normal = scalarLaws.get("normal") as ScalarLaw;

/** Which argument of a law is its location, where that moves it and changes nothing else. */
const locations: ReadonlyMap<ScalarLaw | undefined, number> = new Map(
  Object.entries({ normal: 0, cauchy: 0, student_t: 1 }).map(([name, at]) => [scalarLaws.get(name), at]),
);

/** The states in terms of a row's free coordinates, which are the variables `current`. */
export function statesUnder(g: Graph, rules: readonly Rule[]): Node[] {
  return chainRules(g, rules, (rule) =>
    rule.kind === "exact" ? [rule.value] : rule.targets.map((target) => g.variable("current", target)),
  );
}

/** A rule that observes zero, and tells as much of all that it reads as the given one does when it draws `x`. */
function asResidual(g: Graph, rule: Exclude<Rule, { kind: "exact" }>, x: readonly Node[]): Rule {
  if (rule.kind === "multiNormal") return { ...rule, mean: rule.mean.map((mean, i) => g.sub(mean, x[i])) };
  const { law, args } = rule;
  const at = locations.get(law);
  if (at !== undefined) return { ...rule, args: args.with(at, g.sub(args[at], x[0])) };
  if (law === scalarLaws.get("lognormal"))
    return { ...rule, law: normal, args: [g.sub(args[0], g.log(x[0])), args[1]] };
  const [mean, variance] = law.moments(g, args);
  const hasVariance = g.op("less", variance, g.constant(Infinity));
  const [centre, sd] = [
    g.select(hasVariance, mean, g.zero),
    g.select(hasVariance, g.op("sqrt", variance), x[0]),
  ];
  return { ...rule, law: normal, args: [g.sub(centre, x[0]), sd] };
}

/**
 * The machine's second cloud holds the row's free coordinates, then those of the row before. Its first holds
 * `facts` columns (the data, the inputs, t and dt, and the last three for the row before), then the entries of P
 * at the Hessian's `pairs`, then the shift.
 */
export class RowTerms {
  readonly facts: number;
  readonly hasExactStates: boolean;
  /** The term. */
  readonly energy: Program;
  /** Its gradient, then its Hessian. */
  readonly derivatives: MatrixProgram;
  // Third derivatives can be large, so they stay out of the graph that the model's other methods share.
  private readonly g: Graph = new Graph();
  private readonly programs: Map<string, unknown> = new Map();
  private readonly columns: Record<"data" | "input" | "clock", Node[]>;
  private readonly variables: Node[];
  private readonly own: Node[];
  private readonly isFirst: Node;
  private readonly rules: Record<"initial" | "transition" | "observation", Rule[]>;
  private readonly states: Node[];
  private readonly term: Node;
  private readonly gradient: Node[];
  private readonly halfTrace: Node;

  constructor(formula: Formula) {
    const { g } = this;
    const n = formula.stateNames.length;
    const inputs = formula.inputNames.length;
    let next = 0;
    const take = (count: number): Node[] => range(0, count).map(() => g.variable("previous", next++));
    this.columns = { data: take(formula.outputNames.length), input: take(inputs), clock: take(2) };
    const earlier = { input: take(inputs), clock: take(2) };
    this.facts = next;
    this.own = range(0, n).map((i) => g.variable("current", i));
    this.variables = [...range(n, 2 * n).map((i) => g.variable("current", i)), ...this.own];
    this.isFirst = g.op("equal", g.variable("clock", 0), g.one);

    const [initial, transition, observation] = [formula.initial, formula.transition, formula.observation].map(
      (rules) => rules.map((rule) => rewrite(rule, (nodes) => g.adopt(formula.graph, nodes))),
    );
    this.hasExactStates = [...initial, ...transition].some((rule) => rule.kind === "exact");
    const [first, later] = [initial, transition].map((rules) => statesUnder(g, rules));
    this.states = first.map((state, i) => g.select(this.isFirst, state, later[i]));
    const previous = g.substitute(this.states, { ...earlier, current: this.variables.slice(0, n) });
    const reading = (rules: Rule[], current: Node[]): Rule[] =>
      rules.map((rule) =>
        rule.kind === "exact"
          ? { ...rule, kind: "scalar", law: normal, args: [g.zero, g.one], angle: false }
          : rewrite(rule, (nodes) => g.substitute(nodes, { current, previous })),
      );
    this.rules = {
      initial: reading(initial, first),
      transition: reading(transition, later),
      observation: reading(observation, this.states),
    };
    const [start, move] = [this.rules.initial, this.rules.transition].map((rules) =>
      g.sum(rules.map((rule) => logDensityOf(g, rule, this.drawnBy(rule)))),
    );
    this.term = g.neg(
      g.add(g.select(this.isFirst, start, move), jointLogDensity(g, this.rules.observation, "data")),
    );
    [this.gradient] = jacobian(g, [this.term], this.variables);
    const hessian = jacobian(g, this.gradient, this.variables);
    this.energy = this.compiled([this.term]);
    this.derivatives = this.withMatrix(this.gradient, (i, j) => hessian[i][j]);
    this.halfTrace = g.sum(
      this.derivatives.pairs.map(([i, j]) => g.mul(take(1)[0], g.scale(i === j ? 0.5 : 1, hessian[i][j]))),
    );
  }

  private drawnBy(rule: Rule): Node[] {
    return rule.targets.map((target) => this.own[target]);
  }

  private compiled(outputs: readonly Node[]): Program {
    return compile(this.g, this.g.substitute(outputs, this.columns));
  }

  private withMatrix(before: readonly Node[], entry: (i: number, j: number) => Node): MatrixProgram {
    const size = this.variables.length;
    const pairs = range(0, size)
      .flatMap((i) => range(i, size).map((j): Pair => [i, j]))
      .filter(([i, j]) => entry(i, j) !== this.g.zero);
    return { pairs, program: this.compiled([...before, ...pairs.map(([i, j]) => entry(i, j))]) };
  }

  private once<T>(key: string, make: () => T): T {
    if (!this.programs.has(key)) this.programs.set(key, make());
    return this.programs.get(key) as T;
  }

  /** Fisher's information in the row's laws, about both rows' coordinates. */
  information(): MatrixProgram {
    return this.once("information", () => {
      const { g, variables, rules } = this;
      const data = this.own.map(() => g.zero);
      const ofDraws = (drawing: Rule[]): Node[][] =>
        drawing
          .flatMap((rule) =>
            rule.kind === "exact"
              ? []
              : informationRows(g, asResidual(g, rule, this.drawnBy(rule)), variables),
          )
          .map((row) => g.substitute(row, { data }));
      const [start, move] = [rules.initial, rules.transition].map(ofDraws);
      const seen = rules.observation.flatMap((rule) => informationRows(g, rule, variables));
      return this.withMatrix([], (i, j) => {
        const products = (rows: Node[][]): Node =>
          g.sum(
            rows.flatMap((row) => (row[i] === g.zero || row[j] === g.zero ? [] : [g.mul(row[i], row[j])])),
          );
        return g.add(g.select(this.isFirst, products(start), products(move)), products(seen));
      });
    });
  }

  /** The gradient of tr(P H) / 2 in both rows' coordinates. */
  skew(): Program {
    return this.once("skew", () => this.compiled(jacobian(this.g, [this.halfTrace], this.variables)[0]));
  }

  /** The slopes of U + tr(P H) / 2 - shift' grad U in some parameters. */
  slopes(parameters: readonly number[]): Program {
    return this.once(`slopes ${parameters}`, () => {
      const { g } = this;
      const first = this.facts + this.derivatives.pairs.length;
      const shift = this.variables.map((_, i) => g.variable("previous", first + i));
      const whole = g.sub(g.add(this.term, this.halfTrace), dotOf(g, shift, this.gradient));
      const variables = parameters.map((index) => g.variable("parameter", index));
      return this.compiled(jacobian(g, [whole], variables)[0]);
    });
  }

  /** The row's states, then their slopes in its coordinates, a state after a state. */
  stateMap(): Program {
    return this.once("states", () =>
      this.compiled([...this.states, ...jacobian(this.g, this.states, this.own).flat()]),
    );
  }
}

/** The first row's expected states, or a typical value of one that has no mean. */
export function expectedStart(g: Graph, { initial }: Formula): Node[] {
  return chainRules(g, initial, (rule) =>
    rule.kind === "scalar" && rule.law === scalarLaws.get("inv_gamma")
      ? [g.div(rule.args[1], rule.args[0])]
      : momentsOf(g, rule).mean,
  );
}
