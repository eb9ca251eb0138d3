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
export function addStationaryPart(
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

/** The kernel's gradients, over the form's states. Each holds one entry, or one for each step of a block. */
type KernelGradient = Record<"dF" | "dQ" | "dc" | "dH" | "dr" | "dd", Float64Array | null>;

/** The same in the system's own arrays, where the noise states are the observation noise again. */
function systemGradient(form: ScalarForm, { dF, dQ, dc, dH, dr, dd }: KernelGradient): SystemGradient {
  const { states: size } = form;
  const { states: n, outputs: p } = form.system;
  /** From each entry of `height` rows, the rows x cols block at (corner, corner). */
  const cut = (
    stack: Float64Array | null,
    height: number,
    rows: number,
    cols: number,
    corner: number = 0,
  ): Float64Array | undefined => {
    if (!stack || size === n) return stack ?? undefined;
    const out = zeros((stack.length / (height * size)) * rows * cols);
    for (let from = corner * (size + 1), to = 0; to < out.length; from += height * size)
      for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) out[to++] = stack[from + i * size + j];
    return out;
  };
  let observationCov = size > n ? cut(dQ, size, p, p, n) : undefined;
  if (dr) {
    observationCov = zeros(dr.length * p);
    for (let row = 0; row < dr.length; row++) observationCov[row * p + (row % p)] = dr[row];
  }
  return {
    transition: cut(dF, size, n, n),
    transitionCov: cut(dQ, size, n, n),
    transitionOffset: cut(dc, 1, 1, n),
    observation: cut(dH, p, p, n),
    observationCov,
    observationOffset: dd ?? undefined,
  };
}

/** Runs the backward pass, and hands the gradient to `receive` as `LinearFamily.pullBack` takes it. */
export function likelihoodGradient(
  form: ScalarForm,
  series: Series,
  request: GradientRequest,
  receive: (gradient: SystemGradient, block?: Stretch) => void,
): KalmanFilter {
  const { system, states: size } = form;
  const { states: n, outputs: p, inputs } = system;
  const wants = (name: keyof SystemArrays): boolean =>
    request.arrays.includes(name) && system[name] !== undefined;
  const zerosIf = (wanted: boolean, length: number): Float64Array | null => (wanted ? zeros(length) : null);
  const columns = Int32Array.from(request.transitionColumns);
  const dc =
    wants("transitionOffset") || wants("control")
      ? new OffsetGradient(size, wants("control") ? inputs : 0)
      : null;
  const dd =
    wants("observationOffset") || wants("feedthrough")
      ? new OffsetGradient(p, wants("feedthrough") ? inputs : 0)
      : null;
  const sums: KernelGradient = {
    dF: zerosIf(wants("transition") && columns.length > 0, size * size),
    dQ: zerosIf(wants("transitionCov") || (wants("observationCov") && size > n), size * size),
    dc: dc?.offset ?? null,
    dH: zerosIf(wants("observation"), p * size),
    dr: zerosIf(wants("observationCov") && size === n, p),
    dd: dd?.offset ?? null,
  };
  /** Room for each step's gradient in an array that varies; null for one that does not. */
  const perStep = (
    sum: Float64Array | null,
    array: Float64Array | undefined,
    steps: number,
  ): Float64Array | null =>
    request.byBlock && sum && array && array.length > sum.length ? zeros(steps * sum.length) : null;
  let block: KernelGradient;
  const sink: BackwardSink = {
    outputs(stretch): BackwardOutputs {
      const { steps } = stretch;
      const driftVaries = request.byBlock && (system.transitionOffset?.length ?? 0) > n;
      block = {
        dF: perStep(sums.dF, form.transition, steps),
        dQ: perStep(sums.dQ, form.transitionCov, steps),
        dc: dc && driftVaries ? zeros(steps * size) : null,
        dH: perStep(sums.dH, form.observation, steps),
        dr: perStep(sums.dr, form.observationVariance, steps),
        dd: perStep(sums.dd, system.observationOffset, steps),
      };
      return [
        null,
        null,
        null,
        columns,
        block.dF ?? sums.dF,
        block.dQ ?? sums.dQ,
        block.dc ?? dc?.output(stretch) ?? null,
        block.dH ?? sums.dH,
        block.dr ?? sums.dr,
        block.dd ?? dd?.output(stretch) ?? null,
      ];
    },
    finish(stretch) {
      dc?.finish(stretch);
      dd?.finish(stretch);
      if (Object.values(block).some(Boolean)) receive(systemGradient(form, block), stretch);
    },
  };
  const { filter, adjoint } = runBackward(form, series, sink);

  // The first state's law enters as a step's noise does: r for its mean, (r r' - N) / 2 for its covariance.
  const width = adjoint.length / size;
  const meanSlope = submatrix(adjoint, width, range(0, size), [size]);
  const covarianceSlope = zeros(filter.law.sums || size > n || wants("initialCov") ? size * size : 0);
  for (let i = 0; i < covarianceSlope.length / size; i++)
    for (let j = 0; j <= i; j++) {
      covarianceSlope[i * size + j] = covarianceSlope[j * size + i] =
        (dot(adjoint, i * width + size, adjoint, j * width + size, width - size) - adjoint[i * width + j]) /
        2;
    }

  const [own, noise] = [range(0, n), range(n, size)];
  if (sums.dQ && size > n) addSubmatrix(sums.dQ, size, noise, submatrix(covarianceSlope, size, noise, noise));
  const gradient: SystemGradient = {
    ...systemGradient(form, {
      ...sums,
      dc: wants("transitionOffset") ? sums.dc : null,
      dd: wants("observationOffset") ? sums.dd : null,
    }),
    control: dc?.gain?.subarray(0, n * inputs),
    feedthrough: dd?.gain,
    initialMean: wants("initialMean")
      ? meanSlope.slice(0, n).map((slope, i) => (system.diffuse.includes(i) ? 0 : slope))
      : undefined,
    initialCov: wants("initialCov") ? submatrix(covarianceSlope, size, own, own) : undefined,
  };
  addStationaryPart(system, filter.law, gradient, meanSlope, covarianceSlope);
  receive(gradient);
  return filter;
}
