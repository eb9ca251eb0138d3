import { LatentiaError } from "../core/errors.js";
import { entries } from "../core/matrix.js";
import type { LinearFamily } from "./linear.js";
import { initialLaw } from "./linear-start.js";
import { applyAffine, type NoisyMap, type NoisyMaps } from "./noisy-map.js";

/** A linear model with a proper start, as maps. */
export function linearMaps(family: LinearFamily, values: Float64Array): NoisyMaps {
  const system = family.system(values);
  const { states: n, outputs: p, inputs: k } = system;
  const { span } = family;
  const affine = (
    size: number,
    matrix: Float64Array,
    noise: Float64Array,
    offset: Float64Array = new Float64Array(size),
    gain?: Float64Array,
  ): NoisyMap => {
    const tangent = { value: new Float64Array(size), jacobian: matrix, noise };
    return {
      size,
      isAffine: true,
      innerNoises: 0,
      tangent(state, { row, inputs }) {
        if (span && row >= span.steps)
          throw new LatentiaError(
            "SHAPE_MISMATCH",
            `${span.name}: expected an entry for row ${row}, got only ${span.steps}`,
          );
        tangent.jacobian = entries(matrix, size * n, row);
        tangent.noise = entries(noise, size * size, row);
        applyAffine(entries(offset, size, row), tangent.jacobian, state, n, tangent.value);
        if (gain) applyAffine(tangent.value, entries(gain, size * k, row), inputs, k, tangent.value);
        return tangent;
      },
    };
  };
  const start = initialLaw(system);
  return {
    initial: affine(n, new Float64Array(n * n), start.covariance, start.mean),
    transition: affine(n, system.transition, system.transitionCov, system.transitionOffset, system.control),
    observation: affine(
      p,
      system.observation,
      system.observationCov,
      system.observationOffset,
      system.feedthrough,
    ),
    substeps: 1,
  };
}
