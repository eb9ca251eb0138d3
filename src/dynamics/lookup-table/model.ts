import { readBoolean, readInteger, readOptions, readPositive } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { chunks, type MatrixLike, readShaped, readVector, type Vector } from "../../core/matrix.js";
import { BoundModel, type Model } from "../../core/model.js";
import { readRows } from "../../core/rows.js";
import { packSymmetric, readCovariance } from "../../numerics/covariance.js";
import { choleskyInPlace } from "../../numerics/dense.js";
import { readDraws } from "../../sampling/kept-draws.js";
import { readLabels } from "../options.js";
import { drawOf } from "./draw.js";
import { type Form, LookupFamily, type Memory } from "./family.js";
import { compileObservation } from "./known.js";
import { lookupMethod } from "./method.js";
import { checkRows, settingOf } from "./setting.js";

/** A fit samples the parameters, from any values given, and holds those that are `fixed`. */
export interface LookupTableOptions {
  /** The states' names, or their number. The default is as many as the outputs. */
  states?: number | readonly string[];
  /** The default is 1, or as many as a known `observation` has. */
  outputs?: number;
  /** A known f: the states themselves, or a formula for each output in the states' names and `t`. By default f is learned. */
  observation?: "identity" | readonly string[];
  /** False leaves time out of both functions. */
  timeVarying?: boolean;
  /** False applies the priors to the data as they are. */
  standardise?: boolean;
  /** The rows in one unit of time. The default is the data's length. */
  timeScale?: number;
  /** The size of the table. The default is 100. */
  gridPoints?: number;
  /** [low, high] for the row number, if time varies, and then for each state. */
  gridBounds?: MatrixLike;
  /** Of the noise. */
  transitionCov?: number | MatrixLike;
  /** Of the function about its linear mean. */
  transitionKernelCov?: number | MatrixLike;
  /** r in exp(-r d^2), in working units: for time, if it varies, and then for each state. */
  transitionRoughness?: Vector;
  /** Of the observation's noise. */
  observationCov?: number | MatrixLike;
  /** Of a learned observation about its linear mean. */
  observationKernelCov?: number | MatrixLike;
  /** As `transitionRoughness`, for a learned observation. */
  observationRoughness?: Vector;
}

const formNames = [
  "states",
  "outputs",
  "observation",
  "timeVarying",
  "standardise",
  "timeScale",
  "gridPoints",
  "gridBounds",
];
const parameterNames = ["transition", "observation"].flatMap((stem) =>
  ["Cov", "KernelCov", "Roughness"].map((ending) => stem + ending),
);

function readObservation(value: unknown): Form["observation"] {
  if (value === undefined || value === "identity") return value;
  if (
    Array.isArray(value) &&
    value.length > 0 &&
    value.every((text) => typeof text === "string" && !/[\n\r#]/.test(text))
  )
    return [...value];
  throw expected("observation", '"identity", or a one-line formula for each output', value);
}

function readForm(given: Readonly<Record<string, unknown>>): Form {
  const observation = readObservation(given.observation);
  const named = given.states === undefined ? undefined : readLabels("states", given.states, "x", 1);
  const implied = observation === "identity" ? named?.length : observation?.length;
  const outputs = readInteger("outputs", given.outputs, 1, implied ?? 1);
  if (outputs !== (implied ?? outputs))
    throw expected("outputs", `${implied}, as the known observation has`, outputs, "SHAPE_MISMATCH");
  checkLimit("outputs", outputs, "lookupSize");
  const stateNames = named ?? readLabels("states", outputs, "x", 1);
  checkLimit("states", stateNames.length, "lookupSize");
  const timeVarying = readBoolean("timeVarying", given.timeVarying, true);
  const gridPoints = readInteger("gridPoints", given.gridPoints, 1, 100);
  checkLimit("gridPoints", gridPoints, "lookupGrid");
  const form: Form = {
    stateNames,
    outputs,
    timeVarying,
    gridPoints,
    standardise: readBoolean("standardise", given.standardise, true),
  };
  if (observation) form.observation = observation;
  if (Array.isArray(observation)) form.formulas = compileObservation(observation, stateNames);
  if (given.timeScale !== undefined) {
    form.timeScale = readPositive("timeScale", given.timeScale);
  }
  if (given.gridBounds !== undefined) {
    form.gridBounds = chunks(
      readShaped("gridBounds", given.gridBounds, stateNames.length + Number(timeVarying), 2),
      2,
    );
    for (const [i, [low, high]] of form.gridBounds.entries())
      if (high <= low) throw expected(`gridBounds[${i}][1]`, `a number above ${low}`, high);
  }
  return form;
}

function readValues(given: Readonly<Record<string, unknown>>, { layout }: LookupFamily): Float64Array {
  for (const name of parameterNames.slice(layout.groups.length))
    if (given[name] !== undefined)
      throw expected(name, "nothing, since the observation is known", given[name]);
  const values = new Float64Array(layout.size).fill(NaN);
  for (const { name, domain, start, size } of layout.groups) {
    const value = given[name];
    if (value === undefined) continue;
    if (domain.kind === "covariance") {
      const matrix = readCovariance(name, value, domain.size);
      packSymmetric(matrix, domain.size, values, start);
      if (!name.includes("Kernel") && choleskyInPlace(matrix.slice(), domain.size) >= 0)
        throw expected(name, "a positive definite matrix", value, "NOT_POSITIVE_DEFINITE");
    } else {
      const roughness = readVector(name, value, size);
      if (roughness.some((entry) => entry <= 0)) throw expected(name, "positive numbers", value);
      values.set(roughness, start);
    }
  }
  return values;
}

function readMemory(saved: unknown, family: LookupFamily): Memory {
  const fields = readOptions("posterior", saved, ["data", "grid", "sampled", "draws"]);
  if (!Array.isArray(fields.data)) throw expected("posterior.data", "an array of rows", fields.data);
  checkRows("posterior.data", fields.data.length);
  const table = readRows("posterior.data", fields.data, family.outputs);
  const rows = table.read(0, table.length).slice();
  const grid = readShaped("posterior.grid", fields.grid, family.form.gridPoints, family.coordinates);
  const free = family.layout.select("posterior.sampled", fields.sampled);
  const { frame, data } = settingOf(family, rows, free, { grid });
  return {
    rows,
    grid,
    free,
    kept: readDraws("posterior.draws", fields.draws, { unknowns: [drawOf(frame, data).all.length] }),
  };
}

/** A state-space model for a short series, whose transition and observation are Gaussian processes in time and state. */
export function lookupTableModel(options?: LookupTableOptions): Model {
  const given = readOptions("lookupTableModel", options, [...formNames, ...parameterNames, "posterior"]);
  const family = new LookupFamily(readForm(given), [lookupMethod]);
  const values = readValues(given, family);
  if (given.posterior === undefined) return new BoundModel(family, values);
  return new BoundModel(
    new LookupFamily(family.form, family.methods, readMemory(given.posterior, family)),
    values,
  );
}
