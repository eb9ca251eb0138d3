// The extended robust filter: the extended Kalman filter, on the sites of each linearised row.
import { wrapAngle } from "../../numerics/angles.js";
import { GaussianBelief } from "../nonlinear/gaussian-belief.js";
import { type Linearisation, varianceAt } from "../nonlinear/linearisation.js";
import { mapsOf } from "../nonlinear/models.js";
import type { GaussianJob, Scheme } from "../nonlinear/run.js";
import { notFinite, Update } from "../nonlinear/update.js";
import { RowSites } from "./row-sites.js";

class RobustUpdate extends Update {
  private readonly sites: RowSites;
  /** The sites' means and noises. Their errors are far from small, so the update must not wrap them. */
  private readonly siteMeans: Float64Array;
  private readonly siteValues: Float64Array;
  private readonly siteNoise: Float64Array;
  private readonly scores: Float64Array;

  constructor(
    outputs: number,
    private readonly angles: readonly number[],
    rows: number,
    columns: number,
  ) {
    super(outputs, [], rows, columns);
    this.sites = new RowSites(outputs, columns);
    this.siteMeans = new Float64Array(outputs);
    this.siteValues = new Float64Array(outputs);
    this.siteNoise = new Float64Array(outputs * outputs);
    this.scores = new Float64Array(outputs);
  }

  override weigh(law: Linearisation, y: Float64Array, row: number): number {
    const { sites, siteValues, siteNoise, siteMeans } = this;
    const { size, columns, mean, slope } = law;
    siteNoise.fill(0);
    for (let k = 0; k < size; k++) {
      if (!Number.isNaN(y[k]) && !Number.isFinite(mean[k] + varianceAt(law, k)))
        throw notFinite(`output ${k}`, row);
      sites.errors[k] = this.angles.includes(k) ? wrapAngle(y[k] - mean[k]) : y[k] - mean[k];
      siteNoise[k * size + k] = sites.noises[k] = Math.max(0, law.noise[k * size + k]);
      // Only an output with no noise needs the size of its mean, to tell rounding from disagreement.
      siteMeans[k] = sites.noises[k] === 0 ? mean[k] : 0;
      siteValues[k] = siteMeans[k] + sites.errors[k];
    }
    const standIn = { size, columns, slope, mean: siteMeans, noise: siteNoise };
    super.weigh(standIn, siteValues, row);
    this.scores.set(this.whitened);
    const evidence = sites.fit(slope);
    for (let k = 0; k < size; k++) {
      siteValues[k] = siteMeans[k] + sites.siteErrors[k];
      siteNoise[k * size + k] = sites.siteNoises[k];
    }
    return super.weigh(standIn, siteValues, row) === -Infinity ? -Infinity : evidence;
  }

  /** Leaves the data's own standardised errors for a tracker to read. */
  override apply(mean: Float64Array, factor: Float64Array): void {
    super.apply(mean, factor);
    this.whitened.set(this.scores);
  }
}

export function extendedScheme({ family }: GaussianJob): Scheme {
  return {
    iterations: 1,
    belief: (values, smooths) => new GaussianBelief(mapsOf(family, values), family.angles, null, smooths),
    update: RobustUpdate,
  };
}
