// Any kernels at any points: one step, whose state is every latent function at every row.
import { allocate, checkLimit } from "../../core/limits.js";
import { dot } from "../../numerics/dense.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { Points } from "../covariance.js";
import type { Gram } from "./prior-space.js";
import type { System } from "./prior-system.js";

export function denseSystem(grams: readonly Gram[], points: Points): System {
  const [q, rows] = [grams.length, points.count];
  const n = q * rows;
  checkLimit("rows times latent functions, for a kernel with no state-space form", n, "states");
  const blocks = grams.map((gram) => gram.between(points, points));
  const reading = {
    starts: new Int32Array(q + 1).map((_, j) => j),
    columns: new Int32Array(q),
    weights: new Float64Array(q).fill(1),
    residual: new Float64Array(q),
  };
  const corner = (j: number, row: number): number => (j * rows + row) * n + j * rows;
  const nothing = (): void => undefined;
  return {
    size: n,
    latents: q,
    firstRows: Int32Array.from(rows > 0 ? [0, rows] : [0]),
    approximation: undefined,
    initialCovariance() {
      const P = new Float64Array(n * n);
      for (const [j, K] of blocks.entries())
        for (let row = 0; row < rows; row++) P.set(K.subarray(row * rows, (row + 1) * rows), corner(j, row));
      return P;
    },
    advance: nothing,
    retreat: nothing,
    read(row) {
      for (let j = 0; j < q; j++) reading.columns[j] = j * rows + row;
      return reading;
    },
    slopes: (free) => ({
      addReading: nothing,
      addStep: nothing,
      finish(inInitial, gradient) {
        for (const [j, gram] of grams.entries()) {
          const own = blocks[j].map((_, e) => inInitial[corner(j, Math.floor(e / rows)) + (e % rows)]);
          gram.addGradient(points, points, own, free, gradient);
        }
      },
    }),
    draw(draws, random) {
      const out = allocate("the draws", draws * n);
      const [lower, shocks] = [new Float64Array(rows * rows), new Float64Array(rows)];
      for (const [j, K] of blocks.entries()) {
        semidefiniteFactor(K, rows, lower);
        for (let path = 0; path < draws; path++) {
          random.fillNormal(shocks);
          for (let row = 0; row < rows; row++)
            out[path * n + row * q + j] = dot(lower, row * rows, shocks, 0, row + 1);
        }
      }
      return out;
    },
  };
}
