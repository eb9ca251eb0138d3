import { readBoolean, readInteger, readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { checkShape, type MatrixLike, readMatrix, readVector, type Vector } from "../../core/matrix.js";
import type { Model } from "../../core/model.js";
import { readLabels } from "../../dynamics/options.js";
import { type LearnedOptions, learnedOptionNames, trainedModel } from "../training/family.js";
import { featureNumbers } from "./features.js";
import { laplaceGp } from "./method.js";
import { type Form, GpNetwork } from "./network.js";

/** What is given is known, and `fit` leaves it alone. The first states are in the units of the outputs. */
export interface LaplaceGpOptions extends LearnedOptions {
  /** The states' names, or their number. */
  states: number | readonly string[];
  /** The default is 1. */
  outputs?: number;
  /** The inputs' names, or their number. */
  inputs?: number | readonly string[];
  /** Whether the processes give the change in the state, as by default, or the next state. */
  increments?: boolean;
  /** How many to learn for each state, or rows of (state, inputs). The default is 16 to 48, by their width. */
  inducingPoints?: number | MatrixLike;
  /** For each output. */
  observationVariance?: Vector;
  /** For each output. */
  observationOffset?: Vector;
  /** For each state, at a series' first row. */
  initialMean?: Vector;
  /** For each state, at a series' first row. */
  initialVariance?: Vector;
  /** With false, the data are taken as they are, and should be of a size near 1. */
  standardise?: boolean;
}

const vectorNames = ["observationVariance", "observationOffset", "initialMean", "initialVariance"] as const;

/** A state-space model whose transition is a sparse Gaussian process, learned through the Laplace evidence. */
export function laplaceGpModel(options: LaplaceGpOptions): Model {
  const given = readOptions("laplaceGpModel", options, [
    ...["states", "outputs", "inputs", "increments", "inducingPoints", "standardise"],
    ...vectorNames,
    ...learnedOptionNames,
  ]);
  const stateNames = readLabels("states", given.states, "x", 1);
  const inputNames = readLabels("inputs", given.inputs ?? 0, "u", 0);
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  checkLimit("outputs", outputs, "outputs");
  const [states, coordinates] = [stateNames.length, stateNames.length + inputNames.length];
  checkLimit("states and inputs", coordinates, "inducingCoordinates");

  const known: Form["known"] = {};
  for (const name of vectorNames) {
    if (given[name] === undefined) continue;
    const vector = readVector(name, given[name], name.startsWith("initial") ? states : outputs);
    const bad = name.endsWith("Variance") ? vector.findIndex((variance) => variance <= 0) : -1;
    if (bad >= 0) throw expected(`${name}[${bad}]`, "a positive number", vector[bad]);
    known[name] = vector;
  }
  let count = given.inducingPoints;
  if (typeof count === "object") {
    const matrix = readMatrix("inducingPoints", count);
    checkShape("inducingPoints", matrix, matrix.rows, coordinates);
    [count, known.inducingPoints] = [matrix.rows, matrix.data];
  }
  const points = readInteger("inducingPoints", count, 2, Math.min(48, 12 + 4 * coordinates));
  checkLimit("inducingPoints", points, "inducingPoints");

  const sizes = {
    states,
    coordinates,
    points,
    outputs,
    increments: readBoolean("increments", given.increments, true),
  };
  checkLimit("numbers in the features (try fewer states)", featureNumbers(sizes), "tapeNumbers");
  const standardise = readBoolean("standardise", given.standardise, true);
  return trainedModel(
    new GpNetwork({ sizes, stateNames, inputNames, standardise, known }, [laplaceGp]),
    given,
  );
}
