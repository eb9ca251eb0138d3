import { allocate } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import type { Rows } from "../../core/rows.js";
import { product, transposeA } from "../../numerics/dense.js";
import { standardiseInto } from "../training/scaling.js";
import { blockRows, Features } from "./features.js";
import { checkFinite, type GpJob } from "./posterior.js";
import { mapSystem } from "./system.js";

/** The next state without its noise, under q: mean [x +] psi'm, and variance signal - psi'psi + |S'psi|^2. */
export function predictGp({ family }: GpJob, at: Rows): Moments {
  const { network } = family;
  const { states: d, coordinates: D, points: M, increments } = network.sizes;
  const posterior = network.posterior(family.scope());
  const system = mapSystem(posterior.system, ({ value }) => value);
  checkFinite(system);
  const units = network.unitsOf(family.trained().scaling);
  const [points, mean, variance] = [D, d, d].map((width) => allocate("the predictions", at.length * width));
  standardiseInto(points, 0, at, units);
  for (let a = 0; a < d; a++) {
    const features = new Features(network.sizes, a, at.length);
    features.use(system);
    for (let first = 0; first < at.length; first += blockRows) {
      const psi = features.load(points.subarray(first * D, (first + blockRows) * D));
      const { count } = features;
      const learned = product(features.own(system.weights), psi, 1, M, count);
      const spread = product(features.own(posterior.root.value), psi, M, M, count, transposeA);
      for (let i = 0, row = first; i < count; i++, row++) {
        let [unknown, unsure] = [posterior.signal.value[a], 0];
        for (let m = 0; m < M; m++) {
          unknown -= psi[m * count + i] ** 2;
          unsure += spread[m * count + i] ** 2;
        }
        mean[row * d + a] =
          units.centre[a] + units.scale[a] * ((increments ? points[row * D + a] : 0) + learned[i]);
        variance[row * d + a] = units.scale[a] ** 2 * (Math.max(0, unknown) + unsure);
      }
    }
  }
  return { mean, variance };
}
