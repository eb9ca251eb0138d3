// From a model and its data to working units, a grid and a starting point.
import { LatentiaError } from "../../core/errors.js";
import { limits } from "../../core/limits.js";
import type { Series } from "../../core/series.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { columnOf } from "../../numerics/statistics.js";
import { meanAndDeviation } from "../../sampling/convergence.js";
import { type Draw, observationsOf } from "./draw.js";
import type { LookupFamily } from "./family.js";
import { type Frame, type KnownFunction, latinHypercube } from "./frame.js";
import { parts, priorMeans } from "./priors.js";
import type { Problem } from "./sweep.js";

/** A value is centre + scale x its working value. */
export interface Units {
  centre: number[];
  scale: number[];
}

export interface Setting extends Problem {
  /** The data in working units, with NaN at gaps. */
  rows: Float64Array;
  outputUnits: Units;
  stateUnits: Units;
}

/** The default grid reaches this far past the data, as a share of their length. */
const reachAhead = 0.1;

export function checkRows(what: string, rows: number): void {
  if (rows <= limits.lookupRows) return;
  throw new LatentiaError(
    "LIMIT_EXCEEDED",
    `${what}: expected at most ${limits.lookupRows} for a lookupTableModel, whose cost is cubic in them, got ${rows}; use reducedRankModel, whose cost is linear`,
  );
}

export function rowsIn(series: Series): Float64Array {
  checkRows("rows", series.length);
  return series.values.read(0, series.length).slice();
}

const plainUnits = (size: number): Units => ({ centre: Array(size).fill(0), scale: Array(size).fill(1) });

/** A constant column gets a scale far below its size, so that its forecast is the constant. */
function unitsOf(rows: Float64Array, width: number): Units {
  const moments = range(0, width).map((k) => {
    const seen = columnOf(rows, width, k).filter((value) => !Number.isNaN(value));
    return seen.length > 0 ? meanAndDeviation(seen) : [0, 1];
  });
  return {
    centre: moments.map(([mean]) => mean),
    scale: moments.map(([mean, deviation]) => deviation || 1e-8 * (Math.abs(mean) || 1)),
  };
}

export function toWorking(values: Float64Array, { centre, scale }: Units): Float64Array {
  return values.map((value, at) => (value - centre[at % scale.length]) / scale[at % scale.length]);
}

export function fromWorking(values: Float64Array, { centre, scale }: Units): Float64Array {
  return values.map((value, at) => centre[at % scale.length] + value * scale[at % scale.length]);
}

export function variancesFromWorking(variances: Float64Array, { scale }: Units): Float64Array {
  return variances.map((variance, at) => variance * scale[at % scale.length] ** 2);
}

/**
 * x[0] to x[T], copied from the data, and carried over gaps. If f is learned the columns are standardised, and
 * states beyond the outputs' number start as the data's lags.
 */
function pathFromData(
  rows: Float64Array,
  { outputs: p, states: q, isIdentity }: Omit<Frame, "grid">,
): Float64Array {
  const source = isIdentity ? rows : toWorking(rows, unitsOf(rows, p));
  const path = new Float64Array((rows.length / p + 1) * q);
  for (let k = 0; k < q; k++) {
    const column = columnOf(source, p, k % p);
    let last = column.find((value) => !Number.isNaN(value)) ?? 0;
    for (let t = 0; t <= column.length; t++) {
      const value = column[t - 1 - Math.floor(k / p)];
      if (Number.isFinite(value)) last = value;
      path[t * q + k] = last;
    }
  }
  return path;
}

/** For a formula: at each row, the grid's state whose f is nearest the data. */
function pathFromGrid({ frame, data }: Problem, known: KnownFunction): Float64Array {
  const { states: q, outputs: p, dimensions: d, grid } = frame;
  const [path, mean] = [new Float64Array((data.length + 1) * q), new Float64Array(p)];
  for (const [slot, t] of data.times.entries()) {
    let least = Infinity;
    for (let end = d; end <= grid.length; end += d) {
      known(t, grid.subarray(end - q, end), mean);
      const miss = mean.reduce((sum, value, k) => sum + (value - (data.values[slot * p + k] || 0)) ** 2, 0);
      if (!(miss < least)) continue;
      least = miss;
      path.set(grid.subarray(end - q, end), t * q);
    }
    if (least === Infinity)
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `observation: at row ${t - 1} it is not finite at any state of the grid; check gridBounds`,
      );
  }
  return path;
}

