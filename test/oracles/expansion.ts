// Expansions in sine bases and the conditional particle filter on them, straight from their definitions.
import { apply, dot, invert, range } from "./matrices.js";

export const rowsIn = (flat, width: number): number[][] =>
  range(width > 0 ? flat.length / width : 0).map((i) => Array.from(flat.slice(i * width, (i + 1) * width)));

export function featuresAt(blocks, point: number[]): number[] {
  const sines = ({ coordinate, centre, halfWidth: L, count }) =>
    range(count).map(
      (j) => Math.sin((Math.PI * (j + 1) * (point[coordinate] - centre + L)) / (2 * L)) / Math.sqrt(L),
    );
  return blocks.flatMap((block) =>
    block.map(sines).reduce((left, right) => left.flatMap((a) => right.map((b) => a * b))),
  );
}

export function valueAt({ size, basis, weights, linear, offset }, point: number[]): number[] {
  const z = featuresAt(basis.blocks, point);
  return range(size).map(
    (i) =>
      z.reduce((sum, entry, j) => sum + weights[i * z.length + j] * entry, offset?.[i] ?? 0) +
      point.reduce((sum, x, k) => sum + (linear ? linear[i * point.length + k] * x : 0), 0),
  );
}

/** Up to a constant, over the entries that are present. */
function densities(noise, values: number[], means: number[][]): number[] {
  const seen = range(values.length).filter((i) => !Number.isNaN(values[i]));
  if (seen.length === 0) return means.map(() => 1);
  const { inverse } = invert(seen.map((i) => seen.map((j) => noise[i * values.length + j])));
  return means.map((mean) => {
    const error = seen.map((i) => values[i] - mean[i]);
    return Math.exp(-dot(error, apply(inverse, error)) / 2);
  });
}

export function pick(weights: number[], uniform: number): number {
  let left = uniform * weights.reduce((a, b) => a + b);
  return weights.findIndex((weight) => {
    left -= weight;
    return left < 0;
  });
}

/** `lower` is the factor of the transition's noise. `normals[t][j][i]` moves state j of particle i to row t. */
export function conditionalFilter(
  { transition, observation },
  lower,
  { values, inputs },
  first,
  reference,
  uniforms,
  normals,
) {
  const last = first.length - 1;
  let paths = first.map((x, i) => [reference && i === last ? reference[0] : x]);
  const weigh = (t: number) =>
    densities(
      observation.noise,
      values[t],
      paths.map((path) => valueAt(observation, [...path[t], ...inputs[t]])),
    );
  for (let t = 1; t < values.length; t++) {
    const weights = weigh(t - 1);
    const means = paths.map((path) => valueAt(transition, [...path[t - 1], ...inputs[t]]));
    paths = paths.map((_, i) => {
      if (reference && i === last) {
        const chances = densities(transition.noise, reference[t], means).map(
          (density, j) => density * weights[j],
        );
        return [...paths[pick(chances, uniforms[t][i])], reference[t]];
      }
      const parent = pick(weights, uniforms[t][i]);
      const noise = apply(
        lower,
        normals[t].map((column) => column[i]),
      );
      return [...paths[parent], means[parent].map((mean, j) => mean + noise[j])];
    });
  }
  return { paths, weights: weigh(values.length - 1) };
}
