import { readInteger } from "../core/checks.js";
import { expected } from "../core/errors.js";

const mostLayers = 16;

/** The widths of a network's hidden layers. */
export function readWidths(name: string, value: unknown, usual: readonly number[]): number[] {
  if (value === undefined) return [...usual];
  if (!Array.isArray(value) || value.length > mostLayers)
    throw expected(name, `an array of at most ${mostLayers} widths`, value);
  return Array.from(value, (width, i) => readInteger(`${name}[${i}]`, width, 1));
}
