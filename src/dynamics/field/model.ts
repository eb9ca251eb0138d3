import {
  isRecord,
  readBoolean,
  readChoice,
  readInteger,
  readNames,
  readNumber,
  readOptions,
} from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { type MatrixLike, readMatrix } from "../../core/matrix.js";
import { BoundModel, type Model } from "../../core/model.js";
import { readRows } from "../../core/rows.js";
import { kernelOf } from "../../gp/kernels/read.js";
import type { Kernel } from "../../gp/kernels/term.js";
import { range } from "../../numerics/dense.js";
import { drawOf, readDraws } from "../../sampling/kept-draws.js";
import { functionsPerUnit } from "./curves.js";
import { FieldFamily, type Fitted, shapesOf } from "./family.js";
import { fieldMethods } from "./methods.js";
import { leastNugget, nuggetSlot, slots } from "./parameters.js";
import { Space } from "./space.js";

/** The settings of `spatioTemporalModel`. */
export interface SpatioTemporalOptions {
  /** A row of coordinates for each column of the data. */
  sites: MatrixLike;
  /** Of the sites. */
  names?: readonly string[];
  /** With it, a site is a longitude and then a latitude, in degrees. */
  projection?: "lambert";
  /** The shape of both noises in space: a Matérn kernel, `squaredExponential()` or `poweredExponential()`. The default is `matern12()`. */
  kernel?: Kernel;
  /** Makes both functions straight lines. */
  linear?: boolean;
  /** Keeps the transition's slope within (-1, 1), so that paths cannot explode. The default is true. */
  stable?: boolean;
  /** Observation noise that is independent between sites, as a share of the correlated one. The default is 1e-6. */
  nugget?: number | "learned";
  /** The model is of (data - centre) / scale. A fit takes them from the data if they are left out. */
  centre?: number;
  /** Goes with `centre`. */
  scale?: number;
  /** Values to start from, to hold with `fixed`, or to simulate from. */
  parameters?: Readonly<Record<string, number | null>>;
}

const optionNames = [
  ...["sites", "names", "projection", "kernel", "linear", "stable", "nugget"],
  ...["centre", "scale", "parameters", "posterior"],
];
const kernelTypes = [
  "matern12",
  "matern32",
  "matern52",
  "matern72",
  "squaredExponential",
  "poweredExponential",
];

function readKernel(given: unknown = { type: "matern12" }): Kernel {
  if (!isRecord(given)) throw expected("kernel", "a kernel, such as matern32()", given);
  const kernel = kernelOf(readChoice("kernel", given.type, kernelTypes), given);
  const set = ["variance", "lengthscale", "coordinates"].find((name) => (kernel[name] ?? null) !== null);
  if (set)
    throw expected(`kernel.${set}`, "nothing, since each noise has its own variance and decay", kernel[set]);
  return kernel;
}

function readSpace(given: unknown, kernel: Kernel, projection: unknown): Space {
  const sites = readMatrix("sites", given);
  if (sites.rows < 2 || sites.cols < 1)
    throw expected("sites", "a row of coordinates for each of at least 2 sites", given, "SHAPE_MISMATCH");
  checkLimit("sites", sites.rows, "outputs");
  if (projection !== undefined) {
    readChoice("projection", projection, ["lambert"]);
    if (sites.cols !== 2)
      throw expected("sites", "2 columns, longitude and latitude", sites.cols, "SHAPE_MISMATCH");
  }
  const space = new Space(sites, kernel, projection !== undefined);
  const twin = space.distances.findIndex((distance, at) => distance === 0 && at % (sites.rows + 1) !== 0);
  if (twin < 0) return space;
  throw new LatentiaError(
    "INVALID_ARGUMENT",
    `sites: rows ${Math.floor(twin / sites.rows)} and ${twin % sites.rows} are the same place; average their columns, or drop one`,
  );
}

function readPosterior(saved: unknown, n: number, linear: boolean): Fitted {
  if (saved === undefined) return {};
  const given = readOptions("posterior", saved, ["weights", "data", "draws"]);
  const weights = readInteger("posterior.weights", given.weights, 0);
  const flat = given.data === undefined ? undefined : readRows("posterior.data", given.data, 1);
  const data = flat?.read(0, flat.length).slice();
  if (data && data.length % n !== 0) throw expected("posterior.data", `rows of ${n}`, given.data);
  const draws = readDraws("posterior.draws", given.draws, shapesOf(weights, data ? data.length + n : 0));
  for (let k = 0; k < draws.count; k++) {
    const [[, scale, halfWidth], values] = [drawOf(draws, "frame", k), drawOf(draws, "values", k)];
    const isSound =
      scale !== 0 &&
      Number.isInteger(halfWidth) &&
      halfWidth > 0 &&
      (linear ? weights === 0 : 2 * functionsPerUnit * halfWidth <= weights) &&
      slots.every(({ variance, decay }) => values[variance] > 0 && values[decay] > 0);
    if (!isSound)
      throw new LatentiaError("INVALID_ARGUMENT", `posterior.draws: draw ${k} is not one that a fit makes`);
  }
  return { draws, data };
}

/** Series at fixed sites, driven by one unknown transition and one unknown observation, with noise correlated in space. */
export function spatioTemporalModel(options: SpatioTemporalOptions): Model {
  const given = readOptions("spatioTemporalModel", options, optionNames);
  const space = readSpace(given.sites, readKernel(given.kernel), given.projection);
  const names =
    given.names === undefined ? range(0, space.count).map(String) : readNames("names", given.names);
  if (names.length !== space.count)
    throw expected("names", `${space.count} names, one for each site`, given.names, "SHAPE_MISMATCH");
  const linear = readBoolean("linear", given.linear);
  const { nugget = leastNugget } = given;
  if (nugget !== "learned" && !(typeof nugget === "number" && nugget >= 0 && nugget < Infinity))
    throw expected("nugget", '"learned", or a number of at least 0', nugget);
  const [centre, scale] = ["centre", "scale"].map((name) =>
    given[name] === undefined ? undefined : readNumber(name, given[name]),
  );
  if (scale !== undefined && scale <= 0) throw expected("scale", "a positive number", scale);
  const family = new FieldFamily(
    {
      space,
      names,
      linear,
      stable: readBoolean("stable", given.stable, true),
      learnsNugget: nugget === "learned",
    },
    { centre, scale, ...readPosterior(given.posterior, space.count, linear) },
    fieldMethods,
  );
  const { layout } = family;
  const named = layout.groups.filter(({ onRequest }) => !onRequest).map(({ name }) => name);
  const values = layout.read(readOptions("parameters", given.parameters, named));
  if (linear) for (const { functionVariance } of slots) values[functionVariance] = 0;
  if (nugget !== "learned") values[nuggetSlot] = nugget;
  return new BoundModel(family, values);
}
