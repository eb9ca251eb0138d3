// Expectation propagation along the chain of two-slice beliefs, each collapsed at its mode.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { SweepReport } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import { addCrossed, solveLower } from "../../numerics/small-matrices.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import { writeIdentity } from "../nonlinear/belief.js";
import { notFinite } from "../nonlinear/update.js";
import { LaplaceSlice } from "./laplace-slice.js";
import { Message, MessageStore } from "./messages.js";
import {
  type LaplaceSettings,
  laplaceDefaults,
  roomForSlices,
  type SliceMoments,
  type SliceProblem,
} from "./problem.js";

/** A gap between two means, in deviations. What rounding can cause does not count. */
function gapBetween(a: number, b: number, variance: number): number {
  const gap = Math.abs(a - b) - 64 * Number.EPSILON * Math.abs(a);
  return gap > 0 && variance > 0 ? gap / Math.sqrt(variance) : 0;
}

/** Each substep has a slice, so that node k holds the states of row k / substeps. */
class Chain {
  readonly out: SliceMoments;
  readonly report: SweepReport;
  private readonly n: number;
  private readonly nodes: number;
  private readonly slice: LaplaceSlice;
  private readonly forward: MessageStore;
  private readonly backward: MessageStore;
  private readonly sentForward: Message;
  private readonly sentBack: Message;
  /** The latest belief's mean at each node, and covariance at the node last left. */
  private readonly means: Float64Array;
  private readonly covariance: Float64Array;
  private readonly start: Float64Array;
  /** Cov(the node last left, the row after it). */
  private readonly across: Float64Array;
  private readonly lower: Float64Array;
  private readonly spare: Float64Array;
  private move: number = 0;

  constructor(
    private readonly problem: SliceProblem,
    private readonly settings: LaplaceSettings,
  ) {
    const { maps, timeline } = problem;
    const n = maps.transition.size;
    this.n = n;
    this.nodes = Math.max(0, (timeline.length - 1) * maps.substeps + 1);
    this.out = roomForSlices(timeline.length, n);
    this.forward = new MessageStore(this.nodes, n, true);
    this.backward = new MessageStore(this.nodes, n, false);
    this.means = allocate("the states", this.nodes * n);
    this.slice = new LaplaceSlice(problem);
    this.sentForward = new Message(n, true);
    this.sentBack = new Message(n, false);
    this.start = new Float64Array(n);
    [this.covariance, this.across, this.lower, this.spare] = [n, n, n, n].map(() => new Float64Array(n * n));
    this.report = {
      iterations: 0,
      converged: false,
      fallbacks: 0,
      allFallbacks: 0,
      restarted: false,
      disagreement: 0,
    };
  }

  /** False if exact Hessians left messages that no slice can mend. */
  run(): boolean {
    const { report, settings } = this;
    while (!report.converged && report.iterations < settings.maxIterations) {
      reportProgress(report.iterations, settings.maxIterations);
      const share = report.iterations === 0 ? 1 : settings.damping;
      if (!this.passForward(share) || !this.passBack(share)) return false;
      report.converged =
        ++report.iterations > 1 && Math.max(this.move, report.disagreement) <= settings.tolerance;
    }
    return true;
  }

