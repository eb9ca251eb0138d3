// The weights and ancestors of several series' particles, from row to row.
import { kernels } from "../../backend/choose.js";
import { gather, type Tape, type Tensor } from "../../numerics/autodiff/index.js";
import type { Random } from "../../numerics/random.js";
import { Resampler } from "../../numerics/resampling.js";
import type { Settings } from "../../particle/settings.js";
import { type Gain, reweigh } from "./operations/reweigh.js";
import type { Cloud } from "./step.js";

export function mapCloud({ state, switches }: Cloud, change: (part: Tensor) => Tensor): Cloud {
  return {
    state: { mean: change(state.mean), covariance: change(state.covariance) },
    switches: switches && change(switches),
  };
}

export class Population {
  /** [series, particles], normalised. */
  logWeights: Tensor;
  /** Each particle's parent, by the last call of `select`. */
  readonly ancestors: Int32Array;
  private readonly isEven: Uint8Array;
  private readonly resampler: Resampler;
  private readonly weights: Float64Array;
  private readonly summary: Float64Array = new Float64Array(3);

  constructor(
    tape: Tape,
    series: number,
    private readonly settings: Omit<Settings, "seed">,
    private readonly random: Random,
  ) {
    const { particles, scheme } = settings;
    const even = new Float64Array(series * particles).fill(-Math.log(particles));
    this.logWeights = tape.constant([series, particles], even);
    this.ancestors = new Int32Array(series * particles);
    this.isEven = new Uint8Array(series);
    this.resampler = new Resampler(scheme, new Int32Array(particles));
    this.weights = new Float64Array(particles);
  }

  /** Of one series. NaN if a weight is. */
  effectiveSampleSize(series: number): number {
    const { particles } = this.settings;
    const own = this.logWeights.value.subarray(series * particles, (series + 1) * particles);
    return kernels().weigh(particles, own, this.weights, this.summary) < 0 ? this.summary[1] : NaN;
  }

  /** Resamples each series whose weights have grown uneven. */
  select(cloud: Cloud): Cloud {
    const { ancestors, isEven } = this;
    const { particles, threshold } = this.settings;
    for (let b = 0; b < isEven.length; b++) {
      const size = threshold > 0 && cloud.switches ? this.effectiveSampleSize(b) : NaN;
      isEven[b] = size > 0 && (threshold === 1 || size < threshold * particles) ? 1 : 0;
      const picked = isEven[b] ? this.resampler.draw(this.weights, this.random) : null;
      for (let i = 0; i < particles; i++)
        ancestors[b * particles + i] = b * particles + (picked ? picked[i] : i);
    }
    return isEven.includes(1) ? mapCloud(cloud, (part) => gather(part, 0, ancestors)) : cloud;
  }

  /** Returns each series' log-likelihood of the row. */
  weigh(gains: readonly Gain[]): Tensor {
    const { logWeights, logLikelihood } = reweigh(this.logWeights, this.isEven.slice(), gains);
    this.logWeights = logWeights;
    return logLikelihood;
  }
}
