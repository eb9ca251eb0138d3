// The paper's own sampler, on the exact densities: Gibbs for the means, and block additive TMCMC for the rest.
import { dot, largestMagnitude, range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { AdditiveMove } from "../../sampling/block-moves.js";
import { FieldChain, type Recording } from "./chain.js";
import { type Functions, firstSpan, widened } from "./curves.js";
import {
  initialLogDensity,
  type Pairs,
  pairsOf,
  responseFactor,
  responseLogDensity,
  whitenedResponses,
} from "./densities.js";
import { multiplyVector } from "./field.js";
import { requireLaw } from "./low-rank.js";
import { type Equation, equations, leastNugget, logPriorOf, nuggetSlot, slots } from "./parameters.js";
import { firstStates, firstValues, type Problem } from "./problem.js";
import { Regression } from "./regression.js";
import { addToDiagonal, factorOf, initialMeanCovariances, precisionOf } from "./space.js";

/** Each block has its own e, and all are accepted together. */
class BlockwiseMove extends AdditiveMove {
  constructor(private readonly blocks: readonly { length: number; scale: number }[]) {
    super(blocks.reduce((sum, { length }) => sum + length, 0));
  }

  protected override propose(point: Float64Array, random: Random): number {
    const proposal = random.fillUniform(this.proposal);
    const normals = random.fillNormal(new Float64Array(this.blocks.length));
    let at = 0;
    for (const [k, { length, scale }] of this.blocks.entries()) {
      const step = Math.abs(this.size * scale * normals[k]);
      for (const end = at + length; at < end; at++)
        proposal[at] = point[at] + (proposal[at] < 0.5 ? -step : step);
    }
    return 0;
  }
}

interface State {
  parameters: Float64Array;
  x: Float64Array;
  initialMean: Float64Array;
  step: number[];
}

/** For each equation, its pairs and their factor. */
type Terms = { pairs: Pairs; factor: Float64Array }[];

export class DenseChain extends FieldChain<State> {
  readonly x: Float64Array;
  private readonly initialMean: Float64Array;
  /** The slots that TMCMC moves, by their logarithms. */
  private readonly positive: number[];
  private readonly cells: number[][];
  private readonly tmcmc: BlockwiseMove;
  private readonly lines: Regression[];
  private readonly meanFactor: Float64Array;
  private readonly initialPrecision: Float64Array;
  private terms: Terms = [];

  constructor(problem: Problem, random: Random, recording?: Recording) {
    super(problem, random, recording);
    const { y, space, isFree, priors } = problem;
    const n = space.count;
    this.x = new Float64Array(y.length + n);
    this.initialMean = new Float64Array(n);
    this.positive = [
      ...slots.flatMap(({ functionVariance, variance, decay }) => [functionVariance, variance, decay]),
      nuggetSlot,
    ].filter((slot) => isFree[slot]);
    const all = range(0, y.length);
    this.cells = [all, all.filter((cell) => !Number.isNaN(y[cell]))];
    const informing = (slot: number): number =>
      slots.some(({ functionVariance }) => functionVariance === slot) ? 2 : y.length / 2;
    this.tmcmc = new BlockwiseMove([
      ...this.positive.map((slot) => ({
        length: 1,
        scale: (informing(slot) + priors[slot].deviation ** -2) ** -0.5,
      })),
      ...range(0, this.x.length / n).map((t) => ({ length: n, scale: t === 0 ? 0.6 : 0.3 })),
    ]);
    this.lines = equations.map((e) => new Regression(problem, e, firstSpan(true)));
    this.meanFactor = factorOf(addToDiagonal(initialMeanCovariances(space.distances), n, leastNugget), n);
    this.initialPrecision = precisionOf(factorOf(space.initialCovariance(), n), n, 1);
  }

  start(): void {
    const { problem, random, initialMean } = this;
    const [parameters, x] = [firstValues(problem, random), firstStates(problem, random)];
    this.restore({ parameters, x, initialMean, step: this.tmcmc.save() });
  }

  save(): State {
    const { parameters, x, initialMean, tmcmc } = this;
    return {
      parameters: parameters.slice(),
      x: x.slice(),
      initialMean: initialMean.slice(),
      step: tmcmc.save(),
    };
  }

  restore({ parameters, x, initialMean, step }: State): void {
    this.parameters.set(parameters);
    this.x.set(x);
    this.initialMean.set(initialMean);
    this.tmcmc.restore(step);
    this.terms = equations.map((e) => {
      const pairs = pairsOf(e, this.x, this.problem.y, this.cells[e]);
      return { pairs, factor: this.requireFactor(e, pairs) };
    });
  }

  private requireFactor(e: Equation, pairs: Pairs): Float64Array {
    return responseFactor(this.problem.space, e, this.parameters, pairs) ?? requireLaw(null, e).factor;
  }

  protected move(isWarmup: boolean): number {
    const { parameters, x, positive, random } = this;
    const { space, y, priors } = this.problem;
    for (const e of equations) {
      const { pairs, factor } = this.terms[e];
      this.lines[e].collect(parameters, pairs.from, pairs.to, factor, pairs.to.length);
      this.lines[e].draw(requireLaw(this.lines[e].law(0, 1), e), random, parameters);
    }
    this.drawInitialMean();

    const logPosterior = (values: Float64Array, states: Float64Array, terms: Terms): number =>
      initialLogDensity(states, this.initialMean) +
      positive.reduce((sum, slot) => sum + logPriorOf(priors[slot], values[slot]), 0) +
      equations.reduce<number>(
        (sum, e) => sum + responseLogDensity(e, values, terms[e].pairs, terms[e].factor),
        0,
      );
    const point = new Float64Array(positive.length + x.length);
    point.set(positive.map((slot) => Math.log(parameters[slot])));
    point.set(x, positive.length);
    const [values, terms]: [Float64Array, Terms] = [parameters.slice(), []];
    const atProposal = (proposal: Float64Array): number => {
      const states = proposal.subarray(positive.length);
      for (const [k, slot] of positive.entries()) values[slot] = Math.exp(proposal[k]);
      for (const e of equations) {
        const pairs = pairsOf(e, states, y, this.cells[e]);
        const factor = responseFactor(space, e, values, pairs);
        if (!factor) return -Infinity;
        terms.push({ pairs, factor });
      }
      return logPosterior(values, states, terms);
    };
    if (!this.tmcmc.move(point, atProposal, random, isWarmup, logPosterior(parameters, x, this.terms)))
      return 0;
    parameters.set(values);
    x.set(point.subarray(positive.length));
    this.terms = terms;
    return 1;
  }

  /** A prior draw m with its own noise z, corrected by K (K + I)^-1 (x_0 - m - z). */
  private drawInitialMean(): void {
    const { initialMean, random, x } = this;
    const n = initialMean.length;
    const [normals, pull] = [random.fillNormal(new Float64Array(2 * n)), new Float64Array(n)];
    multiplyVector(this.meanFactor, n, normals, initialMean);
    const misfit = initialMean.map((mean, i) => x[i] - mean - normals[n + i]);
    multiplyVector(this.initialPrecision, n, misfit, pull);
    for (let i = 0; i < n; i++) initialMean[i] += misfit[i] - pull[i];
  }

  /** The data, with the gaps drawn given the rest and the states. */
  private completed(): Float64Array {
    const { parameters, cells } = this;
    const y = this.problem.y.slice();
    const gaps = cells[0].filter((cell) => Number.isNaN(y[cell]));
    if (gaps.length === 0) return y;
    const pairs = pairsOf(1, this.x, y, [...cells[1], ...gaps]);
    const [factor, seen] = [this.requireFactor(1, pairs), cells[1].length];
    const whitened = this.random.fillNormal(new Float64Array(y.length));
    whitened.set(whitenedResponses(1, parameters, this.terms[1].pairs, this.terms[1].factor));
    const { offset, slope } = slots[1];
    for (const [k, cell] of gaps.entries())
      y[cell] =
        parameters[offset] +
        parameters[slope] * pairs.from[seen + k] +
        dot(factor, (seen + k) * y.length, whitened, 0, seen + k + 1);
    return y;
  }

  /** The chain has no functions, so a kept draw takes them from their law given its states. */
  protected functions(): Functions {
    const { problem, x, random } = this;
    const { space } = problem;
    const [values, y, span] = [
      this.parameters.slice(),
      this.completed(),
      widened(problem.span, largestMagnitude(x)),
    ];
    const weights = new Float64Array(2 * span.count);
    for (const e of equations) {
      const { from, to } = pairsOf(e, x, y, this.cells[0]);
      const regression = new Regression(problem, e, span);
      regression.collect(
        values,
        from,
        to,
        factorOf(space.correlationMatrix(e, values), space.count),
        space.count,
      );
      const law = regression.law(values[slots[e].functionVariance], values[slots[e].variance]);
      weights.set(regression.draw(requireLaw(law, e), random, values), e * span.count);
    }
    return { values, halfWidth: span.halfWidth, weights };
  }
}
