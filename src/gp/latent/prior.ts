// The prior over the latent functions, along time, in space and time, or dense, behind one interface.
import { LatentiaError } from "../../core/errors.js";
import { allocate, limits } from "../../core/limits.js";
import type { Approximation } from "../../core/results.js";
import { range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { type Points, pickPoints } from "../covariance.js";
import type { Term } from "../kernels/term.js";
import { formObstacle, StateSpaceForm } from "../state-space/form.js";
import { denseSystem } from "./prior-dense.js";
import { MarkovSystem, type Stack } from "./prior-markov.js";
import { Gram, gridSpace, inducedSpace } from "./prior-space.js";
import type { System } from "./prior-system.js";
import type { Filtered, LatentPrior, PriorSpec, Rows, SiteChooser, Smoothed } from "./prior-types.js";
import type { Marginals, Sites } from "./sites.js";
import { differentiateSites, emptyMarginals, filterSites, type Sited, smoothSites } from "./smoother.js";
import { condition } from "./smoother-draws.js";
import { ScalarSmoother } from "./smoother-scalar.js";

export type * from "./prior-types.js";

/** A dense prior takes this many new points at a time, since its cost is cubic in them. */
const denseBatch = 256;

const sumOf = (children: Term[]): Term => ({
  type: "sum",
  path: "kernel",
  children,
  slots: {},
  parameters: [],
  settings: {},
  coordinates: null,
});

/** Why the kernels need a dense prior, as the end of "it ...", or null. The values may be unset. */
export function markovObstacle({
  kernels,
  values,
  options,
}: Pick<PriorSpec, "kernels" | "values" | "options">): string | null {
  return formObstacle(sumOf([...kernels]), values, options);
}

export function stackOf({
  kernels,
  values,
  options,
}: Pick<PriorSpec, "kernels" | "values" | "options">): Stack {
  const children = kernels.map((kernel) => ({ ...kernel }));
  const form = new StateSpaceForm(sumOf(children), values, options);
  const owners = form.blocks.map(({ terms }) => children.findIndex((child) => terms.includes(child)));
  return { form, owners, latents: kernels.length };
}

function systemOf(spec: PriorSpec, isHeld: (row: number) => boolean): System {
  const { kernels, values, points, space } = spec;
  const { count, dimensions, data } = points;
  if (!space && (spec.isDense || dimensions > 1 || markovObstacle(spec)))
    return denseSystem(
      kernels.map((kernel) => new Gram(kernel, values)),
      points,
    );
  const obstacle = space && markovObstacle(spec);
  if (obstacle)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      `kernel: with \`space\` it runs along time, but it ${obstacle}`,
    );
  const time = data.subarray(0, count);
  if (!space) return new MarkovSystem(stackOf(spec), time, null);
  const places = { count, dimensions: dimensions - 1, data: data.subarray(count) };
  if (count === 0) return new MarkovSystem(stackOf(spec), time, null);
  const wanted = space.inducing?.dimensions ?? Math.max(1, places.dimensions);
  if (places.dimensions !== wanted)
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `inputs: expected ${wanted} coordinates in space, got ${places.dimensions}`,
    );
  const gram = new Gram(space.kernel, values);
  const layout = space.inducing
    ? inducedSpace(gram, places, space.inducing)
    : gridSpace(gram, places, isHeld);
  return new MarkovSystem(stackOf(spec), time, layout);
}

/** Rows of `width` numbers. A row that the table lacks is zero. */
function pick(table: Float64Array, width: number, rows: ArrayLike<number>): Float64Array {
  const out = allocate("the rows", rows.length * width);
  for (let i = 0; i < rows.length; i++)
    if (rows[i] * width < table.length)
      for (let j = 0; j < width; j++) out[i * width + j] = table[rows[i] * width + j];
  return out;
}

function join(first: Points, second: Points): Points {
  const { dimensions } = second;
  if (first.count > 0 && first.dimensions !== dimensions)
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `the new points have ${dimensions} coordinates, and the data ${first.dimensions}`,
    );
  const count = first.count + second.count;
  const data = allocate("the coordinates", count * dimensions);
  for (let d = 0; d < dimensions; d++) {
    data.set(first.data.subarray(d * first.count, (d + 1) * first.count), d * count);
    data.set(second.data.subarray(d * second.count, (d + 1) * second.count), d * count + first.count);
  }
  return { count, dimensions, data };
}

class Prior implements LatentPrior {
  readonly rows: number;
  readonly latents: number;
  readonly approximation: Approximation | undefined;
  private readonly system: System;
  private scalar: ScalarSmoother | undefined;

