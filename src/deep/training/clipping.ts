// Guards against the rare huge gradient. Both work in place.
import { gradientNorm } from "../../numerics/adam.js";

export function clipByNorm(
  gradient: Float64Array,
  most: number,
  norm: number = gradientNorm(gradient),
): void {
  if (norm <= most) return;
  const factor = most / norm;
  for (let i = 0; i < gradient.length; i++) gradient[i] *= factor;
}

/**
 * Cuts each entry to `times` its running root mean square, the root of `square` / `mass`. An entry that has been zero
 * so far is left, since it could never grow otherwise.
 */
export function clipEntries(gradient: Float64Array, times: number, square: Float64Array, mass: number): void {
  for (let i = 0; i < gradient.length; i++) {
    if (square[i] === 0) continue;
    const most = times * Math.sqrt(square[i] / mass);
    gradient[i] = Math.max(-most, Math.min(most, gradient[i]));
  }
}
