import {
  isList,
  isRecord,
  type Options,
  readBoolean,
  readInteger,
  readNumber,
  readOptions,
} from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { type MatrixLike, readShaped, readVector, type Vector } from "../../core/matrix.js";
import { BoundModel, type Model } from "../../core/model.js";
import type { ParameterLayout } from "../../core/parameters.js";
import { smoothnessOf } from "../../gp/kernels/radial-spectrum.js";
import { KernelReader } from "../../gp/kernels/read.js";
import type { Kernel } from "../../gp/kernels/term.js";
import { packSymmetric, readCovariance } from "../../numerics/covariance.js";
import { range } from "../../numerics/dense.js";
import { drawOf, type KeptDraws, readDraws, type SavedDraws } from "../../sampling/kept-draws.js";
import { readLabels } from "../options.js";
import { type InverseWishart, lowerFactor } from "./conjugate.js";
import {
  basisSize,
  drawShapes,
  type Equation,
  type Form,
  type Placement,
  type Priors,
  type Process,
  ReducedRankFamily,
} from "./family.js";
import { reducedRankMethods } from "./methods.js";

/** Whatever is left out comes from the data in a fit. A fit starts from what is given, and holds what is `fixed`. */
export interface ReducedRankOptions {
  /** The states' names, or their number. */
  states: number | readonly string[];
  /** The default is 1. */
  outputs?: number;
  /** The inputs' names, or their number. */
  inputs?: number | readonly string[];
  /** A squared exponential or a Matérn; `matern52()` by default. Its variance is in multiples of `transitionCov`. */
  kernel?: Kernel;
  /** Whether the transition is f(state) + f(inputs). By default, if there is an `inputKernel` or over 3 coordinates. */
  additive?: boolean;
  /** Of f(inputs), in an additive transition. */
  inputKernel?: Kernel;
  /** With it, the observation is learned too. */
  observationKernel?: Kernel;
  /** Along every coordinate, or along each: the states, then the inputs. */
  basisFunctions?: number | readonly number[];
  /** A row [low, high] for each coordinate: the box on which the basis lives. */
  domain?: MatrixLike;
  /** outputs x states, and known. By default the outputs are the first states. */
  observation?: MatrixLike;
  /** Added to each observation. */
  observationOffset?: Vector;
  /** Of the transition's noise. */
  transitionCov?: MatrixLike;
  /** Of the observation's noise. */
  observationCov?: MatrixLike;
  /** Of the state at the first row. */
  initialMean?: Vector;
  /** Of the state at the first row. */
  initialCov?: MatrixLike;
  /** An inverse-Wishart law for a covariance; for a kernel's parameter, such as `"kernel.variance"`, a median. */
  priors?: Readonly<Record<string, number | Vector | { degreesOfFreedom: number; scale: MatrixLike }>>;
  /** @internal From a fit: the weights and the noises at each of the posterior's draws. */
  draws?: SavedDraws;
}

const optionNames = [
  ...[
    "states",
    "outputs",
    "inputs",
    "kernel",
    "additive",
    "inputKernel",
    "observationKernel",
    "basisFunctions",
  ],
  ...[
    "domain",
    "observation",
    "observationOffset",
    "transitionCov",
    "observationCov",
    "initialMean",
    "initialCov",
  ],
  ...["priors", "draws"],
];

/** Along each axis of a process with 1, 2, 3, or more coordinates. */
const defaultCounts = [20, 10, 6, 4];

function readProcess(reader: KernelReader, given: Options, path: string, coordinates: number[]): Process {
  const kernel = given[path] ?? { type: "matern52" };
  if (!isRecord(kernel) || typeof kernel.type !== "string" || !smoothnessOf(kernel.type))
    throw expected(path, "squaredExponential() or a Matérn kernel", isRecord(kernel) ? kernel.type : kernel);
  if (kernel.coordinates !== undefined)
    throw expected(`${path}.coordinates`, "nothing, since the model sets them", kernel.coordinates);
  const lengthscale = kernel.lengthscale ?? (coordinates.length > 1 ? coordinates.map(() => null) : null);
  if (isList(lengthscale) && lengthscale.length !== coordinates.length)
    throw expected(
      `${path}.lengthscale`,
      `a number, or an array of ${coordinates.length}`,
      lengthscale,
      "SHAPE_MISMATCH",
    );
  if (kernel.variance === 0) throw expected(`${path}.variance`, "a positive number", 0);
  return { kernel: reader.read({ ...kernel, lengthscale }, path), coordinates };
}

function readEquations(reader: KernelReader, given: Options, n: number, inputs: number): Equation[] {
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  checkLimit("outputs", outputs, "outputs");
  const hasKernel = given.inputKernel !== undefined;
  const isAdditive = readBoolean("additive", given.additive, hasKernel || n + inputs > 3) && inputs > 0;
  if (hasKernel && !isAdditive)
    throw expected("inputKernel", "nothing, unless the model is additive and has inputs", given.inputKernel);
  const process = (path: string, first: number, end: number): Process =>
    readProcess(reader, given, path, range(first, end));
  const equation = (name: Equation["name"], size: number, processes: Process[]): Equation => ({
    name,
    size,
    processes,
    noiseStart: reader.layout.add(`${name}Cov`, { kind: "covariance", size }, [size, size]),
  });
  const isLearned = given.observationKernel !== undefined || (given.observation === undefined && outputs > n);
  return [
    equation(
      "transition",
      n,
      isAdditive
        ? [process("kernel", 0, n), process("inputKernel", n, n + inputs)]
        : [process("kernel", 0, n + inputs)],
    ),
    equation("observation", outputs, isLearned ? [process("observationKernel", 0, n)] : []),
  ];
}

