// Readers of the options that the learned models share.
import { readInteger, readNames } from "../core/checks.js";
import { checkLimit } from "../core/limits.js";
import { range } from "../numerics/dense.js";

export function readLabels(
  name: "states" | "inputs",
  value: unknown,
  letter: string,
  least: number,
): string[] {
  const count = readInteger(name, Array.isArray(value) ? value.length : value, least);
  checkLimit(name, count, name);
  return Array.isArray(value) ? readNames(name, value) : range(0, count).map((i) => `${letter}[${i}]`);
}
