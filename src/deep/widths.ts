import { readInteger } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";

/** The widths of a network's hidden layers. */
export function readWidths(name: string, value: unknown, usual: readonly number[]): number[] {
  if (value === undefined) return [...usual];
  if (!Array.isArray(value)) throw expected(name, "an array of widths", value);
  checkLimit(`layers in ${name}`, value.length, "hiddenLayers");
  return Array.from(value, (width, i) => readInteger(`${name}[${i}]`, width, 1));
}
