// One stage of a linear formula (its start, transition or observation), from its terms to its arrays and back.
import { lowerOnly } from "../../backend/dense.js";
import { zeros } from "../../core/scratch.js";
import { factorWithPivots, slack } from "../../numerics/covariance.js";
import { linked, type Move, repeated, zeroLike } from "../linear-moves.js";
import { addStack, emptyStack, strideOf } from "../linear-stacks.js";
import type { Lanes } from "./linear-lanes.js";
import { badTerm, type PlacedTerm, type TermValues } from "./linear-program.js";
import type { Part, Stage } from "./linear-terms.js";
import type { Formula } from "./rules.js";

/** The terms of one array, and where each lies in it. */
class Placement {
  readonly varies: boolean;

  constructor(
    readonly terms: readonly PlacedTerm[],
    readonly size: number,
    private readonly placeOf: (term: PlacedTerm, index: number) => number,
  ) {
    this.varies = terms.some((term) => term.varies);
  }

  fill({ steady, varying }: TermValues, count: number): Float64Array {
    const { size } = this;
    const stack = emptyStack(size, this.varies ? count : 1);
    for (const [index, term] of this.terms.entries()) {
      const source = term.varies ? varying : steady;
      const step = term.varies ? 1 : 0;
      let from = term.varies ? term.slot * count : term.slot;
      for (let at = this.placeOf(term, index); at < stack.length; at += size, from += step)
        stack[at] = source[from];
    }
    return stack;
  }

  /** The reverse of `fill`, for a gradient. */
  addWeights(stack: Float64Array, { steady, varying }: TermValues, count: number): void {
    const { size } = this;
    for (const [index, term] of this.terms.entries()) {
      const target = term.varies ? varying : steady;
      const step = term.varies ? 1 : 0;
      let to = term.varies ? term.slot * count : term.slot;
      for (let at = this.placeOf(term, index); at < stack.length; at += size, to += step)
        target[to] += stack[at];
    }
  }
}

/** The first step at which the rows and columns `targets` of a stack are no covariance, or -1. */
function firstIndefinite(stack: Float64Array, n: number, targets: readonly number[]): number {
  const k = targets.length;
  // A pair is the usual case, and a factorisation at every step would cost more than the filter.
  if (k === 2) {
    const [i, j] = targets;
    for (let t = 0, at = 0; at < stack.length; t++, at += n * n) {
      const first = stack[at + i * n + i];
      const second = stack[at + j * n + j];
      if (first < 0 || second < 0 || stack[at + i * n + j] ** 2 > (1 + slack) * first * second) return t;
    }
    return -1;
  }
  const [block, room, pivots] = [zeros(k * k), zeros(k * k), new Int32Array(k)];
  for (let t = 0, at = 0; at < stack.length; t++, at += n * n) {
    for (let i = 0; i < k; i++)
      for (let j = 0; j < k; j++) block[i * k + j] = stack[at + targets[i] * n + targets[j]];
    if (typeof factorWithPivots(block, lowerOnly, room, pivots) === "number") return t;
  }
  return -1;
}

interface BuiltStage {
  move: Move;
  /** Adds the gradient in the terms, given that in some of the move's arrays. */
  addWeights(gradient: Partial<Move>, weights: TermValues): void;
}

export class LinearStage {
  readonly parts: Record<Part, Placement>;
  private readonly rows: number;
  private readonly states: number;
  private readonly substeps: number;
  /** The rules whose covariance the formula gives entry by entry. */
  private readonly joint: Formula[Stage];

  constructor(formula: Formula, stage: Stage, terms: readonly PlacedTerm[]) {
    const n = formula.stateNames.length;
    const rows = stage === "observation" ? formula.outputNames.length : n;
    const own = (part: Part): PlacedTerm[] =>
      terms.filter((term) => term.stage === stage && term.part === part);
    const matrix = (part: Part, cols: number): Placement =>
      new Placement(own(part), rows * cols, ({ row, col }) => row * cols + col);
    this.parts = {
      slope: matrix("slope", n),
      offset: matrix("offset", 1),
      noise: matrix("noise", rows),
      link: new Placement(own("link"), own("link").length, (_, index) => index),
    };
    this.rows = rows;
    this.states = n;
    this.substeps = stage === "transition" ? formula.substeps : 1;
    this.joint = formula[stage].filter(({ kind }) => kind === "multiNormal");
  }

  /** Whether each of the move's arrays depends on all the slopes and links, and not on its own terms alone. */
  get isComposed(): boolean {
    return this.substeps > 1 || this.parts.link.size > 0;
  }

  build(values: TermValues, lanes: Lanes): BuiltStage {
    const { parts, states: n } = this;
    const { count } = lanes;
    const own = {
      slope: parts.slope.fill(values, count),
      offset: parts.offset.fill(values, count),
      noise: parts.noise.fill(values, count),
    };
    this.checkNoise(own.noise, lanes);
    const once = linked(own, { pairs: parts.link.terms, weights: parts.link.fill(values, count) }, n);
    const whole = repeated(once.move, this.substeps, n);
    const addWeights = (given: Partial<Move>, weights: TermValues): void => {
      const names = ["slope", "offset", "noise"] as const;
      const gradient = zeroLike(whole.move);
      for (const name of names) if (given[name]) addStack(gradient[name], given[name], parts[name].size);
      const back = once.pullBack(whole.pullBack(gradient));
      for (const name of names) parts[name].addWeights(back[name], weights, count);
      parts.link.addWeights(once.linkSlopes, weights, count);
    };
    return { move: whole.move, addWeights };
  }

  private checkNoise(noise: Float64Array, { start, stride }: Lanes): void {
    const varies = strideOf(noise, this.parts.noise.size) > 0;
    for (const rule of this.joint) {
      const lane = firstIndefinite(noise, this.rows, rule.targets);
      if (lane >= 0)
        throw badTerm(
          rule,
          varies ? start + lane * stride : null,
          "the covariance gives some combination a negative variance",
        );
    }
  }
}
