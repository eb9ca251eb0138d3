// From statements to a formula: first every name is declared, so that `prev` may look ahead; then each
// rule is built and checked for what it may read.
import { suggest } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { ParameterLayout } from "../../core/parameters.js";
import { type Node, type Source as Reading, reads } from "./graph.js";
import { parse } from "./parser.js";
import { type RuleStatement, ruleOf } from "./read-rule.js";
import { type Formula, nodesOf, type Rule, rewrite } from "./rules.js";
import { edgeRules, elementName, type Loops, type Role, Scope, type Value } from "./scope.js";
import {
  type Expression,
  type Name,
  type Place,
  type ruleKeywords,
  Source,
  type Statement,
} from "./syntax.js";
import { type Turn, turnsOf } from "./turns.js";

type Keyword = (typeof ruleKeywords)[number];

const roles: Record<Keyword, Role> = {
  initial: "state",
  state: "state",
  propose: "state",
  observe: "output",
  prior: "parameter",
};

const forbidden: Record<Keyword, [bits: number, reason: string][]> = {
  initial: [
    [reads.previous, "the first state has no previous one"],
    [reads.data, "a state cannot read an observation"],
  ],
  state: [[reads.data, "a state cannot read an observation; pass it as an input"]],
  propose: [],
  observe: [
    [reads.previous, "an observation cannot read prev(); keep that value in a state of its own"],
    [reads.data, "an observation cannot read another; use multi_normal, or an input"],
  ],
  prior: [[~reads.parameter, "a prior can read only parameters"]],
};

class Checker {
  private readonly scope: Scope;
  private readonly layout: ParameterLayout = new ParameterLayout();
  readonly values: number[] = [];
  private readonly names: Record<"state" | "output" | "input", string[]> = {
    state: [],
    output: [],
    input: [],
  };
  private readonly statePlaces: Place[] = [];
  private readonly rules: Record<Keyword, Rule[]> = {
    initial: [],
    state: [],
    propose: [],
    observe: [],
    prior: [],
  };
  private readonly defined: Record<Keyword, Set<number>> = {
    initial: new Set(),
    state: new Set(),
    propose: new Set(),
    observe: new Set(),
    prior: new Set(),
  };
  /** The nodes whose states are known to be defined, so that a running sum is not walked again by each rule. */
  private readonly cleared: Record<"initial" | "state", Set<Node>> = { initial: new Set(), state: new Set() };
  private readonly proposalPlaces: Place[] = [];
  private substeps: number = 1;

  constructor(private readonly source: Source) {
    this.scope = new Scope(source);
  }

  check(): Formula {
    const statements = parse(this.source);
    for (const statement of statements) this.declare(statement);
    for (const statement of statements)
      if (statement.keyword === "edges") this.setEdges(statement.name, statement.rule);
    for (const statement of statements) {
      if (statement.keyword === "substeps") this.setSubsteps(statement.value);
      if (statement.keyword === "let")
        for (const {
          elements: [one],
        } of turnsOf(this.scope, statement.targets))
          this.element(one, "let");
      if ("random" in statement)
        for (const turn of turnsOf(this.scope, statement.targets)) this.addRule(statement, turn);
    }
    return this.finish();
  }

  private declare(statement: Statement): void {
    const { scope } = this;
    const { keyword } = statement;
    if (keyword === "substeps" || keyword === "edges" || keyword === "prior" || keyword === "propose") return;
    const groups = keyword === "input" ? statement.targets.map((target) => [target]) : [statement.targets];
    for (const { loops, elements } of groups.flatMap((targets) => turnsOf(this.scope, targets))) {
      for (const { name, index } of elements) {
        if (statement.keyword === "let")
          scope.declare(name, "let", index, scope.lazily(statement.value, loops));
        else if (statement.keyword === "parameter") this.addParameter(statement, name, index, loops);
        else {
          const role = keyword === "input" ? "input" : keyword === "observe" ? "output" : "state";
          const source: Reading = role === "input" ? "input" : role === "output" ? "data" : "current";
          const node = scope.graph.variable(source, this.names[role].length);
          if (!scope.declare(name, role, index, () => node)) continue;
          checkLimit(`${role}s`, this.names[role].push(elementName(name.text, index)), `${role}s`);
          if (role === "state") this.statePlaces.push(name);
        }
      }
    }
  }

  private addParameter(
    { value, bounds }: Extract<Statement, { keyword: "parameter" }>,
    name: Name,
    index: number[],
    loops: Loops,
  ): void {
    const { scope } = this;
    const [low, high] = bounds?.map((bound) => scope.constant(bound, loops)) ?? [-Infinity, Infinity];
    if (!(low < high))
      throw this.source.error(
        bounds?.[0] ?? name,
        `expected a lower bound below the upper, got (${low}, ${high})`,
      );
    const start = value ? scope.constant(value, loops) : NaN;
    if (value && !(start > low && start < high))
      throw this.source.error(value, `expected a value in (${low}, ${high}), got ${start}`);
    const node = scope.graph.variable(
      "parameter",
      this.layout.add(
        elementName(name.text, index),
        bounds ? { kind: "interval", low, high } : { kind: "real" },
      ),
    );
    scope.declare(name, "parameter", index, () => node);
    checkLimit("parameters", this.values.push(start), "formulaParameters");
  }

