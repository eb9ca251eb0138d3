// Evaluates a linear formula's terms over a block of rows, and takes gradients in them back to the parameters.
import { LatentiaError } from "../../core/errors.js";
import { zeros } from "../../core/scratch.js";
import { range } from "../../numerics/dense.js";
import type { Step } from "../timeline.js";
import { jacobian } from "./derivatives.js";
import { type Graph, type Node, reads } from "./graph.js";
import type { Lanes } from "./linear-lanes.js";
import { type Term, termsOf } from "./linear-terms.js";
import { compile, Machine, type Program } from "./machine.js";
import type { Formula } from "./rules.js";

/** A term, and its place among those that vary from row to row, or among the rest. Equal terms share one. */
export interface PlacedTerm extends Term {
  varies: boolean;
  slot: number;
}

/** A number for each steady slot, and a column over the lanes for each varying one. */
export interface TermValues {
  steady: Float64Array;
  varying: Float64Array;
}

/** Distinct expressions that are computed in one run. */
class Slots {
  /** The first term in each slot. */
  readonly terms: Term[] = [];
  private readonly known: Map<string, number> = new Map();
  private forward: Program | undefined;
  private backward: { parameters: number[]; program: Program } | undefined;

  constructor(private readonly g: Graph) {}

  add(term: Term): number {
    const key = `${term.stage} ${term.node}`;
    if (!this.known.has(key)) this.known.set(key, this.terms.push(term) - 1);
    return this.known.get(key) as number;
  }

  evaluate(values: Float64Array, step: Step, count: number, current?: Float64Array): Float64Array {
    const out = zeros(this.terms.length * count);
    if (out.length === 0) return out;
    this.forward ??= compile(
      this.g,
      this.terms.map(({ node }) => node),
    );
    new Machine(this.forward, values).run(step, out, { count, current });
    return out;
  }

  /** Adds the gradient of the slots' weighted sum over all lanes. */
  pullBack(
    values: Float64Array,
    step: Step,
    weights: Float64Array,
    out: Float64Array,
    current?: Float64Array,
  ): void {
    this.backward ??= this.differentiate();
    const { parameters, program } = this.backward;
    if (parameters.length === 0) return;
    const count = weights.length / this.terms.length;
    const slopes = zeros(parameters.length * count);
    new Machine(program, values).run(step, slopes, { count, previous: weights, current });
    for (const [column, index] of parameters.entries()) {
      let sum = 0;
      for (let at = column * count; at < (column + 1) * count; at++) sum += slopes[at];
      out[index] += sum;
    }
  }

  private differentiate(): { parameters: number[]; program: Program } {
    const { g } = this;
    const readers = new Map<number, Node[]>();
    for (const [slot, { node }] of this.terms.entries()) {
      const weight = g.variable("previous", slot);
      // A term of no weight may be NaN, as a transition into the first row can be.
      const weighted = g.select(weight, g.mul(weight, node), g.zero);
      for (const index of g.indicesRead([node], "parameter")) {
        if (!readers.has(index)) readers.set(index, []);
        readers.get(index)?.push(weighted);
      }
    }
    const slopes = [...readers].map(
      ([index, nodes]) => jacobian(g, [g.sum(nodes)], [g.variable("parameter", index)])[0][0],
    );
    return { parameters: [...readers.keys()], program: compile(g, slopes) };
  }
}

function firstNotFinite(numbers: Float64Array): number {
  for (let at = 0; at < numbers.length; at++) if (!Number.isFinite(numbers[at])) return at;
  return -1;
}

export function badTerm({ line }: { line: number }, row: number | null, fault: string): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    `line ${line} of the model${row === null ? "" : `, at row ${row}`}: ${fault}`,
  );
}

export class LinearProgram {
  readonly terms: PlacedTerm[];
  private readonly steady: Slots;
  private readonly varying: Slots;

  /** Unless the times are `uneven`, dt is the same in every row, and makes nothing vary. */
  constructor(formula: Formula, uneven: boolean) {
    const g = formula.graph;
    const terms = termsOf(formula);
    const lane = (column: number): Node => g.variable("current", column);
    const overLanes = g.substitute(
      terms.map(({ node }) => node),
      {
        clock: [lane(0), uneven ? lane(1) : undefined],
        input: range(2, 2 + formula.inputNames.length).map(lane),
      },
    );
    this.steady = new Slots(g);
    this.varying = new Slots(g);
    this.terms = terms.map((term, i) => {
      const varies = term.stage !== "initial" && g.reads(overLanes[i], reads.current);
      const slot = varies ? this.varying.add({ ...term, node: overLanes[i] }) : this.steady.add(term);
      return { ...term, varies, slot };
    });
  }

  get varies(): boolean {
    return this.varying.terms.length > 0;
  }

  /** What no likelihood reads is set to zero: the transition into row 0, and a gap's observation without inputs. */
  evaluate(values: Float64Array, first: Step, { start, count, columns, incomplete }: Lanes): TermValues {
    const varying = this.varying.evaluate(values, first, count, columns);
    for (const [slot, { stage }] of this.varying.terms.entries()) {
      if (stage === "observation") for (const lane of incomplete) varying[slot * count + lane] = 0;
      else if (start === 0) varying[slot * count] = 0;
    }
    return { steady: this.steady.evaluate(values, first, 1), varying };
  }

  /** Refuses terms that are not finite. A negative scale has made its variance NaN. */
  check({ steady, varying }: TermValues, { start, stride, count }: Lanes): void {
    const [early, late] = [firstNotFinite(steady), firstNotFinite(varying)];
    if (early < 0 && late < 0) return;
    const term = early >= 0 ? this.steady.terms[early] : this.varying.terms[Math.floor(late / count)];
    throw badTerm(
      term,
      early >= 0 ? null : start + (late % count) * stride,
      term.part === "noise" ? "the noise's scale is negative or not finite" : "the mean is not finite",
    );
  }

  noWeights(count: number): TermValues {
    return { steady: zeros(this.steady.terms.length), varying: zeros(this.varying.terms.length * count) };
  }

  /** Adds the gradient in the parameters, given that in the terms. */
  pullBack(values: Float64Array, first: Step, lanes: Lanes, weights: TermValues, out: Float64Array): void {
    this.steady.pullBack(values, first, weights.steady, out);
    this.varying.pullBack(values, first, weights.varying, out, lanes.columns);
  }
}
