// The kernels of latentia/gp whose spectra can be drawn from.
import type { Options } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { KernelReader } from "../../gp/kernels/read.js";
import { parameterOf } from "../../gp/kernels/term.js";
import { range } from "../../numerics/dense.js";
import type { Factor } from "./frequencies.js";

const smoothnesses: ReadonlyMap<string, number> = new Map([
  ["squaredExponential", Infinity],
  ["matern12", 0.5],
  ["matern32", 1.5],
  ["matern52", 2.5],
  ["matern72", 3.5],
]);

export interface SpectralKernel {
  factors: Factor[];
  /** NaN where not given, as the length scales are. */
  variance: number;
  /** One for each coordinate; 1 for one that no factor reads. */
  lengthscales: Float64Array;
  /** The kernel without its values. */
  shape: Options;
}

export function readKernel(name: string, kernel: unknown, dimension: number): SpectralKernel {
  const reader = new KernelReader();
  const root = reader.read(kernel ?? { type: "squaredExponential" }, name);
  const values = reader.layout.read(reader.given);
  const terms = root.type === "product" ? root.children : [root];
  const lengthscales = new Float64Array(dimension).fill(1);
  const taken = new Set<number>();
  const factors = terms.map((term): Factor => {
    const smoothness = smoothnesses.get(term.type);
    if (!smoothness)
      throw new LatentiaError(
        "UNSUITABLE_METHOD",
        `${term.path}: expected one of ${[...smoothnesses.keys()].join(", ")}, or a product of them, got ${term.type}`,
      );
    const coordinates = term.coordinates ?? range(0, dimension);
    const given = term.slots.lengthscale.length;
    if (given > 1 && given !== coordinates.length)
      throw expected(
        `${term.path}.lengthscale`,
        `1 or ${coordinates.length} numbers`,
        given,
        "SHAPE_MISMATCH",
      );
    for (const [at, c] of coordinates.entries()) {
      if (c >= dimension || taken.has(c))
        throw expected(`${term.path}.coordinates`, `indices below ${dimension}, each in one factor only`, c);
      taken.add(c);
      lengthscales[c] = parameterOf(term, "lengthscale", values, at);
    }
    return { smoothness, coordinates };
  });
  const variance = terms.reduce((all, term) => all * parameterOf(term, "variance", values), 1);
  if (variance === 0) throw expected(`${name}.variance`, "a positive number", variance);
  const shapes = terms.map(({ type, coordinates }) => ({ type, ...(coordinates && { coordinates }) }));
  return {
    factors,
    variance,
    lengthscales,
    shape: root.type === "product" ? { type: "product", terms: shapes } : shapes[0],
  };
}
