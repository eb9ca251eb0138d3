import {
  isList,
  type Options,
  readBetween,
  readBoolean,
  readInteger,
  readNumber,
  readOptions,
  readPositive,
} from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import {
  checkShape,
  type MatrixLike,
  readMatrix,
  readShaped,
  readVector,
  type Vector,
} from "../../core/matrix.js";
import { BoundModel, type Model } from "../../core/model.js";
import type { Kernel } from "../../gp/kernels/term.js";
import { readCovariance } from "../../numerics/covariance.js";
import { readLabels } from "../options.js";
import { type Equation, equationNames, type Part, SpectrumFamily } from "./family.js";
import { readKernel, type SpectralKernel } from "./kernel.js";
import { spectrumFilters, spectrumMethods } from "./methods.js";
import { countOf, Regression, type Spectrum } from "./regression.js";

/** One learned function: offset + sqrt(variance / m) weights' [cos(W x); sin(W x)] + N(0, noiseVariance). */
export interface SpectrumFunction {
  /** These two are by default the kernel's. */
  variance?: number;
  /** One for each coordinate. */
  lengthscale?: readonly (number | null)[];
  /** Of what it learns, about the function. */
  noiseVariance?: number;
  /** By default the mean of what it learns, or 0 beside given weights. */
  offset?: number;
  /** W: a row for each of m frequencies, in radians. */
  frequencies?: MatrixLike;
  /** The mean of the 2m weights, and their covariance, which is 0 by default. */
  weights?: Vector;
  /** 2m x 2m. */
  weightCov?: MatrixLike;
}

/** Whatever is left out comes from the data in a fit. A fit starts from what is given, and holds what is `fixed`. */
export interface SparseSpectrumOptions {
  /** The states' names, or their number: by default twice the outputs. */
  states?: number | readonly string[];
  /** The default is 1. */
  outputs?: number;
  /** The inputs' names, or their number. */
  inputs?: number | readonly string[];
  /** Over (state, inputs): squared exponential (the default), Matern, or a product of them on separate coordinates. */
  kernel?: Kernel;
  /** Over the state, for data that bring their states. */
  observationKernel?: Kernel;
  /** How many each function has: by default 10 for each coordinate, from 20 to 50. */
  frequencies?: number;
  /** Whether the transition's functions give the states' changes. By default, whether those are under a tenth of their spread. */
  increments?: boolean;
  /** One for each function, or before a fit one for all. */
  transition?: SpectrumFunction | readonly SpectrumFunction[];
  /** Likewise, for the outputs. */
  observation?: SpectrumFunction | readonly SpectrumFunction[];
  /** Of the state at the first row. */
  initialMean?: Vector;
  /** Of the state at the first row. */
  initialCov?: MatrixLike;
}

const optionNames = [
  ...["states", "outputs", "inputs", "kernel", "observationKernel", "frequencies", "increments"],
  ...[...equationNames, "initialMean", "initialCov"],
];
const partNames = [
  ...["variance", "lengthscale", "noiseVariance", "offset", "frequencies"],
  ...["weights", "weightCov", "information"],
];

function readWeights(name: string, given: Options, spectrum: Spectrum): Regression {
  const size = 2 * countOf(spectrum);
  if (given.information === undefined) {
    const { weights, weightCov } = given;
    return Regression.fromWeights(
      spectrum,
      readVector(`${name}.weights`, weights, size),
      weightCov === undefined
        ? new Float64Array(size * size)
        : readCovariance(`${name}.weightCov`, weightCov, size),
    );
  }
  const where = `${name}.information`;
  if (given.weights !== undefined || given.weightCov !== undefined)
    throw expected(where, "nothing, beside weights or weightCov", given.information);
  const saved = readOptions(where, given.information, ["lower", "projected", "ridge"]);
  const lower = readShaped(`${where}.lower`, saved.lower, size, size);
  const ridge = readVector(`${where}.ridge`, saved.ridge, size);
  for (let i = 0; i < size; i++) {
    readPositive(`${where}.lower[${i}][${i}]`, lower[i * size + i]);
    readBetween(`${where}.ridge[${i}]`, ridge[i], 0, 1);
  }
  const projected = readVector(`${where}.projected`, saved.projected, size);
  return Regression.fromInformation(spectrum, { lower, projected, ridge });
}

