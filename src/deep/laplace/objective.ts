// The objective of Lindinger, Rakitsch and Lippert (2022): the mean Laplace evidence over draws from q, less KL(q, p).
import { LatentiaError } from "../../core/errors.js";
import type { ModeSearches } from "../../core/results.js";
import { multiply, type Scope, subtract, type Tensor } from "../../numerics/autodiff/index.js";
import { addEvidenceSlopes, logEvidenceOf, smallestPivotOf } from "../../numerics/laplace/evidence.js";
import type { Random } from "../../numerics/random.js";
import { GpEnergy } from "./energy.js";
import { drawWeights, type GpNetwork } from "./network.js";
import { mapSystem, type Stretch, type System } from "./system.js";

const maxSteps = 50;
/** Sequences of many lengths would each keep working memory. */
const mostKept = 32;

/** A system whose `weights` hold several draws, at one of them. */
export function atDraw(system: System, draw: number): System {
  const size = system.points.length * (system.ceiling.length / system.precision.length);
  return { ...system, weights: system.weights.subarray(draw * size, (draw + 1) * size) };
}

export class LaplaceObjective {
  readonly searches: ModeSearches = { count: 0, dropped: 0, steps: 0, smallestPivot: Infinity };
  private readonly energies: Map<number, GpEnergy> = new Map();

  constructor(
    private readonly network: GpNetwork,
    private readonly draws: number,
  ) {}

  /** Of data with so many rows, from some stretches of them. Without `isPenalised` it leaves out the divergence. */
  at(
    scope: Scope,
    stretches: readonly Stretch[],
    rows: number,
    random: Random,
    isPenalised: boolean = true,
  ): Tensor {
    const posterior = this.network.posterior(scope);
    const weights = drawWeights(posterior, this.draws, random, true);
    const evidence = multiply(this.evidencePerRow({ ...posterior.system, weights }, stretches), rows);
    return isPenalised ? subtract(evidence, this.network.divergence(scope, posterior)) : evidence;
  }

  private energyFor(length: number): GpEnergy {
    const { energies } = this;
    if (!energies.has(length)) {
      if (energies.size === mostKept) energies.clear();
      energies.set(length, new GpEnergy(this.network.sizes, length));
    }
    return energies.get(length) as GpEnergy;
  }

  /** One operation of the autodiff. Its slopes are worked out at each mode, while that is in hand. */
  private evidencePerRow(tensors: System<Tensor>, stretches: readonly Stretch[]): Tensor {
    const { tape } = tensors.weights;
    const { searches } = this;
    const out = tape.output([], Object.values(tensors));
    const system = mapSystem(tensors, ({ value }) => value);
    const slopes = out.gradient && mapSystem(system, ({ length }) => tape.take(length).fill(0));
    let [sum, rows] = [0, 0];
    for (let draw = 0; draw < this.draws; draw++) {
      for (const stretch of stretches) {
        const energy = this.energyFor(stretch.length);
        energy.use(atDraw(system, draw), stretch);
        const mode = energy.findMode(maxSteps);
        searches.count++;
        if (typeof mode === "string") {
          searches.dropped++;
          continue;
        }
        searches.steps += mode.steps;
        searches.smallestPivot = Math.min(searches.smallestPivot, smallestPivotOf(mode));
        sum += logEvidenceOf(mode);
        rows += stretch.length;
        if (slopes) addEvidenceSlopes(energy, mode, 1, atDraw(slopes, draw));
      }
    }
    if (rows === 0) throw new LatentiaError("NUMERICAL_FAILURE", "no search found a most probable path");
    out.value[0] = sum / rows;
    return tape.record(out, ([ofOut]) => {
      for (const name of Object.keys(tensors) as (keyof System)[]) {
        const { gradient } = tensors[name];
        for (let i = 0; gradient && slopes && i < gradient.length; i++)
          gradient[i] += (ofOut * slopes[name][i]) / rows;
      }
    });
  }
}
