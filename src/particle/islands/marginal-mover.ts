import { columnAt } from "../../models/cloud.js";
import type { Step } from "../../models/timeline.js";
import type { Random } from "../../numerics/random.js";
import { MarginalSweep, type SweepSettings } from "./marginal-sweep.js";
import type { Mixture } from "./mixture.js";
import type { Batch, IslandMover } from "./mover.js";

interface MarginalSettings extends SweepSettings {
  /** For each state, or null to find them at each row. */
  moveStep: Float64Array | null;
}

/** A model as the marginal filter sees it. */
export interface Mixtures {
  states: number;
  /** The states that a move leaves alone. */
  fixed: readonly number[];
  /** About how many nanoseconds a pair of particles takes for a row. */
  pairCost: number;
  first(): Mixture;
  later(olds: number): Mixture;
}

const pilotParticles = 32;
/** In deviations of the target. It is a little under the 2.38 that is best for independent states. */
const defaultStep = 2;
const fewAccepted = 0.05;

/** All that one kind of row needs. */
interface Sweeper {
  mixture: Mixture;
  sweep: MarginalSweep;
  pilot: MarginalSweep | null;
}

/** It counts the moves proposed and accepted. Particles leave a row with equal weights. */
export class MarginalMover implements IslandMover {
  readonly columns: number;
  readonly batchSize: number = 1;
  readonly cost: number;
  readonly counts: number = 2;
  private readonly scales: Float64Array;
  private first: Sweeper | undefined;
  private later: Sweeper | undefined;

  constructor(
    private readonly mixtures: Mixtures,
    private readonly settings: MarginalSettings,
  ) {
    this.columns = mixtures.states;
    this.cost = mixtures.pairCost * settings.particles * (1 + settings.moves / settings.moveEvery);
    this.scales = settings.moveStep?.slice() ?? new Float64Array(mixtures.states);
  }

  private sweeper(mixture: Mixture, olds: number): Sweeper {
    const { settings } = this;
    const pilot = { ...settings, particles: pilotParticles, threshold: 1, moves: 0 };
    return {
      mixture,
      sweep: new MarginalSweep(mixture, olds, settings),
      pilot: settings.moveStep || settings.moves === 0 ? null : new MarginalSweep(mixture, olds, pilot),
    };
  }

  private sweeperFor(olds: number | undefined): Sweeper {
    if (olds === undefined) {
      this.first ??= this.sweeper(this.mixtures.first(), 1);
      return this.first;
    }
    this.later ??= this.sweeper(this.mixtures.later(olds), olds);
    return this.later;
  }

  advance({ from, to, logWeights, ancestors, logGains, counts }: Batch, step: Step, random: Random): void {
    const sweeper = this.sweeperFor(from?.count);
    const { mixture, sweep } = sweeper;
    mixture.begin(from, step);
    this.findScales(sweeper, step, random);
    for (const state of this.mixtures.fixed) this.scales[state] = 0;
    logGains[0] = sweep.run(this.scales, step, random);
    if (logGains[0] === -Infinity) sweep.prefixes.clear();
    to.data.set(sweep.prefixes.cloud.data.subarray(0, this.columns * to.count));
    logWeights.fill(0);
    if (from) ancestors.set(sweep.prefixes.origins);
    counts[0] += sweep.proposed;
    counts[1] += sweep.accepted;
  }

  /**
   * A small sweep without moves measures each state's spread. Steps taken from the island's own new particles would
   * bias the likelihood.
   */
  private findScales({ mixture, pilot }: Sweeper, step: Step, random: Random): void {
    const { scales } = this;
    pilot?.run(scales.fill(0), step, random, (stage, weights) => {
      for (const state of mixture.states[stage]) {
        const values = columnAt(pilot.prefixes.cloud, state);
        // When one particle has all the weight, the target is about as narrow as the gaps between them, or narrower.
        const gap = deviationOf(values, null) / pilotParticles;
        scales[state] = defaultStep * Math.max(deviationOf(values, weights), gap || 0);
      }
    });
  }

  report([proposed, accepted]: Float64Array, warnings: string[]): Record<string, number> {
    if (proposed === 0) return {};
    const acceptanceRate = accepted / proposed;
    if (acceptanceRate < fewAccepted)
      warnings.push(
        `only ${(100 * acceptanceRate).toFixed(1)}% of moves were accepted; try a smaller moveStep`,
      );
    return { acceptanceRate };
  }
}

function deviationOf(values: Float64Array, weights: Float64Array | null): number {
  let [total, mean, squares] = [0, 0, 0];
  for (let l = 0; l < values.length; l++) {
    const weight = weights ? weights[l] : 1;
    if (weight === 0) continue;
    total += weight;
    const miss = values[l] - mean;
    mean += (weight / total) * miss;
    squares += weight * miss * (values[l] - mean);
  }
  return Math.sqrt(Math.max(0, squares) / total);
}