  private setEdges(name: Name, rule: Name): void {
    const edges = edgeRules.find((known) => known === rule.text);
    if (!edges) throw this.source.error(rule, `unknown rule for the edges; ${suggest(rule.text, edgeRules)}`);
    this.scope.lookUp(name).edges = edges;
  }

  private setSubsteps(value: Expression): void {
    this.substeps = this.scope.integer(value, new Map());
    if (this.substeps < 1 || this.substeps > 100_000)
      throw this.source.error(value, `expected 1 to 100000 substeps, got ${this.substeps}`);
  }

  private element({ name, index }: Turn["elements"][number], role: Role): Value {
    const variable = this.scope.lookUp(name);
    const element = variable.role === role ? variable.elements.get(String(index)) : undefined;
    if (!element) throw this.source.error(name, `there is no ${role} ${elementName(name.text, index)}`);
    return element();
  }

  private addRule(statement: RuleStatement, { loops, elements }: Turn): void {
    const { keyword, value } = statement;
    const g = this.scope.graph;
    const targets = elements.map((element) => g.entries[this.element(element, roles[keyword]) as Node].value);
    const rule = ruleOf(this.scope, statement, targets, loops);
    const nodes = nodesOf(rule);
    for (const [bits, reason] of forbidden[keyword])
      if (nodes.some((node) => g.reads(node, bits))) throw this.source.error(value, reason);
    if (nodes.some((node) => Number.isNaN(g.valueOf(node))))
      throw this.source.error(value, "a constant here is not a number");
    const cleared = keyword === "initial" || keyword === "state" ? this.cleared[keyword] : undefined;
    const fresh = g.below(nodes, reads.current, cleared).map((node) => g.entries[node]);
    this.scope.spend(value, fresh.length);
    const early =
      cleared &&
      fresh.find((entry) => entry.kind === "current" && !this.defined[keyword].has(entry.value))?.value;
    if (keyword === "propose") this.proposalPlaces.push(value);
    if (early !== undefined) {
      const name = this.names.state[early];
      throw this.source.error(
        value,
        `${name} has no "${keyword}" line above this one${keyword === "state" ? `; for its last value, write prev(${name})` : ""}`,
      );
    }
    for (const [i, target] of targets.entries()) {
      const { name, index } = elements[i];
      if (this.defined[keyword].has(target))
        throw this.source.error(name, `${elementName(name.text, index)} already has a "${keyword}" line`);
      this.defined[keyword].add(target);
    }
    this.rules[keyword].push(rule);
  }

  /** A proposal takes the place of one random rule of the transition, and reads only the states before that. */
  private checkProposals(): void {
    const { state: transition, propose } = this.rules;
    for (const [i, rule] of propose.entries()) {
      const at = transition.findIndex(
        ({ kind, targets }) => kind !== "exact" && String(targets) === String(rule.targets),
      );
      const earlier = new Set(transition.slice(0, at).flatMap(({ targets }) => targets));
      const refuse = (message: string): LatentiaError => this.source.error(this.proposalPlaces[i], message);
      this.scope.spend(this.proposalPlaces[i], transition.length);
      if (this.substeps > 1) throw refuse("a model with substeps cannot have a proposal");
      if (at < 0) throw refuse('a proposal needs a "state" line with "~" for the same states');
      if (this.scope.graph.indicesRead(nodesOf(rule), "current").some((state) => !earlier.has(state)))
        throw refuse("a proposal can read only the states that are drawn before it, and prev()");
    }
  }

  private finish(): Formula {
    this.checkProposals();
    const { graph } = this.scope;
    const { rules, defined, names, substeps } = this;
    for (const role of ["state", "output"] as const) {
      if (names[role].length === 0)
        throw new LatentiaError(
          "INVALID_FORMULA",
          `the model needs at least one "${role === "state" ? role : "observe"}" line`,
        );
    }
    // A state that does not look back starts by its own rule.
    const implied = rules.state.filter(
      (rule) =>
        rule.targets.every((state) => !defined.initial.has(state)) &&
        !nodesOf(rule).some((node) => graph.reads(node, reads.previous)),
    );
    const started = new Set([...defined.initial, ...implied.flatMap((rule) => rule.targets)]);
    for (const [state, name] of names.state.entries()) {
      const place = this.statePlaces[state];
      if (!defined.state.has(state))
        throw this.source.error(
          place,
          `${name} has no "state" line; for one that stays put, write: state ${name} = prev(${name})`,
        );
      if (!started.has(state)) throw this.source.error(place, `${name} has no "initial" line`);
    }
    const clock = [undefined, graph.div(graph.variable("clock", 1), graph.constant(substeps))];
    const perSubstep = (list: Rule[]): Rule[] =>
      substeps === 1
        ? list
        : list.map((rule) => rewrite(rule, (nodes) => graph.substitute(nodes, { clock })));
    return {
      graph,
      layout: this.layout,
      stateNames: names.state,
      outputNames: names.output,
      inputNames: names.input,
      initial: [...rules.initial, ...implied],
      transition: perSubstep(rules.state),
      observation: rules.observe,
      proposal: rules.propose,
      priors: rules.prior,
      substeps,
    };
  }
}

/** A formula, and the values that its text gives the parameters. */
export function readFormula(text: string): { formula: Formula; values: Float64Array } {
  checkLimit("characters in a formula", text.length, "formulaCharacters");
  const checker = new Checker(new Source(text));
  return { formula: checker.check(), values: Float64Array.from(checker.values) };
}