  private collapse(node: number, hasStart: boolean): boolean {
    const { n, slice, start, report } = this;
    const { maps, timeline } = this.problem;
    const step = timeline.at(Math.ceil(node / maps.substeps));
    if (node > 0) this.forward.read(node - 1, slice.before);
    else {
      slice.before.record.fill(0);
      writeIdentity(slice.before.precision, n);
    }
    this.backward.read(node, slice.after);
    for (let i = 0; i < n; i++) start[i] = this.means[node * n + i];
    const isExact = this.settings.hessian === "exact";
    const map = node > 0 ? maps.transition : maps.initial;
    const outcome = slice.collapse(map, step, node % maps.substeps === 0, hasStart ? start : null, isExact);
    if (outcome === "notFinite" || outcome === "notPositive") {
      if (isExact) return false;
      if (outcome === "notFinite") throw notFinite("a state or an output", step.row);
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `row ${step.row}: the variances of the states and of the observations are too far apart for "laplaceEp"; try "unscentedEp"`,
      );
    }
    if (outcome === "fellBack") {
      report.fallbacks++;
      report.allFallbacks++;
    }
    slice.writeMoments();
    return true;
  }

  private passForward(share: number): boolean {
    const { slice, out } = this;
    out.logLikelihood = 0;
    for (let node = 0; node < this.nodes; node++) {
      if (!this.collapse(node, this.report.iterations > 0)) return false;
      out.logLikelihood += slice.logScale;
      slice.sendForward(this.sentForward);
      this.forward.write(node, this.sentForward, share);
      this.means.set(slice.x, node * this.n);
    }
    return true;
  }

  private passBack(share: number): boolean {
    const { slice, report } = this;
    this.move = report.disagreement = report.fallbacks = 0;
    for (let node = this.nodes - 1; node >= 0; node--) {
      if (!this.collapse(node, true)) return false;
      if (node === this.nodes - 1) this.keep(node, slice.x, slice.laterCovariance);
      else this.compare(node);
      if (node === 0) break;
      slice.sendBack(this.sentBack);
      this.backward.write(node - 1, this.sentBack, share);
      this.keepLag(node);
      this.keep(node - 1, slice.u, slice.earlierCovariance);
    }
    return true;
  }

  private compare(node: number): void {
    const { n, slice, covariance, report } = this;
    for (let i = 0; i < n; i++) {
      const [own, other] = [covariance[i * n + i], slice.laterCovariance[i * n + i]];
      report.disagreement = Math.max(
        report.disagreement,
        gapBetween(this.means[node * n + i], slice.x[i], own),
        gapBetween(Math.sqrt(own), Math.sqrt(other), Math.max(own, other)),
      );
    }
  }

  private keep(node: number, mean: Float64Array, covariance: Float64Array): void {
    const { n, out } = this;
    this.means.set(mean, node * n);
    this.covariance.set(covariance);
    const row = node / this.problem.maps.substeps;
    if (!Number.isInteger(row)) return;
    out.covariance.set(covariance, row * n * n);
    for (let i = 0; i < n; i++) {
      const variance = covariance[i * n + i];
      this.move = Math.max(this.move, gapBetween(mean[i], out.mean[row * n + i], variance));
      out.mean[row * n + i] = mean[i];
      out.variance[row * n + i] = variance;
    }
  }

  /** Through substeps, Cov(u, row) = Cov(u, x) Cov(x)^-1 Cov(x, row). */
  private keepLag(node: number): void {
    const { n, slice, across, lower, spare } = this;
    const { substeps } = this.problem.maps;
    if (node % substeps === 0) {
      for (let i = 0; i < n; i++)
        for (let j = 0; j < n; j++) across[j * n + i] = slice.lagCovariance[i * n + j];
    } else {
      semidefiniteFactor(slice.laterCovariance, n, lower);
      spare.set(across);
      solveLower(lower, n, spare, n);
      solveLower(lower, n, slice.lagCovariance, n);
      addCrossed(1, slice.lagCovariance, spare, n, n, n, across.fill(0));
    }
    if ((node - 1) % substeps !== 0) return;
    const at = ((node - 1) / substeps) * n * n;
    for (let i = 0; i < n; i++)
      for (let j = 0; j < n; j++) this.out.lagCovariance[at + i * n + j] = across[j * n + i];
  }
}

/** The maps' noises must not depend on the states. */
export function laplaceSlices(
  problem: SliceProblem,
  {
    hessian = laplaceDefaults.hessian,
    maxIterations = laplaceDefaults.maxIterations,
    tolerance = laplaceDefaults.tolerance,
    damping = laplaceDefaults.damping,
  }: Partial<LaplaceSettings> = {},
): SliceMoments & { sweepReport: SweepReport } {
  const settings = { hessian, maxIterations, tolerance, damping };
  const chain = new Chain(problem, settings);
  if (chain.run()) return { ...chain.out, sweepReport: chain.report };
  const again = laplaceSlices(problem, { ...settings, hessian: "gaussNewton" });
  const fallbacks = (problem.timeline.length - 1) * problem.maps.substeps + 1;
  const allFallbacks = chain.report.allFallbacks + 2 * fallbacks * again.sweepReport.iterations;
  return { ...again, sweepReport: { ...again.sweepReport, fallbacks, allFallbacks, restarted: true } };
}
