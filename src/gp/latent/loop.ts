// The one loop behind every rule: Algorithm 1 of Wilkinson, Chang, Andersen and Solin, "State space expectation
// propagation" (2020).
import { readInteger, readNonNegative } from "../../core/checks.js";
import { isBadPoint, LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import { reportProgress } from "../../core/team.js";
import type { Points } from "../covariance.js";
import { meanTerms } from "../problem.js";
import type { LatentFamily } from "./family.js";
import { meanAt, observationsOf, placesOf } from "./loop-rows.js";
import { type Filtered, type LatentPrior, priorOf } from "./prior.js";
import { makeRule } from "./rules/make.js";
import type { Rule, RuleSettings } from "./rules/rule.js";
import type { Marginals, Sites } from "./sites.js";
import { emptyMarginals } from "./smoother.js";

export type LatentJob = Job<LatentFamily>;

export interface Stopping {
  maxIterations: number;
  tolerance: number;
}

export const usualStopping: Stopping = { maxIterations: 200, tolerance: 1e-6 };

export function readStopping({ options }: LatentJob, usual: Stopping = usualStopping): Stopping {
  const tolerance = readNonNegative("tolerance", options.tolerance, usual.tolerance);
  return {
    tolerance,
    maxIterations: readInteger("maxIterations", options.maxIterations, 1, usual.maxIterations),
  };
}

/** How often a step is halved before it is given up. */
const mostHalvings = 10;
const leastDamping = 1 / 64;

/** All that depends on the parameters. */
interface Binding {
  values: Float64Array;
  prior: LatentPrior;
  rule: Rule;
}

/** The sites of one series. After any call they and `marginals` belong together, and make a proper posterior. */
export class SiteLoop {
  readonly y: Float64Array;
  readonly points: Points;
  readonly sites: Sites;
  readonly counts = {
    iterations: 0,
    skippedUpdates: 0,
    clippedUpdates: 0,
    recentredUpdates: 0,
    shortenedSweeps: 0,
  };
  marginals: Marginals;
  bound: Binding;
  /** Of the last sweep: the largest undamped change of a site, and the sites that could not be updated. */
  change: number = Infinity;
  private skipped: number = 0;
  private damping: number;
  private before: { sites: Sites; marginals: Marginals; bound: Binding };
  private lastMove: Float64Array | undefined;

  constructor(
    readonly job: LatentJob,
    private readonly settings: RuleSettings,
    values: Float64Array = job.values,
    /** Whether the function is wanted at gaps too, which must then have their regressors. */
    private readonly needsGaps: boolean = true,
  ) {
    const { family, series } = job;
    const [rows, q] = [series.length, family.kernels.length];
    const noSites = (): Sites => ({
      precision: allocate("the sites", rows * q * q),
      linear: allocate("the sites", rows * q),
    });
    this.y = observationsOf(family, series);
    this.points = placesOf(family, series);
    this.sites = noSites();
    this.marginals = emptyMarginals(rows, q);
    this.damping = settings.damping;
    this.bound = this.bind(values);
    this.before = { sites: noSites(), marginals: emptyMarginals(rows, q), bound: this.bound };
  }

  bind(values: Float64Array): Binding {
    const { points, y } = this;
    const { family, series, options } = this.job;
    const { kernels, space, likelihood } = family;
    const mean = meanAt(family, values, points, series, this.needsGaps ? undefined : y);
    return {
      values,
      prior: priorOf({ kernels, space, values, options, points, mean }),
      rule: makeRule(likelihood, values, { y }, this.settings),
    };
  }

  private collectCounts({ counts }: Rule): void {
    this.skipped = counts.skippedUpdates;
    for (const name of ["skippedUpdates", "clippedUpdates", "recentredUpdates"] as const) {
      this.counts[name] += counts[name];
      counts[name] = 0;
    }
  }

  /** Sets each site from the rows before it. This alone is a nonlinear filter. */
  firstPass(): Filtered {
    const { sites } = this;
    const { prior, rule } = this.bound;
    const forward = prior.filter(sites, (row, mean, covariance) =>
      rule.start({ mean, covariance }, sites, row, 0),
    );
    this.collectCounts(rule);
    this.counts.iterations = 1;
    return forward;
  }

  smooth(): this {
    this.bound.prior.smooth(this.sites, this.marginals);
    return this;
  }

  /** Refreshes the sites and smooths again, under new `values` if there are any. False if nothing could be moved. */
  sweep(values?: Float64Array): boolean {
    const { sites, before, marginals, bound } = this;
    before.sites.linear.set(sites.linear);
    before.sites.precision.set(sites.precision);
    [this.marginals, before.marginals, before.bound] = [before.marginals, marginals, bound];
    this.counts.iterations++;
    this.change = bound.rule.refresh(marginals, sites, this.damping);
    this.collectCounts(bound.rule);
    for (let halvings = 0; halvings <= mostHalvings; halvings++) {
      try {
        if (values && this.bound === bound) this.bound = this.bind(values);
        this.smooth();
        if (this.job.options.damping === undefined) this.adaptDamping();
        return true;
      } catch (error) {
        if (!isBadPoint(error)) throw error;
      }
      if (halvings === 0) this.counts.shortenedSweeps++;
      for (const part of ["linear", "precision"] as const)
        sites[part].set(sites[part].map((entry, at) => (entry + before.sites[part][at]) / 2));
    }
    this.undo();
    return false;
  }

  /** Takes back the sweep that has just been made. */
  undo(): void {
    const { sites, before } = this;
    sites.linear.set(before.sites.linear);
    sites.precision.set(before.sites.precision);
    [this.marginals, before.marginals, this.bound] = [before.marginals, this.marginals, before.bound];
    this.change = Infinity;
  }

  /** Damps more while a sweep undoes most of the one before, and less again while they agree. */
  private adaptDamping(): void {
    const q = this.bound.prior.latents;
    const { mean, covariance } = this.marginals;
    const { mean: oldMean, covariance: oldCovariance } = this.before.marginals;
    this.lastMove ??= allocate("the sites", 2 * mean.length);
    const last = this.lastMove;
    let [overlap, size] = [0, 0];
    for (let at = 0; at < mean.length; at++) {
      const diagonal = q === 1 ? at : at * q + (at % q);
      const total = covariance[diagonal] + oldCovariance[diagonal];
      if (!(total > 0)) continue;
      const shift = (mean[at] - oldMean[at]) / Math.sqrt(total);
      const growth = (covariance[diagonal] - oldCovariance[diagonal]) / total;
      overlap += shift * last[2 * at] + growth * last[2 * at + 1];
      size += last[2 * at] * last[2 * at] + last[2 * at + 1] * last[2 * at + 1];
      last[2 * at] = shift;
      last[2 * at + 1] = growth;
    }
    if (overlap < -0.6 * size) this.damping = Math.max(leastDamping, this.damping / 2);
    else if (overlap > 0.5 * size) this.damping = Math.min(this.settings.damping, 1.1 * this.damping);
  }

  /** Sweeps until no site changes, and warns if that is not reached. The state at hand counts as one iteration. */
  settle({ maxIterations, tolerance }: Stopping): boolean {
    let isStuck = false;
    for (let done = 1; done < maxIterations && !isStuck && !(this.change < tolerance); done++) {
      reportProgress(done, maxIterations);
      isStuck = !this.sweep();
    }
    const isSettled = this.change < tolerance;
    const cause = isStuck
      ? "no step led to a proper posterior, so the last good one is returned; try a lower `damping` or `power`"
      : "raise `maxIterations`, or lower `damping`";
    if (!isSettled)
      this.job.warnings.push(`the sites did not converge in ${this.counts.iterations} iterations: ${cause}`);
    this.warnOfSkips();
    return isSettled;
  }

  warnOfSkips(): void {
    if (this.skipped > 0)
      this.job.warnings.push(
        `${this.skipped} sites could not be updated in the last pass, and kept their values`,
      );
  }

  /** Infinity at a bad point. With `gradient`, adds the slopes in the `free` values to it, with the sites held fixed. */
  energy(
    slope?: { free: readonly number[]; gradient: Float64Array },
    { values, prior, rule }: Binding = this.bound,
  ): number {
    const { sites, points } = this;
    const { predicted } = prior.filter(sites);
    if (!slope) return rule.energy(predicted);
    const { free, gradient } = slope;
    const { family, series } = this.job;
    const q = prior.latents;
    const slopes = { ...emptyMarginals(prior.rows, q), values: gradient };
    const energy = rule.energy(predicted, slopes);
    if (!Number.isFinite(energy)) return Infinity;
    const terms = meanTerms(family.mean, values, points, series).filter(({ index }) => free.includes(index));
    const inMean = terms.length > 0 ? allocate("the mean", prior.rows * q) : null;
    prior.addGradient(sites, slopes, free, gradient, inMean);
    for (const { index, output, at } of terms)
      for (let row = 0; inMean && row < prior.rows; row++)
        if (!Number.isNaN(this.y[row])) gradient[index] += inMean[row * q + output] * at(row);
    return energy;
  }
}

export function logLikelihoodOf(energy: number): number {
  if (!Number.isNaN(energy)) return 0 - energy;
  throw new LatentiaError("NUMERICAL_FAILURE", "the likelihood is not a number at these parameters");
}
