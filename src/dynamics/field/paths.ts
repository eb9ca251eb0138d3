// Whole paths of the field under each posterior draw: given data, into the future, and at new sites.
import { readInteger, readSeed } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import { trackWork } from "../../core/team.js";
import { dot, product, solveLowerRows, transposeB } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { Curves } from "./curves.js";
import type { Draw, FieldFamily } from "./family.js";
import { Field } from "./field.js";
import { equations, slots } from "./parameters.js";
import {
  factorOf,
  initialMeanCovariances,
  multiplyRows,
  nuggetOf,
  precisionOf,
  type Space,
} from "./space.js";
import { type Frame, StateMoves } from "./state-moves.js";

/** Standardised, with a row for each time from 0. */
export interface Path {
  x: Float64Array;
  y: Float64Array;
  /** The residuals of each equation, from row 1. */
  noises: Float64Array[];
}

/** Keeps an exploding path a number, and its square too. */
const bounded = (x: number): number => Math.max(-1e100, Math.min(1e100, x));

/** In deviations of the fitted data. */
const farData = 50;

export const standardFrame: Frame = { centre: 0, scale: 1 };

/** A linear model whose parameters are given needs no fit: it is the same in every draw. */
export function drawsOf({ family, values }: Job<FieldFamily>): Draw[] {
  if (family.fitted.draws) return family.draws();
  if (!family.form.linear)
    throw new LatentiaError(
      "UNSET_PARAMETER",
      "the model has no draws of its two functions yet; fit() it first, with `estimate: []` to hold its parameters",
    );
  const none = new Float64Array(0);
  return new Array<Draw>(200).fill({
    values,
    halfWidth: 1,
    weights: none,
    frame: standardFrame,
    states: none,
  });
}

export const factorsOf = (space: Space, { values }: Draw): Float64Array[] =>
  equations.map((e) => factorOf(space.correlationMatrix(e, values), space.count));

/** Each state where f is nearest its value, without straying far from the rest. */
function invert(field: Field, draw: Draw): void {
  const { centre, scale } = draw.frame;
  const curves = new Curves(draw);
  const grid = new Float64Array(81).map((_, k) => k / 10 - 4);
  const heights = grid.map((z) => curves.evaluate(centre + scale * z).f);
  const variance = draw.values[slots[1].variance];
  for (let at = 0; at < field.x.length; at++) {
    let [best, least] = [0, Infinity];
    for (let k = 0; field.isSeen[at] && k < grid.length; k++) {
      const misfit = (field.y[at] - heights[k]) ** 2 / variance + grid[k] ** 2;
      if (misfit < least) [best, least] = [grid[k], misfit];
    }
    field.x[at] = centre + scale * best;
  }
}

/** Rows from `first` on get fresh noise. */
export function runForward(
  path: Path,
  first: number,
  draw: Draw,
  factors: Float64Array[],
  n: number,
  random: Random,
): Path {
  const { x, noises } = path;
  const rows = x.length / n - first;
  if (rows === 0) return path;
  for (const e of equations) {
    const deviation = Math.sqrt(draw.values[slots[e].variance]);
    const fresh = product(random.fillNormal(new Float64Array(rows * n)), factors[e], rows, n, n, transposeB);
    for (let at = 0; at < fresh.length; at++) noises[e][(first - 1) * n + at] = deviation * fresh[at];
  }
  return runEquations(path, first, new Curves(draw), n);
}

function runEquations(path: Path, first: number, curves: Curves, n: number): Path {
  const { x, y, noises } = path;
  for (let at = (first - 1) * n; at < x.length; at++) {
    curves.evaluate(x[at]);
    if (at >= first * n) y[at] = curves.f + noises[1][at - n];
    if (at + n < x.length) x[at + n] = bounded(curves.g + noises[0][at]);
  }
  return path;
}

export function emptyPath(rows: number, n: number): Path {
  const room = (count: number): Float64Array => allocate("a path", count * n);
  return { x: room(rows + 1), y: room(rows + 1), noises: [room(rows), room(rows)] };
}

export function sameData(a: Float64Array | undefined, b: Float64Array): boolean {
  return a?.length === b.length && a.every((value, at) => Object.is(value, b[at]) || value === b[at]);
}

/** Gives paths under one draw, each with new gaps and a new future. The next call overwrites the last. */
type PathSource = () => Path;