function readPart(name: string, value: unknown, kernel: SpectralKernel, siblings: number): Part {
  const given = readOptions(name, value, partNames);
  const dimension = kernel.lengthscales.length;
  const scales = given.lengthscale ?? Array.from(kernel.lengthscales, () => null);
  if (!isList(scales) || scales.length !== dimension)
    throw expected(`${name}.lengthscale`, `an array of length ${dimension}`, scales, "SHAPE_MISMATCH");
  const part: Part = {
    variance: readPositive(`${name}.variance`, given.variance ?? undefined, kernel.variance),
    noise: readPositive(`${name}.noiseVariance`, given.noiseVariance ?? undefined, NaN),
    lengthscales: kernel.lengthscales.map((own, c) =>
      readPositive(`${name}.lengthscale[${c}]`, scales[c] ?? undefined, own),
    ),
    offset: given.offset === undefined ? undefined : readNumber(`${name}.offset`, given.offset),
  };
  if (given.frequencies !== undefined) {
    const matrix = readMatrix(`${name}.frequencies`, given.frequencies);
    checkShape(`${name}.frequencies`, matrix, Math.max(1, matrix.rows), dimension);
    checkLimit(`${name}.frequencies`, matrix.rows, "frequencies");
    checkLimit("numbers in the weights' covariances", siblings * (2 * matrix.rows) ** 2, "weightCovariances");
    part.frequencies = matrix.data;
    // Given frequencies hold their scale already.
    part.lengthscales = part.lengthscales.map((scale) => scale || 1);
  }
  if ([given.weights, given.weightCov, given.information].every((entry) => entry === undefined)) return part;
  const { frequencies, noise, offset = 0 } = part;
  if (!frequencies || Number.isNaN(noise))
    throw expected(name, "frequencies and a noiseVariance beside the weights", undefined);
  const variance = part.variance || 1;
  const regression = readWeights(name, given, { dimension, frequencies, variance, noise, offset });
  return { ...part, variance, offset, regression };
}

function readEquation(name: string, value: unknown, kernel: SpectralKernel): Equation {
  if (!Array.isArray(value)) return { kernel, parts: [readPart(name, value, kernel, 1)] };
  if (value.length === 0) throw expected(name, "at least one function", value);
  checkLimit(`functions of ${name}`, value.length, "states");
  return {
    kernel,
    parts: Array.from(value, (part, a) => readPart(`${name}[${a}]`, part, kernel, value.length)),
  };
}

/** Weights come for all functions or for none. */
function checkWeights(equations: readonly Equation[], states: number, outputs: number): void {
  const all = equations.flatMap(({ parts }) => parts);
  const learned = all.filter(({ regression }) => regression).length;
  if (learned === 0) return;
  if (learned < all.length)
    throw expected("weights", `those of all ${all.length} functions, or of none`, learned);
  const [moved, seen] = equations.map(({ parts }) => parts.length);
  if (seen > 0 && seen !== outputs)
    throw expected("observation", `a function for each of ${outputs} outputs`, seen, "SHAPE_MISMATCH");
  if (seen === 0 && states < outputs)
    throw expected("states", `at least the ${outputs} outputs, without an observation`, states);
  if (moved !== (seen > 0 ? states : outputs)) {
    const each = seen > 0 ? `${states} states` : `${outputs} outputs, without an observation`;
    throw expected("transition", `a function for each of ${each}`, moved, "SHAPE_MISMATCH");
  }
}

/** A state-space model whose functions are Gaussian processes on a few frequencies, to be learned. */
export function sparseSpectrumModel(options?: SparseSpectrumOptions): Model {
  const given = readOptions("sparseSpectrumModel", options, optionNames);
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  checkLimit("outputs", outputs, "outputs");
  const stateNames = readLabels("states", given.states ?? 2 * outputs, "x", 1);
  const inputNames = readLabels("inputs", given.inputs ?? 0, "u", 0);
  const n = stateNames.length;
  const frequencies =
    given.frequencies === undefined ? undefined : readInteger("frequencies", given.frequencies, 1);
  checkLimit("frequencies", frequencies ?? 0, "frequencies");
  const observationKernel = readKernel("observationKernel", given.observationKernel, n);
  const equations = [
    readEquation("transition", given.transition, readKernel("kernel", given.kernel, n + inputNames.length)),
    given.observation === undefined && given.observationKernel === undefined
      ? { kernel: observationKernel, parts: [] }
      : readEquation("observation", given.observation, observationKernel),
  ];
  checkWeights(equations, n, outputs);
  const family = new SpectrumFamily(
    {
      stateNames,
      outputs,
      inputNames,
      frequencies,
      increments: given.increments === undefined ? undefined : readBoolean("increments", given.increments),
      initialMean:
        given.initialMean === undefined ? undefined : readVector("initialMean", given.initialMean, n),
      initialCovariance:
        given.initialCov === undefined ? undefined : readCovariance("initialCov", given.initialCov, n),
      equations,
    },
    spectrumMethods,
    spectrumFilters,
  );
  return new BoundModel(family, family.values());
}
