// The exact gradient of the log-likelihood in a system's arrays, from the backward pass.

import type { BackwardOutputs } from "../backend/kalman.js";
import { zeros } from "../core/scratch.js";
import type { Series } from "../core/series.js";
import type { GradientRequest, LinearSystem, SystemArrays, SystemGradient } from "../models/linear.js";
import type { Law } from "../models/linear-start.js";
import { addSubmatrix, dot, product, range, submatrix, transposeB } from "../numerics/dense.js";
import type { Stretch } from "./blocks.js";
import type { KalmanFilter } from "./kalman-filter.js";
import { type BackwardSink, runBackward } from "./kalman-smoother.js";
import type { ScalarForm } from "./scalar-form.js";

/** The gradients in an offset and in the gain that multiplies the inputs, from that in each step's sum. */
class OffsetGradient {
  readonly offset: Float64Array;
  readonly gain: Float64Array | undefined;
  private perStep: Float64Array | null = null;

  constructor(
    private readonly width: number,
    inputs: number,
  ) {
    this.offset = zeros(width);
    this.gain = inputs > 0 ? zeros(width * inputs) : undefined;
  }

  output({ steps }: Stretch): Float64Array {
    this.perStep = this.gain ? zeros(steps * this.width) : null;
    return this.perStep ?? this.offset;
  }

  finish({ steps, inputs }: Stretch): void {
    const { perStep, gain, width } = this;
    if (!perStep || !gain || !inputs) return;
    const k = inputs.length / steps;
    for (let t = 0; t < steps; t++) {
      for (let i = 0; i < width; i++) {
        const slope = perStep[t * width + i];
        // Inputs may be missing where the observation is.
        if (slope === 0) continue;
        this.offset[i] += slope;
        for (let j = 0; j < k; j++) gain[i * k + j] += slope * inputs[t * k + j];
      }
    }
  }
}

/** Adds the gradient that reaches F, Q and c through the stationary law P = F P F' + Q, m = F m + c. */
function addStationaryPart(
  system: LinearSystem,
  law: Law,
  gradient: SystemGradient,
  meanSlope: Float64Array,
  covarianceSlope: Float64Array,
): void {
  const { states: n, stationary } = system;
  const { sums } = law;
  if (!sums) return;
  const [size, s] = [meanSlope.length, stationary.length];
  const X = sums.sandwiches(submatrix(covarianceSlope, size, stationary, stationary), true);
  if (gradient.transitionCov) addSubmatrix(gradient.transitionCov, n, stationary, X);
  if (gradient.transition) {
    const FP = product(
      submatrix(system.transition, n, stationary, stationary),
      submatrix(law.covariance, size, stationary, stationary),
      s,
      s,
      s,
    );
    addSubmatrix(
      gradient.transition,
      n,
      stationary,
      product(X, FP, s, s, s).map((entry) => 2 * entry),
    );
  }
  if (system.initialMean || !system.transitionOffset) return;
  const pull = sums.vectors(submatrix(meanSlope, 1, stationary, [0]), true);
  for (const [at, i] of stationary.entries())
    if (gradient.transitionOffset) gradient.transitionOffset[i] += pull[at];
  if (gradient.transition)
    addSubmatrix(
      gradient.transition,
      n,
      stationary,
      product(pull, submatrix(law.mean, 1, stationary, [0]), s, 1, s, transposeB),
    );
}

export function likelihoodGradient(
  form: ScalarForm,
  series: Series,
  request: GradientRequest,
): { filter: KalmanFilter; gradient: SystemGradient } {
  const { system, states: size } = form;
  const { states: n, outputs: p, inputs } = system;
  const wants = (name: keyof SystemArrays): boolean =>
    request.arrays.includes(name) && system[name] !== undefined;
  const zerosIf = (wanted: boolean, length: number): Float64Array | null => (wanted ? zeros(length) : null);
  const columns = Int32Array.from(request.transitionColumns);
  const dF = zerosIf(wants("transition") && columns.length > 0, size * size);
  const dQ = zerosIf(wants("transitionCov") || (wants("observationCov") && size > n), size * size);
  const dH = zerosIf(wants("observation"), p * size);
  const dr = zerosIf(wants("observationCov") && size === n, p);
  const dc =
    wants("transitionOffset") || wants("control")
      ? new OffsetGradient(size, wants("control") ? inputs : 0)
      : null;
  const dd =
    wants("observationOffset") || wants("feedthrough")
      ? new OffsetGradient(p, wants("feedthrough") ? inputs : 0)
      : null;
  const sink: BackwardSink = {
    outputs: (stretch): BackwardOutputs => [
      null,
      null,
      null,
      columns,
      dF,
      dQ,
      dc?.output(stretch) ?? null,
      dH,
      dr,
      dd?.output(stretch) ?? null,
    ],
    finish(stretch) {
      dc?.finish(stretch);
      dd?.finish(stretch);
    },
  };
  const { filter, adjoint } = runBackward(form, series, sink);

  // The first state's law enters as a step's noise does: r for its mean, (r r' - N) / 2 for its covariance.
  const width = adjoint.length / size;
  const meanSlope = submatrix(adjoint, width, range(0, size), [size]);
  const covarianceSlope = zeros(filter.law.sums || size > n ? size * size : 0);
  for (let i = 0; i < covarianceSlope.length / size; i++)
    for (let j = 0; j <= i; j++) {
      covarianceSlope[i * size + j] = covarianceSlope[j * size + i] =
        (dot(adjoint, i * width + size, adjoint, j * width + size, width - size) - adjoint[i * width + j]) /
        2;
    }

  const [own, noise] = [range(0, n), range(n, size)];
  const trimmed = (matrix: Float64Array | null, rows: readonly number[]): Float64Array | undefined =>
    matrix && size > n ? submatrix(matrix, size, rows, own) : (matrix ?? undefined);
  const gradient: SystemGradient = {
    transition: trimmed(dF, own),
    transitionCov: trimmed(dQ, own),
    observation: trimmed(dH, range(0, p)),
    transitionOffset: wants("transitionOffset") ? dc?.offset.subarray(0, n) : undefined,
    observationOffset: wants("observationOffset") ? dd?.offset : undefined,
    control: dc?.gain?.subarray(0, n * inputs),
    feedthrough: dd?.gain,
    initialMean: wants("initialMean")
      ? meanSlope.slice(0, n).map((slope, i) => (system.diffuse.includes(i) ? 0 : slope))
      : undefined,
  };
  if (dr) gradient.observationCov = zeros(p * p).map((_, at) => (at % (p + 1) === 0 ? dr[at % p] : 0));
  else if (dQ && size > n)
    gradient.observationCov = submatrix(
      dQ.map((entry, at) => entry + covarianceSlope[at]),
      size,
      noise,
      noise,
    );
  addStationaryPart(system, filter.law, gradient, meanSlope, covarianceSlope);
  return { filter, gradient };
}
