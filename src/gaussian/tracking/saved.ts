// Beliefs and rows as plain JSON.
import type { Options } from "../../core/checks.js";
import { readRecord } from "../../core/checks.js";
import { packed, type Row, unpacked } from "../../core/engine.js";
import { expected } from "../../core/errors.js";
import type { Belief } from "../scalar-form.js";

export function saveBelief({ state, open }: Belief): Options {
  return {
    tableau: packed(state),
    ...(open && {
      open: {
        scales: packed(open.scales),
        weights: open.directions.map(({ weight }) => weight),
        units: open.directions.map(({ unit }) => unit),
        triangle: packed(open.triangle),
      },
    }),
  };
}

function notNegative(name: string, saved: unknown, length: number): Float64Array {
  const numbers = unpacked(name, saved, length);
  const wrong = numbers.find((value) => value < 0);
  if (wrong !== undefined) throw expected(name, "no negative number", wrong);
  return numbers;
}

function readOpen(given: unknown, n: number): NonNullable<Belief["open"]> {
  const saved = readRecord("open", given);
  const d = Array.isArray(saved.weights) ? saved.weights.length : 0;
  if (d < 1 || d > 2 * n) throw expected("weights", `1 to ${2 * n} numbers`, saved.weights);
  const units = notNegative("units", saved.units, d);
  if (units.includes(0)) throw expected("units", "positive numbers", 0);
  return {
    scales: notNegative("scales", saved.scales, n),
    directions: Array.from(notNegative("weights", saved.weights, d), (weight, j) => ({
      weight,
      unit: units[j],
    })),
    triangle: unpacked("triangle", saved.triangle, d * (d + 1)),
  };
}

export function readBelief(given: unknown, n: number): Belief {
  const saved = readRecord("belief", given);
  const open = saved.open === undefined ? null : readOpen(saved.open, n);
  return { state: unpacked("tableau", saved.tableau, n * (n + 1 + (open?.directions.length ?? 0))), open };
}

export function saveRow({ dt, time, y, inputs }: Row): (number | string)[] {
  return packed([dt, time, ...y, ...inputs]);
}

export function readRow(saved: unknown, row: number, outputs: number, inputs: number): Row {
  const numbers = unpacked("recent rows", saved, 2 + outputs + inputs, false);
  if (!(numbers[0] >= 0) || numbers.some((value) => Math.abs(value) === Infinity))
    throw expected("recent rows", "a time step, then finite numbers or gaps", saved);
  const y = numbers.slice(2, 2 + outputs);
  const observed = !y.every(Number.isNaN);
  return { row, dt: numbers[0], time: numbers[1], y, inputs: numbers.slice(2 + outputs), observed };
}
