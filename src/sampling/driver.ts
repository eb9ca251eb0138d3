// The one MCMC driver: runs the chains of any sampler, and judges their draws.
import { allocate } from "../core/limits.js";
import { Chain, type Sampler } from "./chain.js";
import { type Mixing, meanAndDeviation, mixingOf } from "./convergence.js";
import type { SamplerSettings } from "./settings.js";

export interface Sample {
  /** For each free parameter, one chain after another. */
  draws: Float64Array[];
  acceptanceRate: number;
}

export interface Summary extends Mixing {
  mean: number;
  deviation: number;
}

/** Chains count as mixed within these, for every parameter. */
export const mixed: Mixing = { rHat: 1.05, effectiveSampleSize: 100 };

export function runChains(
  sampler: Sampler,
  { chains, onProgress }: Pick<SamplerSettings, "chains" | "onProgress">,
): Sample {
  const { warmup, iterations, free } = sampler;
  const draws = free.map(() => allocate("the draws", chains * iterations));
  const total = chains * (warmup + iterations);
  let accepted = 0;
  for (let number = 0; number < chains && free.length > 0; number++) {
    const chain = new Chain(sampler, number);
    while (chain.remaining > 0) {
      chain.advance(Math.ceil(total / 100));
      onProgress?.({ done: number * (warmup + iterations) + chain.iteration, total, chain: number });
    }
    for (const [i, column] of chain.draws.entries()) draws[i].set(column, number * iterations);
    accepted += chain.accepted;
  }
  return { draws, acceptanceRate: accepted / (chains * iterations) };
}

export function summarise(draws: Float64Array, chains: number): Summary {
  const [mean, deviation] = meanAndDeviation(draws);
  return { mean, deviation, ...mixingOf(draws, chains) };
}

export function hasMixed({ rHat, effectiveSampleSize }: Mixing): boolean {
  return rHat <= mixed.rHat && effectiveSampleSize >= mixed.effectiveSampleSize;
}
