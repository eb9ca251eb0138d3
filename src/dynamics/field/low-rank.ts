// The default sampler: Gibbs, with f and g in a sine basis.
import { LatentiaError } from "../../core/errors.js";
import {
  choleskyInPlace,
  halfLogDeterminant,
  innerProduct,
  largestMagnitude,
  solveLowerRows,
} from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { FieldChain, frameOf, type Recording } from "./chain.js";
import { covers, type Functions, type Span, widened } from "./curves.js";
import { Field } from "./field.js";
import { type Equation, equationNames, equations, logPriorOf, nuggetSlot, slots } from "./parameters.js";
import { firstStates, firstValues, type Problem } from "./problem.js";
import { Regression, type WeightLaw } from "./regression.js";
import { factorOf } from "./space.js";
import { type Frame, StateMoves } from "./state-moves.js";

interface State {
  parameters: Float64Array;
  x: Float64Array;
  y: Float64Array;
  span: Span;
  frame: Frame;
}

/** A step in the logarithms of some parameters: each slot moves by its share of one normal draw. */
type Direction = readonly (readonly [slot: number, share: number])[];

export function requireLaw(law: WeightLaw | null, e: Equation): WeightLaw {
  if (law) return law;
  throw new LatentiaError(
    "NUMERICAL_FAILURE",
    `fit: the ${equationNames[e]}'s regression is singular; check the fixed parameters`,
  );
}

export class LowRankChain extends FieldChain<State> {
  readonly x: Float64Array;
  readonly field: Field;
  private span!: Span;
  /** Follows the states in the warm-up only. */
  private frame: Frame = { centre: 0, scale: 1 };
  private regressions: Regression[] = [];
  private factors: Float64Array[] = [];

  constructor(problem: Problem, random: Random, recording?: Recording) {
    super(problem, random, recording);
    this.field = new Field(problem.space, problem.y);
    this.x = this.field.x;
  }

  start(): void {
    const { problem, random } = this;
    const [parameters, x] = [firstValues(problem, random), firstStates(problem, random)];
    this.restore({ parameters, x, y: this.field.y, span: problem.span, frame: this.frame });
  }

  save(): State {
    const { parameters, x, field, span, frame } = this;
    return { parameters: parameters.slice(), x: x.slice(), y: field.y.slice(), span, frame };
  }

  restore({ parameters, x, y, span, frame }: State): void {
    const { space } = this.problem;
    this.parameters.set(parameters);
    this.x.set(x);
    this.field.y.set(y);
    this.frame = frame;
    this.setSpan(span);
    this.factors = equations.map((e) => factorOf(space.correlationMatrix(e, this.parameters), space.count));
  }

  private setSpan(span: Span): void {
    this.span = span;
    this.regressions = equations.map((e) => new Regression(this.problem, e, span));
  }

  protected functions(): Functions {
    return this.field.curves.functions;
  }

  protected move(isWarmup: boolean): number {
    const { field, parameters: values } = this;
    // The weights are drawn afresh, so any basis that covers the states will do.
    const reach = largestMagnitude(field.x);
    if (!covers(this.span, reach)) this.setSpan(widened(this.span, reach));
    const { halfWidth, count } = this.span;
    const weights = new Float64Array(2 * count);
    for (const e of equations) weights.set(this.drawFunction(e), e * count);
    field.setFunctions({ values, halfWidth, weights });
    for (const e of equations) this.moveCorrelation(e);
    field.setNoises(this.factors);
    if (isWarmup) this.frame = frameOf(field.x, this.problem.y);
    return new StateMoves(field, this.frame).sweep(this.random, count > 0 ? 4 : 1);
  }

  /** One Metropolis step. `score` reads the parameters; what it gave for the point kept is returned. */
  private walk<T extends { logDensity: number }>(direction: Direction, here: T, score: () => T | null): T {
    const { parameters, random } = this;
    const { priors, isFree } = this.problem;
    if (!isFree[direction[0][0]]) return here;
    const moved = direction.filter(([slot]) => isFree[slot]);
    const before = moved.map(([slot]) => parameters[slot]);
    const normal = random.normal();
    let ratio = -here.logDensity;
    for (const [k, [slot, share]] of moved.entries()) {
      parameters[slot] *= Math.exp(share * normal);
      ratio += logPriorOf(priors[slot], parameters[slot]) - logPriorOf(priors[slot], before[k]);
    }
    const there = score();
    if (there && Math.log(random.uniform()) < ratio + there.logDensity) return there;
    for (const [k, [slot]] of moved.entries()) parameters[slot] = before[k];
    return here;
  }

  /** A step for the logarithm of a parameter that so many values inform, as they do a variance. */
  private stepFor(slot: number, count: number): number {
    return 2.4 / Math.sqrt(count / 2 + this.problem.priors[slot].deviation ** -2);
  }

  /** Both variances with the weights integrated out, and then the weights. */
  private drawFunction(e: Equation): Float64Array {
    const { field, parameters } = this;
    const { functionVariance, variance } = slots[e];
    const regression = this.regressions[e];
    regression.collect(parameters, ...field.pairs(e), this.factors[e], field.n);
    const score = (): WeightLaw | null => regression.law(parameters[functionVariance], parameters[variance]);
    let law = score();
    // Data that the function fits exactly can leave the last variance too small for the new states.
    while (!law && this.problem.isFree[variance] && parameters[variance] < 1) {
      parameters[variance] *= 4;
      law = score();
    }
    law = requireLaw(law, e);
    for (let round = 0; round < 2; round++) {
      law = this.walk([[variance, this.stepFor(variance, this.problem.y.length)]], law, score);
      law = this.walk([[functionVariance, this.stepFor(functionVariance, 8)]], law, score);
    }
    return regression.draw(law, this.random, parameters);
  }

  /** The decay moves against the variance, since the residuals fix their product. */
  private moveCorrelation(e: Equation): void {
    const { field, parameters } = this;
    const { space, isFree } = this.problem;
    const { decay, variance } = slots[e];
    const { n, length } = field;
    const residuals = field.residuals(e);
    const scoreOf = (factor: Float64Array): { logDensity: number; factor: Float64Array } => {
      const whitened = residuals.slice();
      solveLowerRows(factor, n, whitened);
      const squares = innerProduct(whitened, whitened) / parameters[variance];
      const logScale =
        length * halfLogDeterminant(factor, n) + 0.5 * n * length * Math.log(parameters[variance]);
      return { logDensity: -0.5 * squares - logScale, factor };
    };
    const score = (): ReturnType<typeof scoreOf> | null => {
      const matrix = space.correlationMatrix(e, parameters);
      return choleskyInPlace(matrix, n) < 0 ? scoreOf(matrix) : null;
    };
    const step = this.stepFor(decay, isFree[variance] ? length : n * length);
    let point = this.walk(
      [
        [decay, step],
        [variance, -step],
      ],
      scoreOf(this.factors[e]),
      score,
    );
    // How many values inform the nugget depends on its size.
    if (e === 1 && isFree[nuggetSlot])
      point = this.walk(
        [[nuggetSlot, this.stepFor(nuggetSlot, (n * length) ** this.random.uniform())]],
        point,
        score,
      );
    this.factors[e] = point.factor;
  }
}
