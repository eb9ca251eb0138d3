// Reads the arguments of an update into the tracker's own row, with no allocation.
import { isList, isRecord, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { Family } from "../../core/model.js";

function entryOf(given: unknown): number {
  if (given === null || given === undefined) return NaN;
  if (typeof given === "number" && Math.abs(given) !== Infinity) return given;
  throw expected("y", "finite numbers or gaps", given, "INVALID_DATA");
}

/** Returns whether any value is present. */
export function readObservation(given: unknown, y: Float64Array): boolean {
  if (typeof given === "number" && y.length === 1) {
    y[0] = entryOf(given);
    return !Number.isNaN(given);
  }
  if (!isList(given)) {
    if (!Number.isNaN(entryOf(given))) throw expected("y", `a row of ${y.length}`, given, "SHAPE_MISMATCH");
    y.fill(NaN);
    return false;
  }
  if (given.length !== y.length) throw expected("y", `a row of ${y.length}`, given, "SHAPE_MISMATCH");
  let observed = false;
  for (let k = 0; k < y.length; k++) {
    y[k] = entryOf(given[k]);
    observed ||= !Number.isNaN(y[k]);
  }
  return observed;
}

export function readRowInputs(
  given: unknown,
  { inputNames: names, anyInputs }: Family,
  inputs: Float64Array,
): void {
  if (anyInputs)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      "inputs: a tracker follows a process along time alone, and these would be coordinates; use predict()",
    );
  const named = isRecord(given) && names.length > 0 ? readOptions("inputs", given, names) : null;
  const list = isList(given) ? given : typeof given === "number" ? [given] : null;
  if (!named && list?.length !== names.length) {
    const wanted =
      names.length > 0 ? `a value for ${names.join(", ")}` : "none, since the model has no inputs";
    throw expected("inputs", wanted, given, "SHAPE_MISMATCH");
  }
  for (let k = 0; k < names.length; k++) {
    const value = named ? named[names[k]] : list?.[k];
    if (typeof value !== "number" || !Number.isFinite(value))
      throw expected(`inputs, ${names[k]}`, "a finite number", value, "INVALID_DATA");
    inputs[k] = value;
  }
}
