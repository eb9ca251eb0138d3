// Starting weights of the base matrices and the noises.
import type { Initialiser } from "../../numerics/autodiff/weights.js";
import { orthogonal } from "../layers/index.js";

/** The bias at which a softplus gives `value(i)`. */
export function softplusAt(value: (entry: number) => number): Initialiser {
  return (out) => {
    for (let i = 0; i < out.length; i++) out[i] = Math.log(Math.expm1(value(i)));
  };
}

/** Log inverse scales, [bases, width]. The scales are log-spaced over three decades, with the mean `usual`. */
export function spacedScales(bases: number, usual: number): Initialiser {
  return (out) => {
    const scales = Array.from({ length: bases }, (_, k) => 1000 ** (k / Math.max(1, bases - 1)));
    const mean = scales.reduce((sum, scale) => sum + scale) / bases;
    const width = out.length / bases;
    for (let k = 0; k < bases; k++)
      out.fill(-Math.log((usual * scales[k]) / mean), k * width, (k + 1) * width);
  };
}

/**
 * The same for blocks of states, each of which has the bases in a random order of its own. The mixture, which learns
 * much faster than the scales do, can then raise one block's noise without the others'.
 */
export function shuffledScales(
  bases: number,
  blocks: readonly { size: number; usual: number }[],
): Initialiser {
  return (out, random) => {
    const [width, scales] = [out.length / bases, new Float64Array(bases)];
    let start = 0;
    for (const { size, usual } of blocks) {
      spacedScales(bases, usual)(scales, random);
      for (let k = bases - 1; k >= 0; k--) {
        const picked = Math.floor(random.uniform() * (k + 1));
        out.fill(scales[picked], k * width + start, k * width + start + size);
        scales[picked] = scales[k];
      }
      start += size;
    }
  };
}

/** Bases that are all near one matrix: the identity, or else a random orthogonal one. */
export function nearOne(rows: number, cols: number, spread: number, isIdentity: boolean): Initialiser {
  return (out, random) => {
    const centre = new Float64Array(rows * cols);
    if (isIdentity) for (let i = 0; i < rows; i++) centre[i * cols + i] = 1;
    else orthogonal(rows, cols)(centre, random);
    random.fillNormal(out);
    for (let i = 0; i < out.length; i++) out[i] = centre[i % centre.length] + spread * out[i];
  };
}
