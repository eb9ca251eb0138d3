// The posterior draws that a fitted model carries. Its family saves them with `saveDraws`, and its constructor reads
// them with `readDraws`, given the shapes that its other options imply.
import { readInteger, readOptions } from "../core/checks.js";
import { checkLimit } from "../core/limits.js";
import { readSavedArray, type SavedArray, saveArray, sizeOf } from "../core/saved-array.js";

/** The shape of one draw of each array. That of a number is []. */
export type Shapes<Name extends string = string> = Readonly<Record<Name, readonly number[]>>;

export interface KeptDraws<Name extends string = string> {
  count: number;
  shapes: Shapes<Name>;
  /** Each is count x its shape, one chain after another. */
  arrays: Readonly<Record<Name, Float64Array>>;
}

export interface SavedDraws {
  count: number;
  arrays: Record<string, SavedArray>;
}

/** A view of one draw of one array. */
export function drawOf<Name extends string>(
  { count, arrays }: KeptDraws<Name>,
  name: Name,
  index: number,
): Float64Array {
  const size = arrays[name].length / count;
  return arrays[name].subarray(index * size, (index + 1) * size);
}

export function saveDraws({ count, shapes, arrays }: KeptDraws): SavedDraws {
  const saved = Object.keys(shapes).map((name) => [name, saveArray(arrays[name], [count, ...shapes[name]])]);
  return { count, arrays: Object.fromEntries(saved) };
}

/** `where` names the option. Missing and unknown arrays are refused, as are wrong shapes. */
export function readDraws<Name extends string>(
  where: string,
  saved: unknown,
  shapes: Shapes<Name>,
): KeptDraws<Name> {
  const fields = readOptions(where, saved, ["count", "arrays"]);
  const count = readInteger(`${where}.count`, fields.count, 1);
  const names = Object.keys(shapes) as Name[];
  const size = names.reduce((sum, name) => sum + sizeOf(shapes[name]), 0);
  checkLimit(`numbers in ${where}`, count * Math.max(1, size), "keptNumbers");
  const given = readOptions(`${where}.arrays`, fields.arrays, names);
  const arrays = names.map((name) => [
    name,
    readSavedArray(`${where}.arrays.${name}`, given[name], [count, ...shapes[name]]),
  ]);
  return { count, shapes, arrays: Object.fromEntries(arrays) };
}
