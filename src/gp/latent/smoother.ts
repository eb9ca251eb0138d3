// Whole passes over a prior's sites. The reverse ones filter a segment again from a saved state, to bound their memory.
import { allocate } from "../../core/limits.js";
import { reportProgress } from "../../core/team.js";
import { range } from "../../numerics/dense.js";
import { Adjoint, type Differentiation } from "./adjoint.js";
import type { State, System } from "./prior-system.js";
import type { Filtered, SiteChooser, Smoothed } from "./prior-types.js";
import type { Marginals, Sites } from "./sites.js";
import { SiteFilter, Tape } from "./smoother-forward.js";

/** A prior with its mean, and sites for its rows. */
export interface Sited {
  system: System;
  sites: Sites;
  mean: Float64Array | null;
}

/** The most numbers of a tape that the smoother keeps whole: 512 MB. */
const wholeTape = 2 ** 26;
/** The numbers in the states of a segment that stays in cache. */
const cachedStates = 2 ** 16;

const rowsOf = ({ firstRows }: System): number => firstRows[firstRows.length - 1];

export function emptyMarginals(rows: number, q: number): Marginals {
  return { mean: allocate("mean", rows * q), covariance: allocate("covariance", rows * q * q) };
}

function copy(from: State, to: State): void {
  const { vector, matrix } = from;
  if (vector.length > 4) {
    to.vector.set(vector);
    to.matrix.set(matrix);
    return;
  }
  for (let i = 0; i < vector.length; i++) to.vector[i] = vector[i];
  for (let e = 0; e < matrix.length; e++) to.matrix[e] = matrix[e];
}

function emptyStates(count: number, n: number): State[] {
  const size = n * (n + 1);
  const room = allocate("the saved states", count * size);
  return range(0, count).map((k) => ({
    vector: room.subarray(k * size, k * size + n),
    matrix: room.subarray(k * size + n, (k + 1) * size),
  }));
}

function run(filter: SiteFilter, system: System, from: number, to: number, tape: Tape | null): void {
  const every = Math.ceil(2 ** 20 / system.size ** 2);
  for (let step = from; step < to; step++) {
    filter.step(step, tape);
    if (step % every === every - 1) reportProgress(step + 1, system.firstRows.length - 1);
  }
}

/** The steps in segments of `span`, with the filter's state before each, and a tape that holds any one. */
class Segments {
  readonly count: number;
  readonly tape: Tape;
  private readonly saved: State[];
  private readonly negatives: number[] = [];

  constructor(
    private readonly system: System,
    private readonly span: number,
  ) {
    const { firstRows, size } = system;
    this.count = Math.ceil((firstRows.length - 1) / span);
    const most = range(0, this.count).reduce(
      (rows, k) => Math.max(rows, firstRows[this.end(k)] - firstRows[k * span]),
      0,
    );
    this.tape = new Tape(system, most);
    this.saved = emptyStates(this.count, size);
  }

  end(k: number): number {
    return Math.min((k + 1) * this.span, this.system.firstRows.length - 1);
  }

  /** Filters up to the last segment. */
  save(filter: SiteFilter): void {
    for (let k = 0; k < this.count; k++) {
      copy(filter.state, this.saved[k]);
      this.negatives[k] = filter.update.negatives;
      if (k < this.count - 1) run(filter, this.system, k * this.span, this.end(k), null);
    }
  }

  /** Puts the filter and the tape at the start of a segment, and returns its first step. */
  rewind(filter: SiteFilter, k: number): number {
    copy(this.saved[k], filter.state);
    this.tape.first = this.system.firstRows[k * this.span];
    filter.update.negatives = this.negatives[k];
    return k * this.span;
  }
}

const spanOf = ({ firstRows, size }: System): number =>
  Math.ceil(
    Math.max(Math.sqrt(firstRows.length), Math.min(firstRows.length, 1024, cachedStates / size ** 2)),
  );

export function filterSites({ system, sites, mean }: Sited, choose?: SiteChooser): Filtered {
  const filter = new SiteFilter(system, sites, mean);
  const [predicted, filtered] = [0, 1].map(() => emptyMarginals(rowsOf(system), system.latents));
  filter.outputs = { predicted, filtered };
  filter.choose = choose;
  run(filter, system, 0, system.firstRows.length - 1, null);
  return { predicted, filtered, ...filter.normaliser() };
}

export function smoothSites(
  { system, sites, mean }: Sited,
  into: Marginals,
  room: number = wholeTape,
): Smoothed {
  const { size, latents: q, firstRows } = system;
  const isWhole = rowsOf(system) * q * (size + 2 * q + 1) <= room;
  const segments = new Segments(system, isWhole ? firstRows.length : spanOf(system));
  const [filter, adjoint] = [new SiteFilter(system, sites, mean), new Adjoint(system, segments.tape)];
  segments.save(filter);
  filter.outputs = { filtered: into };
  let normaliser = { logNormaliser: 0, logDeterminant: 0 };
  for (let k = segments.count - 1; k >= 0; k--) {
    const first = segments.rewind(filter, k);
    run(filter, system, first, segments.end(k), segments.tape);
    if (k === segments.count - 1) normaliser = filter.normaliser();
    for (let step = segments.end(k) - 1; step >= first; step--) adjoint.smooth(step, into);
  }
  return { mean: into.mean, covariance: into.covariance, ...normaliser };
}

export function differentiateSites(
  { system, sites, mean }: Sited,
  job: Differentiation,
  gradient: Float64Array,
): void {
  const span = spanOf(system);
  const segments = new Segments(system, span);
  const [filter, adjoint] = [new SiteFilter(system, sites, mean), new Adjoint(system, segments.tape)];
  const laws = emptyStates(Math.min(span + 1, system.firstRows.length), system.size);
  segments.save(filter);
  for (let k = segments.count - 1; k >= 0; k--) {
    const [first, end] = [segments.rewind(filter, k), segments.end(k)];
    copy(filter.state, laws[0]);
    for (let step = first; step < end; step++) {
      filter.step(step, segments.tape);
      copy(filter.state, laws[step - first + 1]);
    }
    for (let step = end - 1; step >= first; step--)
      adjoint.differentiate(step, laws[step - first + 1], laws[step - first], job);
    reportProgress(segments.count - k, segments.count);
  }
  job.sums.finish(adjoint.state.matrix, gradient);
}