/**
 * Visits each draw with states given `y`. On the fitted data they are the fit's own. On any other, the sampler's state moves
 * go on from draw to draw, and the functions learn nothing more.
 */
export function eachDraw(
  job: Job<FieldFamily>,
  draws: readonly Draw[],
  y: Float64Array,
  rows: number,
  visit: (draw: Draw, next: PathSource, random: Random) => void,
): void {
  const { space } = job.family.form;
  const sweeps = readInteger("sweeps", job.options.sweeps, 1, 5);
  const [field, random] = [new Field(space, y), new Random(readSeed(job.options.seed))];
  const [path, isFitted] = [emptyPath(rows, space.count), sameData(job.family.fitted.data, y)];
  if (job.family.fitted.draws && !isFitted && y.some((value) => Math.abs(value) > farData))
    job.warnings.push(
      `some data are over ${farData} deviations from those that were fitted, so the functions may not hold there; fit again`,
    );
  const addWork = trackWork(draws.length);
  for (const [k, draw] of draws.entries()) {
    const { x } = field;
    const [before, { centre, scale }] = [draws[k - 1]?.frame, draw.frame];
    if (isFitted) x.set(draw.states);
    else if (!before) invert(field, draw);
    else
      for (let at = 0; at < x.length; at++) x[at] = centre + (scale * (x[at] - before.centre)) / before.scale;
    const factors = factorsOf(space, draw);
    field.setFunctions(draw);
    field.setNoises(factors);
    if (!isFitted) {
      const moves = new StateMoves(field, draw.frame);
      for (let left = before ? sweeps : 20 * sweeps; left > 0; left--)
        moves.sweep(random, draw.weights.length > 0 ? 2 : 1);
    }
    const next = (): Path => {
      field.drawGaps(random);
      path.x.set(x);
      path.y.set(field.y);
      for (const e of equations) path.noises[e].set(field.residuals(e));
      return runForward(path, field.length + 1, draw, factors, space.count, random);
    };
    visit(draw, next, random);
    addWork(1);
  }
}

/** Draws a Gaussian field at new sites, each on its own, given its values at the model's. */
class Kriging {
  private readonly weights: Float64Array;
  private readonly deviations: Float64Array;

  /** `cross` is new sites x n, and with `own` it is in units of `variance`. */
  constructor(
    factor: Float64Array,
    private readonly n: number,
    cross: Float64Array,
    own: number,
    variance: number,
  ) {
    const weights = new Float64Array(cross.length);
    multiplyRows(cross, precisionOf(factor, n, 1), n, weights);
    const whitened = cross.slice();
    solveLowerRows(factor, n, whitened);
    this.weights = weights;
    this.deviations = new Float64Array(cross.length / n).map((_, j) =>
      Math.sqrt(variance * Math.max(0, own - dot(whitened, j * n, whitened, j * n, n))),
    );
  }

  draw(known: Float64Array, random: Random, out: Float64Array): void {
    const { n, deviations } = this;
    const count = deviations.length;
    if (out.length === 0) return;
    const means = product(known, this.weights, known.length / n, n, count, transposeB);
    random.fillNormal(out);
    for (let at = 0; at < out.length; at++) out[at] = means[at] + deviations[at % count] * out[at];
  }
}

/** Carries paths at the model's sites over to new ones, at the given distances from them (new sites x n). */
export function extension(
  space: Space,
  draw: Draw,
  distances: Float64Array,
  rows: number,
): (path: Path, random: Random) => Path {
  const [n, { values }] = [space.count, draw];
  const count = distances.length / n;
  // The first field's own part is shared only by sites in the very same place.
  const firstCross = initialMeanCovariances(distances).map(
    (entry, at) => entry + Number(distances[at] === 0),
  );
  const first = new Kriging(factorOf(space.initialCovariance(), n), n, firstCross, 2, 1);
  const noises = factorsOf(space, draw).map((factor, index) => {
    const e = equations[index];
    const cross = space.correlations(values[slots[e].decay], distances);
    return new Kriging(factor, n, cross, 1 + nuggetOf(e, values), values[slots[e].variance]);
  });
  const [out, curves] = [emptyPath(rows, count), new Curves(draw)];
  return (path, random) => {
    first.draw(path.x.subarray(0, n), random, out.x.subarray(0, count));
    for (const e of equations) noises[e].draw(path.noises[e], random, out.noises[e]);
    return runEquations(out, 1, curves, count);
  };
}
