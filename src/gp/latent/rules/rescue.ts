// A rule that extrapolates can throw f far past the data: one count of 1,000 under N(0, 1) sends it to 500.
// Such a row takes the site of EP instead, from which the rule goes on.
import { Evaluator, logDensityRecipe } from "../../likelihoods/evaluate.js";
import type { Likelihood } from "../../likelihoods/likelihood.js";
import type { Marginals, Sites } from "../sites.js";
import type { Batch } from "./batch.js";
import type { Proposal } from "./proposals.js";
import type { RuleCounts } from "./rule.js";

/** A step is wild if it loses this much log density, or, where there is no Gaussian noise, divides the variance by it. */
const wild = 1000;

/** For one latent function. */
export class Rescue {
  private readonly evaluator: Evaluator;

  /** `single` is a batch of one row, for `fallback`. */
  constructor(
    private readonly likelihood: Likelihood,
    values: Float64Array,
    private readonly single: Batch,
    private readonly fallback: Proposal,
    private readonly counts: RuleCounts,
  ) {
    this.evaluator = new Evaluator(likelihood, values, logDensityRecipe);
  }

  /** Replaces the wild ones among the batch's new sites. `sites` are those that the marginals include. */
  apply(batch: Batch, marginals: Marginals, shift: number, sites: Sites | null): void {
    const { count, rows, y, offset, slope, anchor, precision } = batch;
    const { single, counts } = this;
    const input = this.evaluator.open(2 * count);
    for (let i = 0; i < count; i++) {
      const [row, fresh] = [rows[i], Math.max(0, precision[i])];
      const [mean, variance] = [marginals.mean[row + shift], marginals.covariance[row + shift]];
      const old = sites ? sites.precision[row] : 0;
      const pull = slope[i] + fresh * (anchor[i] - mean) - (sites ? sites.linear[row] - old * mean : 0);
      input[i] = mean + offset[i];
      input[count + i] = input[i] + (variance * pull) / (1 + variance * (fresh - old));
      input[2 * count + i] = input[3 * count + i] = y[i];
    }
    const out = this.evaluator.run();
    const mayShrink = this.likelihood.shape === "normal";
    for (let i = 0; i < count; i++) {
      const row = rows[i];
      if (
        out[count + i] > out[i] - wild &&
        (mayShrink || precision[i] * marginals.covariance[row + shift] < wild)
      )
        continue;
      single.gather(marginals, shift, sites, 1, row, row + 1);
      if (single.count === 0) continue;
      this.fallback(single, 1);
      slope[i] = single.slope[0];
      anchor[i] = single.anchor[0];
      precision[i] = single.precision[0];
      counts.recentredUpdates++;
    }
  }
}
