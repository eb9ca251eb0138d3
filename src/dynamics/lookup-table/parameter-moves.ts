import type { Random } from "../../numerics/random.js";
import { AdditiveMove } from "../../sampling/block-moves.js";
import { RandomWalk, type WalkState } from "../../sampling/random-walk.js";
import { type Equation, required, rotationAt } from "./draw.js";
import { decodeCovariance, encodeCovariance, logRoughnessPrior, type Part } from "./priors.js";
import { type Design, type Regression, regress } from "./regression.js";

export interface ParameterTuning {
  walk: WalkState;
  blocks: number[][];
}

/** TMCMC moves of each covariance in a sweep. They reuse the correlation matrix, so they are cheap. */
const blockRounds = 2;

/** Moves the free parameters of one equation, with its linear mean and any table integrated out. */
export class ParameterMoves {
  private readonly blocks: { part: Part; first: number; move: AdditiveMove }[] = [];
  /** The free entries of the roughness. Their coordinates follow those of the covariances. */
  private readonly axes: number[];
  private readonly walk: RandomWalk;

  constructor(
    private readonly equation: Equation,
    free: readonly number[],
  ) {
    const { start, noise, roughness } = equation;
    for (const [i, part] of (["noise", "signal"] as const).entries())
      if (free.includes(start + i * noise.length))
        this.blocks.push({
          part,
          first: this.blocks.length * noise.length,
          move: new AdditiveMove(noise.length, 0.2 / equation.size),
        });
    this.axes = [...roughness.keys()].filter((axis) => free.includes(start + 2 * noise.length + axis));
    const scales = [...Array(this.blocks.length * noise.length).fill(0.3), ...this.axes.map(() => 0.6)];
    this.walk = new RandomWalk({ singleSteps: 5 * scales.length, noisy: false }, scales);
  }

  /** `designAt` reads the equation's roughness. Returns the design and the regression where the parameters end. */
  move<D extends Design>(
    designAt: () => D,
    random: Random,
    isWarmup: boolean,
  ): { design: D; regression: Regression } {
    const { equation, blocks, axes } = this;
    const { size, parameters, roughness } = equation;
    let design = designAt();
    let regression = required(regress(design, required(rotationAt(equation))));
    const z = Float64Array.from([
      ...blocks.flatMap(({ part }) => encodeCovariance(equation[part], size)),
      ...axes.map((axis) => Math.log(roughness[axis])),
    ]);
    if (z.length === 0) return { design, regression };

    const held = parameters.slice();
    let current = this.decode(z) + regression.logDensity;
    let tried: Regression | null = null;
    const score = (logPrior: number, at: D): number => {
      const rotation = rotationAt(equation);
      tried = rotation && regress(at, rotation);
      return tried && Number.isFinite(logPrior) ? logPrior + tried.logDensity : -Infinity;
    };
    const take = (logDensity: number): void => {
      [current, regression] = [logDensity, required(tried)];
      held.set(parameters);
    };

    const proposal = this.walk.propose(Array.from(z), random);
    const logPrior = this.decode(Float64Array.from(proposal.z));
    const moved = axes.length > 0 ? designAt() : design;
    const proposed = score(logPrior, moved);
    const chance = Math.min(1, Math.exp(proposed - current + proposal.logRatio));
    if (random.uniform() < chance) {
      take(proposed);
      design = moved;
      z.set(proposal.z);
    }
    if (isWarmup) this.walk.adapt(proposal, chance, Array.from(z));

    const trial = z.slice();
    for (let round = 0; round < blockRounds; round++)
      for (const { first, move } of blocks) {
        const logDensity = (block: Float64Array): number => {
          trial.set(z);
          trial.set(block, first);
          return score(this.decode(trial), design);
        };
        if (
          move.move(z.subarray(first, first + equation.noise.length), logDensity, random, isWarmup, current)
        )
          take(move.logDensity);
      }
    parameters.set(held);
    return { design, regression };
  }

  save(): ParameterTuning {
    return { walk: structuredClone(this.walk.state), blocks: this.blocks.map(({ move }) => move.save()) };
  }

  restore({ walk, blocks }: ParameterTuning): void {
    this.walk.state = structuredClone(walk);
    for (const [i, { move }] of this.blocks.entries()) move.restore(blocks[i]);
  }

  /** Writes the parameters at the coordinates `z`, and returns the log prior of those. */
  private decode(z: Float64Array): number {
    const { equation, axes } = this;
    let logPrior = 0;
    for (const { part, first } of this.blocks)
      logPrior += decodeCovariance(part, z.subarray(first), equation.size, equation[part]);
    for (const [i, axis] of axes.entries()) {
      const coordinate = z[z.length - axes.length + i];
      equation.roughness[axis] = Math.exp(coordinate);
      logPrior += logRoughnessPrior(coordinate);
    }
    return logPrior;
  }
}