function readCounts(value: unknown, { processes }: Equation): number[] {
  const fallbacks = processes.flatMap(({ coordinates }) =>
    coordinates.map(() => defaultCounts[Math.min(coordinates.length, defaultCounts.length) - 1]),
  );
  if (!isList(value)) return fallbacks.map((fallback) => readInteger("basisFunctions", value, 1, fallback));
  return Array.from(readVector("basisFunctions", value, fallbacks.length), (count, k) =>
    readInteger(`basisFunctions[${k}]`, count, 1),
  );
}

function readDefinite(name: string, value: unknown, size: number): Float64Array {
  const data = readCovariance(name, value, size);
  if (lowerFactor(data, size)) return data;
  throw new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    `${name}: it is singular; the model needs some noise in every direction`,
  );
}

function readInverseWishart(name: string, value: unknown, size: number): InverseWishart {
  const given = readOptions(name, value, ["degreesOfFreedom", "scale"]);
  const degreesOfFreedom = readNumber(`${name}.degreesOfFreedom`, given.degreesOfFreedom);
  if (degreesOfFreedom <= size - 1)
    throw expected(`${name}.degreesOfFreedom`, `a number above ${size - 1}`, degreesOfFreedom);
  return { degreesOfFreedom, scale: readDefinite(`${name}.scale`, given.scale, size) };
}

function readPriors(value: unknown, layout: ParameterLayout, equations: readonly Equation[]): Priors {
  const given = readOptions(
    "priors",
    value,
    layout.groups.map(({ name }) => name),
  );
  const medians = new Float64Array(layout.size).fill(NaN);
  for (const { name, domain, start, size } of layout.groups) {
    const entry = given[name];
    if (entry === undefined || domain.kind === "covariance") continue;
    const own = readVector(
      `priors.${name}`,
      typeof entry === "number" ? range(0, size).fill(entry) : entry,
      size,
    );
    if (own.some((median) => median <= 0)) throw expected(`priors.${name}`, "positive medians", entry);
    medians.set(own, start);
  }
  const noises = equations.map(({ name, size }) => {
    const entry = given[`${name}Cov`];
    return entry === undefined ? undefined : readInverseWishart(`priors.${name}Cov`, entry, size);
  });
  return { medians, noises };
}

function readPlacement(given: Options, { equations: [f, g], counts }: Form): Partial<Placement> {
  const ifGiven = (
    name: string,
    read: (name: string, value: unknown) => Float64Array,
  ): Float64Array | undefined => {
    if (given[name] !== undefined) return read(name, given[name]);
    if (given.draws !== undefined) throw expected(name, "a value, beside `draws`", undefined);
    return undefined;
  };
  const domain = ifGiven("domain", (name, value) => readShaped(name, value, counts.length, 2));
  for (let k = 0; domain && k < counts.length; k++) {
    const width = domain[2 * k + 1] - domain[2 * k];
    if (!(width > 0 && width < Infinity))
      throw expected(`domain[${k}]`, "a low edge, and then a higher one", [domain[2 * k], domain[2 * k + 1]]);
  }
  return {
    domain,
    observationOffset: ifGiven("observationOffset", (name, value) => readVector(name, value, g.size)),
    initialMean: ifGiven("initialMean", (name, value) => readVector(name, value, f.size)),
    initialCovariance: ifGiven("initialCov", (name, value) => readCovariance(name, value, f.size)),
  };
}

function readPosterior(value: unknown, form: Form): KeptDraws | null {
  if (value === undefined) return null;
  const draws = readDraws("draws", value, drawShapes(form));
  for (const { name, size } of form.equations)
    for (let i = 0; i < draws.count; i++)
      readDefinite(
        `draw ${i} of ${name}Cov`,
        { rows: size, cols: size, data: drawOf(draws, `${name}Cov`, i) },
        size,
      );
  return draws;
}

function readObservation(
  value: unknown,
  [{ size: n }, { size: p, processes }]: readonly Equation[],
): Float64Array | null {
  if (value !== undefined) return readShaped("observation", value, p, n);
  return processes.length > 0 ? null : new Float64Array(p * n).map((_, at) => (at % (n + 1) === 0 ? 1 : 0));
}

/** A state-space model whose transition is a Gaussian process in a basis of sines, to be learned by particle Gibbs. */
export function reducedRankModel(options: ReducedRankOptions): Model {
  const given = readOptions("reducedRankModel", options, optionNames);
  const stateNames = readLabels("states", given.states, "x", 1);
  const inputNames = readLabels("inputs", given.inputs ?? 0, "u", 0);
  const reader = new KernelReader();
  const { layout } = reader;
  const equations = readEquations(reader, given, stateNames.length, inputNames.length);
  const counts = readCounts(given.basisFunctions, equations[0]);
  checkLimit(
    "basis functions (the product of `basisFunctions` over the coordinates; try fewer, or radialBasisModel)",
    basisSize(equations[0], counts),
    "basisFunctions",
  );
  const values = layout.read(reader.given);
  for (const { name, size, noiseStart } of equations) {
    const noise = given[`${name}Cov`];
    if (noise !== undefined) packSymmetric(readDefinite(`${name}Cov`, noise, size), size, values, noiseStart);
  }
  const form: Form = {
    layout,
    stateNames,
    inputNames,
    equations,
    counts,
    observation: readObservation(given.observation, equations),
    priors: readPriors(given.priors, layout, equations),
  };
  const family = new ReducedRankFamily(
    form,
    readPlacement(given, form),
    readPosterior(given.draws, form),
    reducedRankMethods,
  );
  return new BoundModel(family, values);
}
