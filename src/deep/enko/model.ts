import {
  type Options,
  readBoolean,
  readChoice,
  readInteger,
  readNumber,
  readOptions,
} from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Method, Verb } from "../../core/method.js";
import type { Model } from "../../core/model.js";
import { readLabels } from "../../dynamics/options.js";
import { type LearnedOptions, learnedOptionNames, trainedModel } from "../training/family.js";
import { trainingOptionNames } from "../training/settings.js";
import { fitNeural } from "./fit.js";
import { architectures, type Form, type NeuralFamily, NeuralNetwork, type Recipe } from "./network.js";
import { isNeural } from "./opening.js";
import type { OuterSizes } from "./outer.js";
import { readSweep, sweepOptionNames } from "./settings.js";
import { estimateLikelihood, estimateStates, forecastOnwards, imputeGaps, simulatePaths } from "./verbs.js";

/** The settings of `neuralStateSpace`. */
export interface NeuralStateSpaceOptions extends LearnedOptions {
  /** The states' names, or their number. */
  states: number | readonly string[];
  /** The default is 1. */
  outputs?: number;
  /** The inputs' names, or their number. */
  inputs?: number | readonly string[];
  /** The default is "svo". A function writes f, g and q with the kit that it is given. */
  architecture?: Form["architecture"];
  /** Units in each layer of a built-in architecture; the default is 32. */
  hidden?: number;
  /** Above 2. It gives a built-in f and g Student-t noise. */
  degreesOfFreedom?: number;
  /** "svo" as its authors ran it: high floors on the noises, no skip in f, and a start that reads the data. */
  published?: boolean;
  /** Of "svo": added to the deviation of g, in the standardised data's units. */
  noiseFloor?: number;
  /** Each column by its mean and deviation (the default), by its "largest" size (that of `published`), or not at all. */
  standardise?: Form["standardise"];
  /** An outer VAE: `size` codes for each row, `staticSize` (0) for each sequence, and layers of `hidden` (64) units. */
  outer?: Pick<OuterSizes, "size"> & Partial<OuterSizes>;
  /** @internal From a fit: its objective and window. */
  trainedBy?: object;
}

const verbOptions: Partial<Record<Verb, readonly string[]>> = {
  fit: [...trainingOptionNames, ...sweepOptionNames],
  logLikelihood: ["objective", "particles"],
  simulate: ["freeRun"],
};

const variational: Method<NeuralFamily> = {
  name: "variational",
  suits: isNeural,
  takesSequences: true,
  options: (verb) => verbOptions[verb] ?? ["particles"],
  lacks: {
    track:
      "runs its networks on whole series, and has no tracker; use filter() or forecast() on the latest rows",
  },
  fit: fitNeural,
  filter: (job, request) => estimateStates(job, request, false),
  smooth: (job, request) => estimateStates(job, request, true),
  logLikelihood: estimateLikelihood,
  forecast: forecastOnwards,
  impute: imputeGaps,
  simulate: simulatePaths,
};

function readOuter(value: unknown): OuterSizes {
  const given = readOptions("outer", value, ["size", "staticSize", "hidden"]);
  const size = readInteger("outer.size", given.size, 1);
  checkLimit("outer.size", size, "outputs");
  return {
    size,
    staticSize: readInteger("outer.staticSize", given.staticSize, 0, 0),
    hidden: readInteger("outer.hidden", given.hidden, 1, 64),
  };
}

function readArchitecture(given: Options): Form["architecture"] {
  const { architecture } = given;
  if (architecture === "custom")
    throw expected(
      "architecture",
      "a function, which cannot be saved; give it again, as in neuralStateSpace({ ...saved, architecture })",
      architecture,
    );
  if (typeof architecture !== "function")
    return readChoice("architecture", architecture, architectures, "svo");
  for (const name of ["hidden", "degreesOfFreedom"])
    if (given[name] !== undefined)
      throw expected(name, "nothing, since the architecture is your own", given[name]);
  return architecture as Form["architecture"];
}

function readStandardise(given: unknown, usual: Form["standardise"]): Form["standardise"] {
  if (given === undefined) return usual;
  if (typeof given === "boolean" || given === "largest") return given;
  throw expected("standardise", 'true, false or "largest"', given);
}

function readFloor(value: unknown, architecture: Form["architecture"]): number {
  const floor = readNumber("noiseFloor", value);
  if (floor >= 0 && architecture === "svo") return floor;
  throw expected("noiseFloor", 'a number of at least 0, for the architecture "svo"', floor);
}

function readForm(given: Options): Form {
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  checkLimit("outputs", outputs, "outputs");
  const architecture = readArchitecture(given);
  const published = readBoolean("published", given.published);
  if (published && architecture !== "svo")
    throw expected("published", 'false, unless the architecture is "svo"', true);
  const freedom =
    given.degreesOfFreedom === undefined ? null : readNumber("degreesOfFreedom", given.degreesOfFreedom);
  if (freedom !== null && freedom <= 2)
    throw expected("degreesOfFreedom", "a number above 2, for a finite variance", freedom);
  return {
    stateNames: readLabels("states", given.states, "x", 1),
    inputNames: readLabels("inputs", given.inputs ?? 0, "u", 0),
    outputs,
    architecture,
    hidden: readInteger("hidden", given.hidden, 1, 32),
    published,
    ...(given.noiseFloor !== undefined && { noiseFloor: readFloor(given.noiseFloor, architecture) }),
    standardise: readStandardise(given.standardise, published ? "largest" : true),
    ...(freedom !== null && { degreesOfFreedom: freedom }),
    ...(given.outer !== undefined && { outer: readOuter(given.outer) }),
  };
}

function readRecipe({ trainedBy, weights }: Options): Recipe | null {
  if (trainedBy === undefined && weights === undefined) return null;
  if (trainedBy === undefined) throw expected("trainedBy", "a value, since the model has weights", trainedBy);
  const given = readOptions("trainedBy", trainedBy, [...sweepOptionNames, "window"]);
  return { ...readSweep(given, 1), window: readInteger("trainedBy.window", given.window, 1) };
}

const optionNames = [
  ...[
    "states",
    "outputs",
    "inputs",
    "architecture",
    "hidden",
    "degreesOfFreedom",
    "published",
    "standardise",
  ],
  // A saved model has the last two.
  ...["noiseFloor", "outer", "trainedBy", ...learnedOptionNames, "format", "kind"],
];

/** A state-space model whose transition and emission are networks, learned beside a third that proposes the states. */
export function neuralStateSpace(options: NeuralStateSpaceOptions): Model {
  const given = readOptions("neuralStateSpace", options, optionNames);
  return trainedModel(new NeuralNetwork(readForm(given), readRecipe(given), [variational]), given);
}
