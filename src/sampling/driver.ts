// The one MCMC driver: runs the chains of any sampler, and judges their draws.
import { Checkpoints } from "../core/checkpoints.js";
import { allocate, checkLimit } from "../core/limits.js";
import type { Job } from "../core/method.js";
import { joined, sumOf } from "../core/sequences.js";
import { enlist, trackWork } from "../core/team.js";
import { Chain, type Sampler, type SavedChain } from "./chain.js";
import { type Mixing, meanAndDeviation, mixingOf } from "./convergence.js";
import type { SamplerSettings } from "./settings.js";

export interface Sample {
  /** For each free parameter, one chain after another. */
  draws: Float64Array[];
  /** The thinned draws of each array, likewise. */
  kept: Record<string, Float64Array>;
  acceptanceRate: number;
}

export interface Summary extends Mixing {
  mean: number;
  deviation: number;
}

/** Chains count as mixed within these, for every parameter. */
export const mixed: Mixing = { rHat: 1.05, effectiveSampleSize: 100 };

/** Below this many iterations times observations, a chain is over before another thread could help. */
const leastSharedWork = 10_000;

interface ChainRun extends Pick<SamplerSettings, "chains" | "onProgress"> {
  /** The fit whose options may ask for checkpoints, and a `probe` of whatever else its draws depend on. */
  job?: Job;
  probe?: unknown;
}

function checkpointsOf(sampler: Sampler, { chains, job, probe }: ChainRun): Checkpoints | null {
  if (!job) return null;
  const { seed, warmup, iterations, free, thinned = { count: 0, sizes: {} } } = sampler;
  if (job.options.onCheckpoint !== undefined) {
    const numbers = iterations * free.length + thinned.count * sumOf(Object.values(thinned.sizes));
    checkLimit("draws in a checkpoint", chains * numbers, "checkpointNumbers");
  }
  return Checkpoints.open(job, {
    parts: chains,
    iterations: warmup + iterations,
    settled: { iterations, warmup, chains, seed, keep: thinned.count },
    probe: [free, thinned.sizes, probe],
  });
}

export function runChains(sampler: Sampler, run: ChainRun, observations: number = 1): Sample {
  const { warmup, iterations, free } = sampler;
  const { chains, onProgress } = run;
  const checkpoints = checkpointsOf(sampler, run);
  const draws = free.map(() => allocate("the draws", chains * iterations));
  const length = warmup + iterations;
  const total = chains * length;
  const count = free.length > 0 || sampler.thinned ? chains : 0;
  const addWork = trackWork(total);
  const team = enlist(length * observations < leastSharedWork ? 1 : count, true);
  const finished = team.map(count, (number) => {
    const chain = new Chain(sampler, number, checkpoints?.resumed<SavedChain>(number));
    const save = (): SavedChain => chain.save();
    addWork(chain.iteration);
    while (chain.remaining > 0) {
      for (let left = Math.min(Math.ceil(total / 100), chain.remaining); left > 0; left--) {
        chain.advance(1);
        checkpoints?.offer(number, chain.iteration, save);
        addWork(1);
      }
      onProgress?.({ done: number * length + chain.iteration, total, chain: number });
    }
    return { draws: chain.draws, kept: chain.kept, accepted: chain.accepted };
  });
  let accepted = 0;
  for (const [number, chain] of finished.entries()) {
    for (const [i, column] of chain.draws.entries()) draws[i].set(column, number * iterations);
    accepted += chain.accepted;
  }
  const kept: Sample["kept"] = {};
  for (const name of Object.keys(sampler.thinned?.sizes ?? {}))
    kept[name] = joined(finished.map((chain) => chain.kept[name]));
  return { draws, kept, acceptanceRate: accepted / (chains * iterations) };
}

export function summarise(draws: Float64Array, chains: number): Summary {
  const [mean, deviation] = meanAndDeviation(draws);
  return { mean, deviation, ...mixingOf(draws, chains) };
}

export function hasMixed({ rHat, effectiveSampleSize }: Mixing): boolean {
  return rHat <= mixed.rHat && effectiveSampleSize >= mixed.effectiveSampleSize;
}
