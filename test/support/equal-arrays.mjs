import { expect } from "vitest";

/** What `toEqual` decides for two arrays of doubles, without its slow walk over their keys. */
function areEqualDoubles(a, b) {
  if (!(a instanceof Float64Array && b instanceof Float64Array)) return undefined;
  return a.length === b.length && a.every((value, i) => Object.is(value, b[i]));
}

expect.addEqualityTesters([areEqualDoubles]);
