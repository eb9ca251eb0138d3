import type { Options } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { chunks } from "../../core/matrix.js";
import type { Method } from "../../core/method.js";
import { ParameterLayout } from "../../core/parameters.js";
import type { GaussianMethod } from "../../gaussian/approximate.js";
import type { Dynamics, SimulableFamily } from "../../models/dynamics.js";
import { range } from "../../numerics/dense.js";
import type { SpectralKernel } from "./kernel.js";
import type { Regression } from "./regression.js";

export const equationNames = ["transition", "observation"] as const;

/** One output of an equation. What is not yet known is NaN or left out. */
export interface Part {
  variance: number;
  noise: number;
  lengthscales: Float64Array;
  offset?: number;
  frequencies?: Float64Array;
  regression?: Regression;
}

export interface Equation {
  kernel: SpectralKernel;
  /** Before a fit, one part may stand for all. The observation has none if the states are the values and their lags. */
  parts: readonly Part[];
}

export interface Form {
  stateNames: readonly string[];
  outputs: number;
  inputNames: readonly string[];
  /** How many to draw for each function. */
  frequencies?: number;
  increments?: boolean;
  initialMean?: Float64Array;
  initialCovariance?: Float64Array;
  /** The transition, then the observation. */
  equations: readonly Equation[];
}

/** All that a model with weights knows. */
export interface SpectrumSystem {
  states: number;
  /** Of the first states, from (state, inputs). With k of them, each later state i takes the last value of state i - k. */
  transition: readonly Regression[];
  /** Whether those regressions give the states' changes. */
  increments: boolean;
  /** Of the outputs, from the state. Null if the outputs are the first states. */
  observation: readonly Regression[] | null;
}

/** Pan, Yan, Theodorou and Boots, 2017: eq. 17-18, with a sparse spectrum Gaussian process for each function. */
export class SpectrumFamily implements SimulableFamily {
  readonly kind: string = "sparseSpectrumModel";
  readonly angles: readonly number[] = [];
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly coordinates: number;
  readonly isLearned: boolean;
  readonly labelledStates?: number;
  /** By equation and part, the indices of the variance, the noise and the length scales. */
  readonly slots: readonly number[][][];

  constructor(
    readonly form: Form,
    readonly methods: readonly Method[],
    /** Those of the methods that a tracker runs. */
    readonly filters: readonly GaussianMethod[],
  ) {
    ({ stateNames: this.stateNames, inputNames: this.inputNames, outputs: this.outputs } = form);
    const [transition, observation] = form.equations;
    this.coordinates = this.stateNames.length + this.inputNames.length;
    this.isLearned = transition.parts[0].regression !== undefined;
    if (!this.isLearned || observation.parts.length > 0) this.labelledStates = this.stateNames.length;
    this.slots = form.equations.map((equation, e) => this.addEquation(equationNames[e], equation));
  }

  private addEquation(name: string, { kernel, parts }: Equation): number[][] {
    const [k, d] = [parts.length, kernel.lengthscales.length];
    if (k === 0) return [];
    const variance = this.layout.add(`${name}.variance`, { kind: "variance" }, [k]);
    const noise = this.layout.add(`${name}.noiseVariance`, { kind: "variance" }, [k]);
    const scales = this.layout.add(`${name}.lengthscale`, { kind: "interval", low: 0, high: Infinity }, [
      k,
      d,
    ]);
    return parts.map((_, a) => [variance + a, noise + a, ...range(scales + a * d, scales + (a + 1) * d)]);
  }

  /** The values only show what the parts hold: the weights would not follow a change in them. */
  values(): Float64Array {
    const values = new Float64Array(this.layout.size);
    for (const [e, { parts }] of this.form.equations.entries())
      for (const [a, { variance, noise, lengthscales }] of parts.entries())
        for (const [at, value] of [variance, noise, ...lengthscales].entries())
          values[this.slots[e][a][at]] = value;
    return values;
  }

  with(changes: Partial<Form>): SpectrumFamily {
    return new SpectrumFamily({ ...this.form, ...changes }, this.methods, this.filters);
  }

  /** The same model with other laws of its weights. */
  withSystem({ transition, observation }: SpectrumSystem): SpectrumFamily {
    const equations = this.form.equations.map(({ kernel, parts }, e) => ({
      kernel,
      parts: parts.map((part, a) => ({ ...part, regression: (e === 0 ? transition : observation)?.[a] })),
    }));
    return this.with({ equations });
  }

  /** The regressions are the model's own: `copy` one before an update. */
  system(): SpectrumSystem {
    if (!this.isLearned)
      throw new LatentiaError(
        "UNSET_PARAMETER",
        "the model has no weights; give them, or let fit() learn them",
      );
    const [transition, observation] = this.form.equations.map(({ parts }) =>
      parts.map(({ regression }) => regression as Regression),
    );
    return {
      states: this.stateNames.length,
      transition,
      increments: this.form.increments ?? false,
      observation: observation.length > 0 ? observation : null,
    };
  }

  initialLaw(): { mean: Float64Array; covariance: Float64Array } {
    const { initialMean: mean, initialCovariance: covariance } = this.form;
    if (mean && covariance) return { mean, covariance };
    throw new LatentiaError(
      "UNSET_PARAMETER",
      `the model has no value for ${mean ? "initialCov" : "initialMean"}; give one, or let fit() choose it`,
    );
  }

  /** No particle method suits it. */
  can(): boolean {
    return false;
  }

  dynamics(): Dynamics {
    throw new Error("internal fault: a sparse spectrum model moves no particles");
  }

  save(): Options {
    const { stateNames, outputs, inputNames, frequencies, increments, initialMean, initialCovariance } =
      this.form;
    const [transition, observation] = this.form.equations;
    return definedOnly({
      states: stateNames,
      outputs,
      inputs: inputNames,
      frequencies,
      increments,
      kernel: transition.kernel.shape,
      transition: transition.parts.map(savedPart),
      ...(observation.parts.length > 0 && {
        observationKernel: observation.kernel.shape,
        observation: observation.parts.map(savedPart),
      }),
      initialMean: initialMean && Array.from(initialMean),
      initialCov: initialCovariance && chunks(initialCovariance, stateNames.length),
    });
  }
}

const definedOnly = (fields: Options): Options =>
  Object.fromEntries(
    Object.entries(fields).filter(([, value]) => value !== undefined && !Number.isNaN(value)),
  );

function savedWeights(regression: Regression): Options {
  const { information, weights, size } = regression;
  if (!information) return { weights: Array.from(weights), weightCov: chunks(regression.covariance(), size) };
  const { lower, projected, ridge } = information;
  return {
    information: { lower: chunks(lower, size), projected: Array.from(projected), ridge: Array.from(ridge) },
  };
}

function savedPart({ variance, noise, lengthscales, offset, frequencies, regression }: Part): Options {
  return definedOnly({
    variance,
    noiseVariance: noise,
    lengthscale: Array.from(lengthscales, (scale) => (Number.isNaN(scale) ? null : scale)),
    offset,
    frequencies: frequencies && chunks(frequencies, lengthscales.length),
    ...(regression && savedWeights(regression)),
  });
}
