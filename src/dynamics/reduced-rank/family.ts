import type { Options } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { chunks } from "../../core/matrix.js";
import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { ParameterLayout } from "../../core/parameters.js";
import { writeKernel } from "../../gp/kernels/read.js";
import type { Term } from "../../gp/kernels/term.js";
import { unpackSymmetric } from "../../numerics/covariance.js";
import { range } from "../../numerics/dense.js";
import { drawOf, type KeptDraws, type Shapes, saveDraws } from "../../sampling/kept-draws.js";
import type { ExpansionModel, NoisyExpansion } from "../basis/expansion.js";
import { SineBasis } from "../basis/sine-basis.js";
import type { InverseWishart } from "./conjugate.js";

/** One Gaussian process: a kernel, on some entries of the point (states, inputs). */
export interface Process {
  kernel: Term;
  coordinates: readonly number[];
}

/** The transition or the observation: a sum of processes, and noise. */
export interface Equation {
  name: "transition" | "observation";
  size: number;
  processes: readonly Process[];
  /** Where its noise's lower triangle starts among the values. */
  noiseStart: number;
}

export interface Priors {
  /** Of each equation's noise. */
  noises: (InverseWishart | undefined)[];
  /** Of the kernels' log-normal laws, shaped as the values; NaN where there is none. */
  medians: Float64Array;
}

export interface Form {
  layout: ParameterLayout;
  stateNames: readonly string[];
  inputNames: readonly string[];
  equations: readonly Equation[];
  /** The basis functions along each entry of a point. */
  counts: readonly number[];
  /** outputs x states. Null if the observation is learned, and has no linear part. */
  observation: Float64Array | null;
  priors: Priors;
}

/** What is given, or else chosen once from the data, and never estimated. */
export interface Placement {
  /** The low and the high edge of the box, for each entry of a point. */
  domain: Float64Array;
  observationOffset: Float64Array;
  initialMean: Float64Array;
  initialCovariance: Float64Array;
}

/** Svensson, Solin, Särkkä and Schön, Computationally efficient Bayesian learning of Gaussian process state space models, 2016. */
export class ReducedRankFamily implements Family {
  readonly kind: string = "reducedRankModel";
  readonly layout: ParameterLayout;
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly coordinates: number;

  constructor(
    readonly form: Form,
    readonly placement: Partial<Placement>,
    readonly draws: KeptDraws | null,
    readonly methods: readonly Method[],
  ) {
    ({ layout: this.layout, stateNames: this.stateNames, inputNames: this.inputNames } = form);
    this.outputs = form.equations[1].size;
    this.coordinates = form.counts.length;
  }

  /** The model at each draw. */
  systems(): ExpansionModel[] {
    const { draws } = this;
    if (!draws)
      throw new LatentiaError("UNSET_PARAMETER", "the model has no draws of its transition; fit() it first");
    // Draws are set only along with the whole placement.
    const blank = blankSystem(this.form, this.placement as Placement);
    const at = (name: Equation["name"], index: number): NoisyExpansion => ({
      ...blank[name],
      weights: drawOf(draws, `${name}Weights`, index),
      noise: drawOf(draws, `${name}Cov`, index),
    });
    return range(0, draws.count).map((index) => ({
      ...blank,
      transition: at("transition", index),
      observation: at("observation", index),
    }));
  }

  save(values: Float64Array): Options {
    const { layout, stateNames, inputNames, equations, counts, observation } = this.form;
    const { domain, observationOffset, initialMean, initialCovariance } = this.placement;
    const n = stateNames.length;
    const named = layout.write(values);
    const saved: Record<string, unknown> = {
      states: stateNames,
      outputs: this.outputs,
      inputs: inputNames,
      additive: equations[0].processes.length > 1,
      basisFunctions: counts,
      domain: domain && chunks(domain, 2),
      observation: observation ? chunks(observation, n) : undefined,
      observationOffset: observationOffset && Array.from(observationOffset),
      initialMean: initialMean && Array.from(initialMean),
      initialCov: initialCovariance && chunks(initialCovariance, n),
      priors: savePriors(this.form),
    };
    for (const { name, size, processes, noiseStart } of equations) {
      for (const { kernel } of processes) saved[kernel.path] = writeKernel(kernel, named);
      if (!Number.isNaN(values[noiseStart]))
        saved[`${name}Cov`] = chunks(unpackSymmetric(values, noiseStart, size), size);
    }
    if (this.draws) saved.draws = saveDraws(this.draws);
    return saved;
  }
}

function savePriors({ layout, equations, priors }: Form): Options {
  const saved: Record<string, unknown> = {};
  for (const { name, shape, start, size } of layout.groups) {
    const medians = Array.from(priors.medians.subarray(start, start + size));
    if (!Number.isNaN(medians[0])) saved[name] = shape ? medians : medians[0];
  }
  for (const [e, prior] of priors.noises.entries())
    if (prior) saved[`${equations[e].name}Cov`] = { ...prior, scale: chunks(prior.scale, equations[e].size) };
  return saved;
}

export const basisSize = ({ processes }: Equation, counts: readonly number[]): number =>
  processes.reduce((sum, { coordinates }) => sum + coordinates.reduce((size, k) => size * counts[k], 1), 0);

/** Of one draw from the posterior: each equation's weights and noise. */
export function drawShapes({ equations, counts }: Form): Shapes {
  return Object.fromEntries(
    equations.flatMap((equation) => [
      [`${equation.name}Weights`, [equation.size, basisSize(equation, counts)]],
      [`${equation.name}Cov`, [equation.size, equation.size]],
    ]),
  );
}

/** The bases and the affine parts, with weights and noises of zero. The transition's prior mean is the box's centre. */
export function blankSystem(
  { stateNames, equations, counts, observation }: Form,
  placement: Placement,
): ExpansionModel {
  const { domain, observationOffset, initialMean, initialCovariance } = placement;
  const [n, width] = [stateNames.length, counts.length];
  const axes = counts.map((count, coordinate) => {
    const [low, high] = domain.subarray(2 * coordinate);
    return { coordinate, count, centre: (low + high) / 2, halfWidth: (high - low) / 2 };
  });
  const [f, g] = equations.map(({ size, processes }): NoisyExpansion => {
    const basis = new SineBasis(processes.map(({ coordinates }) => coordinates.map((k) => axes[k])));
    return {
      size,
      basis,
      weights: new Float64Array(size * basis.size),
      noise: new Float64Array(size * size),
    };
  });
  const linear = observation
    ? new Float64Array(g.size * width).map((_, at) =>
        at % width < n ? observation[Math.floor(at / width) * n + (at % width)] : 0,
      )
    : undefined;
  return {
    inputs: width - n,
    initialMean,
    initialCovariance,
    transition: { ...f, offset: Float64Array.from(axes.slice(0, n), ({ centre }) => centre) },
    observation: { ...g, linear, offset: observationOffset },
  };
}
