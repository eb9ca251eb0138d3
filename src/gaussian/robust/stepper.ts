// The robust filter of a linear model, a row at a time: the Kalman step, on the row's sites.
import { blankOutcome, type Outcome, type Row } from "../../core/engine.js";
import type { LinearSystem } from "../../models/linear.js";
import { isDiagonal } from "../../numerics/covariance.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import { KalmanFilter } from "../kalman-filter.js";
import type { Belief, ScalarForm } from "../scalar-form.js";
import type { RowSource } from "../tracking/sources.js";
import { Stepper } from "../tracking/stepper.js";
import { RowSites } from "./row-sites.js";

/** Each output has a Laplace noise of its own, so only the variances count. */
export function withIndependentNoise(system: LinearSystem): LinearSystem {
  const { outputs: p, observationCov: R } = system;
  const observationCov = isDiagonal(R, p)
    ? R
    : R.map((entry, at) => ((at % (p * p)) % (p + 1) === 0 ? entry : 0));
  return { ...system, observationCov, correlated: false };
}

export class RobustStepper extends Stepper {
  /** The sites of the last proposal. A gap keeps its own noise. */
  readonly siteValues: Float64Array;
  readonly siteNoises: Float64Array;
  /** Whether to work out `squares` and `error`, which takes one more Kalman step. */
  scores: boolean = true;
  private sites: RowSites;
  private slope: Float64Array;
  private readonly covariance: Float64Array;
  private readonly lower: Float64Array;
  private readonly before: Outcome;
  private readonly standIn: Row;
  private siteForm: { of: ScalarForm; form: ScalarForm } | null = null;

  constructor(source: RowSource, outputs: number, belief: Belief | null = null) {
    super(source, outputs, belief);
    const n = source.size;
    this.siteValues = new Float64Array(outputs);
    this.siteNoises = new Float64Array(outputs);
    this.sites = new RowSites(outputs, n);
    this.slope = new Float64Array(outputs * n);
    this.covariance = new Float64Array(n * n);
    this.lower = new Float64Array(n * n);
    this.before = blankOutcome(n, outputs);
    this.standIn = {
      row: 0,
      dt: 1,
      time: NaN,
      inputs: new Float64Array(0),
      y: this.siteValues,
      observed: true,
    };
  }

  override propose(row: Row, out: Outcome): void {
    const { siteValues, siteNoises, before, standIn } = this;
    const belief = this.belief ?? this.source.start(row);
    const form = this.formAt(row);
    const { y } = row;
    standIn.row = row.row;
    standIn.inputs = row.inputs;
    siteValues.fill(NaN);
    siteNoises.set(form.observationVariance);
    if (!row.observed) {
      this.step(form, belief, row, out);
      return;
    }
    if (belief.open && y.length === 1) {
      // Most rows of a start are wholly diffuse, and need only the plain step.
      this.step(form, belief, row, out);
      siteValues.set(y);
      if (out.predictedVariance[0] === Infinity) return;
      siteValues.fill(NaN);
    }
    this.step(form, belief, standIn, before);
    const sites = this.lawOfSignals(form);
    const { predicted, predictedVariance } = before;
    for (let k = 0; k < y.length; k++)
      sites.errors[k] = predictedVariance[k] < Infinity ? y[k] - predicted[k] : NaN;
    sites.noises.set(siteNoises);
    let evidence = sites.fit(this.slope);
    if (belief.open) {
      // Under a flat law, the signal's posterior has the noise's mean and variance: the value is its own site.
      for (let k = 0; k < y.length; k++) if (predictedVariance[k] === Infinity) siteValues[k] = y[k];
      this.step(form, belief, standIn, out);
      evidence += out.logDensity;
    }
    if (this.scores) this.step(form, belief, row, out);
    const { squares, error } = out;
    for (let k = 0; k < y.length; k++) {
      const isOwn = siteNoises[k] === 0 || Number.isNaN(sites.errors[k]);
      siteValues[k] = isOwn ? y[k] : predicted[k] + sites.siteErrors[k];
      siteNoises[k] = sites.siteNoises[k];
    }
    if (this.siteForm?.of !== form)
      this.siteForm = { of: form, form: { ...form, observationVariance: siteNoises } };
    this.step(this.siteForm.form, belief, standIn, out);
    if (out.logDensity > -Infinity) out.logDensity = evidence;
    out.squares = squares;
    out.error = error;
    for (let k = 0; k < y.length; k++) out.predictedVariance[k] = predictedVariance[k];
  }

  override asGaussian(rows: readonly Row[]): { y: Float64Array; noises: Float64Array }[] {
    const ahead = this.copy() as RobustStepper;
    const ignored = blankOutcome(this.source.size, this.siteValues.length);
    return rows.map((row) => {
      ahead.propose(row, ignored);
      ahead.commit();
      return { y: ahead.siteValues.slice(), noises: ahead.siteNoises.slice() };
    });
  }

  /** Writes the signals' slopes on standard normals, under the law in `next`. */
  private lawOfSignals(form: ScalarForm): RowSites {
    const { states: n, observation: H } = form;
    const { covariance, lower, next } = this;
    const { state } = next;
    const p = this.siteValues.length;
    const width = state.length / n;
    const columns = width - 1;
    if (this.sites.columns !== columns) {
      this.sites = new RowSites(p, columns);
      this.slope = new Float64Array(p * columns);
    }
    for (let i = 0; i < n; i++) for (let j = 0; j <= i; j++) covariance[i * n + j] = state[i * width + j];
    semidefiniteFactor(covariance, n, lower);
    const { slope } = this;
    slope.fill(0);
    const start = next.open && new KalmanFilter({ ...form, resumed: next }).regression?.estimate();
    for (let k = 0; k < p; k++) {
      for (let i = 0; i < n; i++) {
        const weight = H[k * n + i];
        if (weight === 0) continue;
        for (let j = 0; j <= i; j++) slope[k * columns + j] += weight * lower[i * n + j];
        for (let j = n; j < columns; j++) slope[k * columns + j] += weight * state[i * width + j + 1];
      }
      if (!start) continue;
      start.whiten(slope, k * columns + n);
      for (const j of start.undetermined) slope[k * columns + n + j] = 0;
    }
    return this.sites;
  }
}
