// The log-likelihood of a nudged filter, summed twice: from the particles as drawn, and as nudged.
import { kernels } from "../backend/choose.js";
import type { ParticleFilter } from "./engine.js";
import { Tray } from "./nudging-moves.js";

/** Taking the moved particles off the total loses digits once the others have less than this share. */
const leastShare = 1e-3;

/** log(exp(a) + exp(b)), where a `b` that is no density counts as zero, as it does in the engine. */
export function addLogs(a: number, b: number): number {
  if (!(Math.abs(b) < Infinity)) return a;
  return Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));
}

function logSumAt(logWeights: Float64Array, indices: readonly number[]): number {
  let [largest, sum] = [-Infinity, 0];
  for (const i of indices) if (logWeights[i] > largest && logWeights[i] < Infinity) largest = logWeights[i];
  for (const i of indices) if (Number.isFinite(logWeights[i])) sum += Math.exp(logWeights[i] - largest);
  return largest + Math.log(sum);
}

/** A row stays open until the engine has summed its weights, which saves a pass over all the particles. */
export class NudgedEvidence {
  private readonly sums = { before: 0, after: 0, lastBefore: 0 };
  /** `before` and `after` are the logs of the moved particles' summed weights. */
  private open: { logWeights: Float64Array; moved: readonly number[]; before: number; after: number } | null =
    null;
  /** The log of the sum of the weights that the particles bring to the row. */
  private logCarried: number;
  private readonly spare: Tray = new Tray(2);

  constructor(private readonly particles: number) {
    this.logCarried = Math.log(particles);
  }

  /** `reweigh` gives the particles at `moved` the log-weights of their new places. */
  record(logWeights: Float64Array, moved: readonly number[], reweigh: () => void): void {
    const before = logSumAt(logWeights, moved);
    reweigh();
    this.open = { logWeights, moved, before, after: logSumAt(logWeights, moved) };
    // The row may be impossible, and then the engine overwrites its weights.
    if (this.open.after === -Infinity) this.close();
  }

  /** Closes the last row, and resamples if that is due. */
  resample(filter: ParticleFilter): Int32Array | null {
    const { logWeights, weights, weightSum } = filter;
    let some = 0;
    while (weights[some] === 0) some++;
    const logTotal = logWeights[some] + Math.log(weightSum / weights[some]);
    this.close(logTotal);
    this.sums.lastBefore = 0;
    const ancestors = filter.resampleIfDue();
    this.logCarried = ancestors ? Math.log(this.particles) : logTotal;
    return ancestors;
  }

  /** The two sums so far, and the last row's share of the first. */
  totals(): Readonly<NudgedEvidence["sums"]> {
    this.close();
    return this.sums;
  }

  private close(logTotal: number = NaN): void {
    const { open, sums } = this;
    if (!open) return;
    const share = -Math.expm1(open.after - logTotal);
    const stayed =
      share > leastShare ? logTotal + Math.log(share) : this.sumOthers(open.logWeights, open.moved);
    sums.lastBefore = addLogs(stayed, open.before) - this.logCarried;
    sums.before += sums.lastBefore;
    sums.after += addLogs(stayed, open.after) - this.logCarried;
    this.open = null;
  }

  private sumOthers(logWeights: Float64Array, moved: readonly number[]): number {
    const { particles } = this;
    const { data } = this.spare.resize(particles);
    const [others, summary] = [data.subarray(0, particles), new Float64Array(3)];
    others.set(logWeights);
    for (const i of moved) others[i] = -Infinity;
    if (kernels().weigh(particles, others, data.subarray(particles), summary) >= 0)
      return others.reduce(addLogs, -Infinity);
    return summary[2] === 0 ? -Infinity : summary[0];
  }
}
