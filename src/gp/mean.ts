// The mean function's options and parameters, which every kind of Gaussian process has.
import { isList, type Options, readChoice, readNames } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { range } from "../numerics/dense.js";
import type { KernelReader } from "./kernels/read.js";

const trends = ["none", "constant", "linear"] as const;

export const meanOptionNames: readonly string[] = [
  "trend",
  "regressors",
  "mean",
  "slope",
  "origin",
  "coefficients",
];

/** mean + slope (t - origin) + coefficients' regressors, for each of `outputs` functions. */
export interface MeanShape {
  outputs: number;
  inputNames: readonly string[];
  /** Indices among the values, by output. `coefficients` is outputs x regressors, and `origin` has one entry. */
  slots: Record<"mean" | "slope" | "origin" | "coefficients", number[]>;
}

/** Adds a group of parameters, and returns their indices. A single given number stands for every entry. */
export function addGroup(
  reader: KernelReader,
  name: string,
  kind: "variance" | "real",
  shape: number[] | null,
  value: unknown,
): number[] {
  const slots = range(reader.layout.add(name, { kind }, shape, name === "origin"), reader.layout.size);
  reader.given[name] = shape && !isList(value) ? slots.map(() => value) : value;
  return slots;
}

export function readMean(reader: KernelReader, given: Options, outputs: number): MeanShape {
  const inputNames = readNames("regressors", given.regressors);
  checkLimit("regressors", inputNames.length, "inputs");
  const implied = given.slope !== undefined ? "linear" : given.mean !== undefined ? "constant" : "none";
  const trend = readChoice("trend", given.trend, trends, implied);
  const add = (name: string, isPresent: boolean, shape: number[] | null): number[] => {
    const value = given[name] ?? (name === "origin" && isPresent ? 0 : undefined);
    if (!isPresent && value !== undefined)
      throw expected(name, "nothing, since the model's trend or regressors lack it", value);
    return isPresent ? addGroup(reader, name, "real", shape, value) : [];
  };
  const byOutput = outputs > 1 ? [outputs] : null;
  const slots = {
    mean: add("mean", trend !== "none", byOutput),
    slope: add("slope", trend === "linear", byOutput),
    origin: add("origin", trend === "linear", null),
    coefficients: add("coefficients", inputNames.length > 0, [...(byOutput ?? []), inputNames.length]),
  };
  return { outputs, inputNames, slots };
}

/** `saved` holds the values by name, as a layout writes them. */
export function writeMean({ slots, inputNames }: MeanShape, saved: Options): Options {
  return {
    trend: slots.slope.length > 0 ? "linear" : slots.mean.length > 0 ? "constant" : "none",
    ...(inputNames.length > 0 && { regressors: inputNames }),
    ...Object.fromEntries(Object.keys(slots).map((name) => [name, saved[name]])),
  };
}
