import { LatentiaError } from "../../core/errors.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";

/** Refuses a tensor that the layer `name` cannot take. */
export function misfit(name: string, wanted: readonly (number | string)[], x: Tensor): LatentiaError {
  return new LatentiaError(
    "SHAPE_MISMATCH",
    `${name}: expected the shape [${wanted.join(", ")}], got [${x.shape.join(", ")}]`,
  );
}
