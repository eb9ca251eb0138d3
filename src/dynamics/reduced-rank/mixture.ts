// Running summaries of equally likely parts.
import { allocate } from "../../core/limits.js";
import type { StateEstimate } from "../../core/method.js";
import { sumOf } from "../../core/sequences.js";

type Part = Pick<StateEstimate, "mean" | "variance" | "covariance">;

/** The moments of a mixture, for rows of `width` entries, by Welford's update. */
export class Mixture {
  private count: number = 0;
  /** The mean so far, and the sums of the parts' variances and of their means' squared errors. */
  private sums: Part | null = null;

  constructor(private readonly width: number) {}

  add(part: Part): void {
    const share = this.count++ / this.count;
    if (!this.sums) {
      this.sums = {
        mean: part.mean.slice(),
        variance: part.variance.slice(),
        covariance: part.covariance?.slice(),
      };
      return;
    }
    const { width } = this;
    const { mean, variance, covariance } = this.sums;
    for (let at = 0; covariance && part.covariance && at < covariance.length; at++) {
      const i = Math.floor(at / width);
      const j = i - (i % width) + (at % width);
      covariance[at] += part.covariance[at] + share * ((part.mean[i] - mean[i]) * (part.mean[j] - mean[j]));
    }
    for (let at = 0; at < mean.length; at++) {
      const error = part.mean[at] - mean[at];
      variance[at] += part.variance[at] + share * (error * error);
      mean[at] += error / this.count;
    }
  }

  result(): Part {
    const { mean, variance, covariance } = this.sums as Part;
    const averaged = (sums: Float64Array): Float64Array => sums.map((sum) => sum / this.count);
    return { mean, variance: averaged(variance), ...(covariance && { covariance: averaged(covariance) }) };
  }
}

/** For each row, the log of the mean of some densities that are given as logs. */
export class LogMean {
  private count: number = 0;
  private readonly largest: Float64Array;
  private readonly sums: Float64Array;

  constructor(length: number) {
    this.largest = allocate("the figures of each row", length).fill(-Infinity);
    this.sums = new Float64Array(length);
  }

  add(logs: Float64Array): void {
    const { largest, sums } = this;
    this.count++;
    for (let row = 0; row < logs.length; row++) {
      if (logs[row] === -Infinity) continue;
      const top = Math.max(largest[row], logs[row]);
      sums[row] = sums[row] * Math.exp(largest[row] - top) + Math.exp(logs[row] - top);
      largest[row] = top;
    }
  }

  result(): Pick<StateEstimate, "logLikelihood" | "logLikelihoods" | "failedAt"> {
    const logLikelihoods = this.sums.map((sum, row) => this.largest[row] + Math.log(sum / this.count));
    const failedAt = logLikelihoods.indexOf(-Infinity);
    return {
      logLikelihood: sumOf(logLikelihoods),
      logLikelihoods,
      ...(failedAt >= 0 && { failedAt }),
    };
  }
}