function boundsOf(
  { form }: LookupFamily,
  frame: Omit<Frame, "grid">,
  rows: Float64Array,
  length: number,
  units: Units,
): number[][] {
  const { states: q, dimensions: d, timeScale } = frame;
  const { centre, scale } = units;
  if (form.gridBounds)
    return form.gridBounds.map((pair, axis) =>
      pair.map((end) =>
        axis < d - q ? end / timeScale : (end - centre[axis - d + q]) / scale[axis - d + q],
      ),
    );
  const time = d > q ? [[0, ((1 + reachAhead) * length) / timeScale]] : [];
  if (form.formulas || rows.length === 0) return [...time, ...range(0, q).map(() => [-3, 3])];
  const path = pathFromData(rows, frame);
  // Learned states are free to stray from where they start.
  const margin = frame.isIdentity ? 0.5 : 1.5;
  const columns = range(0, q).map((k) => columnOf(path, q, k));
  return [...time, ...columns.map((column) => [Math.min(...column) - margin, Math.max(...column) + margin])];
}

/** `length` is for a model with no data. The grid depends on no seed, so all chains and runs have one posterior. */
export function settingOf(
  family: LookupFamily,
  given: Float64Array,
  free: readonly number[],
  { grid, length = given.length / family.outputs }: { grid?: Float64Array; length?: number } = {},
): Setting {
  const { form, layout, outputs, coordinates: dimensions } = family;
  const isIdentity = form.observation === "identity";
  const outputUnits = form.standardise ? unitsOf(given, outputs) : plainUnits(outputs);
  const stateUnits = isIdentity ? outputUnits : plainUnits(form.stateNames.length);
  const rows = toWorking(given, outputUnits);
  const { formulas } = form;
  const known: KnownFunction | undefined = isIdentity
    ? (_, state, out) => out.set(state)
    : formulas &&
      ((t, state, out) => {
        formulas(t, state, out);
        for (let k = 0; k < outputs; k++) out[k] = (out[k] - outputUnits.centre[k]) / outputUnits.scale[k];
      });
  const shape = {
    states: form.stateNames.length,
    outputs,
    dimensions,
    timeScale: form.timeScale ?? Math.max(1, length),
    known,
    isIdentity,
  };
  const units = layout.groups.flatMap(({ name, domain, size }) => {
    const { scale } = name.startsWith("transition") ? stateUnits : outputUnits;
    return domain.kind === "covariance"
      ? scale.flatMap((row, i) => scale.slice(0, i + 1).map((column) => row * column))
      : Array(size).fill(1);
  });
  if (units.some((unit) => !(unit > 0 && unit < Infinity)))
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "the data's variance is beyond the range of a double; rescale them",
    );
  return {
    frame: {
      ...shape,
      grid:
        grid ??
        latinHypercube(form.gridPoints, boundsOf(family, shape, rows, length, stateUnits), new Random(0)),
    },
    data: observationsOf(rows, outputs),
    free,
    units: Float64Array.from(units),
    rows,
    outputUnits,
    stateUnits,
  };
}

/** Given parameters start where they are, and the rest at their own random multiple of the prior's mean. */
export function startParameters(draw: Draw, values: Float64Array, units: Float64Array, random: Random): void {
  draw.parameters.set(values.map((value, index) => value / units[index]));
  for (const equation of [draw.transition, draw.observation])
    for (const part of parts) {
      const own = equation[part];
      if (!Number.isNaN(own[0])) continue;
      const size = priorMeans[part] * Math.exp(random.normal() / 2);
      own.fill(part === "roughness" ? size : 0);
      if (part !== "roughness") for (let i = 0; i < equation.size; i++) own[(i * (i + 3)) / 2] = size;
    }
}

export function startPath({ path, filled }: Draw, setting: Setting, random: Random): void {
  const { frame, rows, data } = setting;
  const { outputs: p, known, isIdentity } = frame;
  if (known && !isIdentity) path.set(pathFromGrid(setting, known));
  // A path that copies the data exactly would make the noise's first draw too small.
  else path.set(pathFromData(rows, frame).map((state) => state + 0.1 * random.normal()));
  const { centre } = unitsOf(rows, p);
  for (const [i, at] of data.gaps.entries()) filled[i] = centre[at % p];
}