  constructor(
    private readonly spec: PriorSpec,
    isHeld: (row: number) => boolean = () => true,
  ) {
    this.rows = spec.points.count;
    this.latents = spec.kernels.length;
    this.system = systemOf(spec, isHeld);
    this.approximation = this.system.approximation;
  }

  private sited(sites: Sites): Sited {
    return { system: this.system, sites, mean: this.spec.mean ?? null };
  }

  smooth(sites: Sites, into: Marginals = emptyMarginals(this.rows, this.latents)): Smoothed {
    const { system } = this;
    // With many states the kernels' full covariances cost more than the passes on sites.
    if (system instanceof MarkovSystem && !system.space && this.latents === 1 && system.size <= 32)
      this.scalar ??= new ScalarSmoother(system.stack.form, system.time, this.spec.mean ?? null);
    return this.scalar?.smooth(sites, into) ?? smoothSites(this.sited(sites), into);
  }

  filter(sites: Sites, choose?: SiteChooser): Filtered {
    return filterSites(this.sited(sites), choose);
  }

  addGradient(
    sites: Sites,
    slopes: Marginals,
    free: readonly number[],
    gradient: Float64Array,
    inMean: Float64Array | null = null,
  ): void {
    differentiateSites(this.sited(sites), { slopes, sums: this.system.slopes(free), inMean }, gradient);
  }

  /** The prior with a gap at each new point, its sites, and the rows of those. Only joint draws need new places held. */
  private withGaps(
    sites: Sites,
    at: Rows,
    isJoint: boolean,
  ): { prior: Prior; merged: Sites; rows: Int32Array } {
    const { spec, latents: q, rows: own } = this;
    const all = join(spec.points, at.points);
    const order = range(0, all.count);
    if (this.system instanceof MarkovSystem) order.sort((i, j) => all.data[i] - all.data[j]);
    const rows = new Int32Array(at.points.count);
    for (let row = 0; row < order.length; row++) if (order[row] >= own) rows[order[row] - own] = row;
    const mean = allocate("the mean", all.count * q);
    mean.set(spec.mean ?? []);
    mean.set(at.mean ?? [], own * q);
    const whole = { ...spec, points: pickPoints(all, order), mean: pick(mean, q, order) };
    return {
      prior: new Prior(whole, (row) => isJoint || order[row] < own),
      merged: { linear: pick(sites.linear, q, order), precision: pick(sites.precision, q * q, order) },
      rows,
    };
  }

  predict(sites: Sites, at: Rows): Marginals {
    const [q, { count }] = [this.latents, at.points];
    const out = emptyMarginals(count, q);
    const room = Math.floor(limits.states / q) - this.rows;
    const batch = this.system instanceof MarkovSystem ? count : Math.max(1, Math.min(denseBatch, room));
    for (let first = 0; first < count; first += batch) {
      const some = range(first, Math.min(count, first + batch));
      const part = { points: pickPoints(at.points, some), mean: at.mean && pick(at.mean, q, some) };
      const { prior, merged, rows } = this.withGaps(sites, part, false);
      const { mean, covariance } = prior.smooth(merged);
      out.mean.set(pick(mean, q, rows), first * q);
      out.covariance.set(pick(covariance, q * q, rows), first * q * q);
    }
    return out;
  }

  draw(sites: Sites | null, draws: number, random: Random, at?: Rows): Float64Array {
    const { spec, latents: q } = this;
    if (at) {
      const none = new Float64Array(0);
      const { prior, merged, rows } = this.withGaps(sites ?? { linear: none, precision: none }, at, true);
      const [out, size] = [allocate("the draws", draws * rows.length * q), prior.rows * q];
      const paths = prior.draw(sites && merged, draws, random);
      for (let path = 0; path < draws; path++)
        out.set(pick(paths.subarray(path * size, (path + 1) * size), q, rows), path * rows.length * q);
      return out;
    }
    const centre = sites ? this.smooth(sites).mean : spec.mean;
    const paths = this.system.draw(draws, random);
    if (sites) {
      const [centred, room] = [
        spec.mean ? new Prior({ ...spec, mean: null }) : this,
        emptyMarginals(this.rows, q),
      ];
      condition(paths, sites.precision, q, (own) => centred.smooth(own, room).mean, random);
    }
    if (centre) for (let e = 0; e < paths.length; e++) paths[e] += centre[e % centre.length];
    return paths;
  }
}

/** Without `space` it is dense if asked, if the points have several coordinates, or if `markovObstacle` finds one. */
export function priorOf(spec: PriorSpec): LatentPrior {
  return new Prior({ ...spec, values: spec.values.slice() });
}
