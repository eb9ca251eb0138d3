// The extended and the unscented filter, in square-root form. They differ only in how they linearise.
import { kernels } from "../../backend/choose.js";
import type { Cloud } from "../../models/dynamics.js";
import type { NoisyMap, NoisyMaps } from "../../models/noisy-map.js";
import type { Step } from "../../models/timeline.js";
import type { Random } from "../../numerics/random.js";
import { Reflections, semidefiniteFactor } from "../../numerics/square-root.js";
import { type Belief, type Link, writeIdentity } from "./belief.js";
import { type Linearisation, type Lineariser, TangentLineariser } from "./linearisation.js";
import { lineariserByPoints, type SigmaSettings } from "./sigma-points.js";
import { notFinite } from "./update.js";

/** A map that knows its own moments under a Gaussian law comes as its lineariser. */
type Mapping = NoisyMap | (Lineariser & { readonly size: number });
type Mappings = Pick<NoisyMaps, "initial" | "substeps"> & Record<"transition" | "observation", Mapping>;

/**
 * For smoothing, the standard normals behind the last row's states ride along as further rows. They meet only
 * reflections, so the backward pass inverts nothing, and is as stable for a singular covariance as for any.
 */
export class GaussianBelief implements Belief {
  readonly states: number;
  readonly columns: number;
  readonly mean: Float64Array;
  readonly factor: Float64Array;
  private readonly initial: Lineariser;
  private readonly transition: Lineariser;
  private readonly observation: Lineariser;
  private readonly substeps: number;
  private readonly sum: Reflections;
  /** Of the riding rows: the part that the present states do not determine, and room for the rest. */
  private readonly riders: { rest: Reflections; gains: Float64Array } | null;

  /** Without `sigma`, by tangents. */
  constructor(maps: Mappings, angles: readonly number[], sigma: SigmaSettings | null, smooths: boolean) {
    const n = maps.transition.size;
    const rows = smooths ? 2 * n : n;
    const lineariser = (map: Mapping, wrapped: readonly number[] = []): Lineariser => {
      if ("linearise" in map) return map;
      return sigma && !map.isAffine
        ? lineariserByPoints(map, n, sigma, wrapped)
        : new TangentLineariser(map, n);
    };
    this.states = n;
    this.columns = n;
    this.mean = new Float64Array(rows);
    this.factor = new Float64Array(rows * n);
    this.initial = lineariser(maps.initial);
    this.transition = lineariser(maps.transition);
    this.observation = lineariser(maps.observation, angles);
    this.substeps = maps.substeps;
    this.sum = new Reflections(n, n);
    this.riders = smooths ? { rest: new Reflections(n, n), gains: new Float64Array(rows * n) } : null;
  }

  advance(step: Step): void {
    const { states: n, riders, transition } = this;
    if (riders) {
      this.mean.fill(0, n);
      writeIdentity(this.factor, n, n * n);
      riders.rest.lower.fill(0);
    }
    if (step.row === 0) {
      this.become(this.initial.linearise(this, step), 0);
      return;
    }
    if (transition.readsFactor) this.triangulate();
    for (let left = this.substeps; left > 0; left--) this.become(transition.linearise(this, step), step.row);
  }

  private become({ mean, slope, noise }: Linearisation, row: number): void {
    const { states: n, sum } = this;
    semidefiniteFactor(noise, n, sum.lower);
    this.absorb(slope);
    for (let i = 0; i < n; i++) {
      this.mean[i] = mean[i];
      if (!Number.isFinite(mean[i] + sum.lower[i * n + i])) throw notFinite(`state ${i}`, row);
    }
  }

  private triangulate(): void {
    this.sum.lower.fill(0);
    this.absorb(this.factor);
  }

  /** Makes the factor the triangular one of `slope` and the noise in `sum`. */
  private absorb(slope: Float64Array): void {
    const { states: n, sum, factor, riders } = this;
    const { lower, wide } = sum;
    for (let at = 0; at < wide.length; at++) wide[at] = slope[at];
    sum.absorb(n);
    for (let at = 0; at < lower.length; at++) factor[at] = lower[at];
    if (!riders) return;
    sum.carry(factor, n, 2 * n, riders.gains);
    for (let at = n * n; at < factor.length; at++) {
      riders.rest.wide[at - n * n] = factor[at];
      factor[at] = riders.gains[at];
    }
    riders.rest.absorb(n);
  }

  observe(step: Step): Linearisation {
    return this.observation.linearise(this, step);
  }

  observeAt(step: Step, point: Float64Array): Linearisation {
    const { observation } = this;
    return observation instanceof TangentLineariser
      ? observation.linearise(this, step, point)
      : this.observe(step);
  }

  writeLink({ basis, shift, gain, rest }: Link): void {
    const { states: n, factor } = this;
    basis.set(factor.subarray(0, n * n));
    shift.set(this.mean.subarray(n));
    gain.set(factor.subarray(n * n));
    if (this.riders) rest.set(this.riders.rest.lower);
  }

  coordinateFactor(): Float64Array {
    return writeIdentity(new Float64Array(this.states ** 2), this.states);
  }

  assume(mean: Float64Array, factor: Float64Array): void {
    this.mean.set(mean);
    this.factor.set(factor);
    this.triangulate();
  }

  draw({ count, data }: Cloud, random: Random): void {
    const { states: n } = this;
    for (let i = 0; i < n; i++) data.fill(this.mean[i], i * count, (i + 1) * count);
    const normals = random.fillNormal(new Float64Array(n * count));
    kernels().multiply(n, count, n, 0, 1, 1, this.factor.subarray(0, n * n), normals, data);
  }
}
