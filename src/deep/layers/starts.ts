// Starting weights.
import type { Initialiser } from "../../numerics/autodiff/weights.js";

/** He, Zhang, Ren and Sun, "Delving deep into rectifiers" (2015). */
export function he(inputs: number, gain: number = 1): Initialiser {
  const deviation = gain * Math.sqrt(2 / inputs);
  return (out, random) => {
    random.fillNormal(out);
    for (let i = 0; i < out.length; i++) out[i] *= deviation;
  };
}

/** Glorot and Bengio, "Understanding the difficulty of training deep feedforward neural networks" (2010). */
export function glorot(inputs: number, outputs: number, gain: number = 1): Initialiser {
  const bound = gain * Math.sqrt(6 / (inputs + outputs));
  return (out, random) => {
    random.fillUniform(out);
    for (let i = 0; i < out.length; i++) out[i] = bound * (2 * out[i] - 1);
  };
}

/** Fills one or more matrices, each with orthogonal rows of length `gain`, or columns if those are fewer. */
export function orthogonal(rows: number, cols: number, gain: number = 1): Initialiser {
  const [count, length, between, along] = rows <= cols ? [rows, cols, cols, 1] : [cols, rows, 1, cols];
  return (out, random) => {
    random.fillNormal(out);
    // Gram-Schmidt on normal draws gives the uniform law.
    for (let start = 0; start < out.length; start += rows * cols)
      for (let i = 0; i < count; i++) {
        const own = start + i * between;
        for (let other = start; other <= own; other += between) {
          let dot = 0;
          for (let k = 0; k < length; k++) dot += out[own + k * along] * out[other + k * along];
          const share = other < own ? dot : 1 - 1 / Math.sqrt(dot);
          for (let k = 0; k < length; k++) out[own + k * along] -= share * out[other + k * along];
        }
      }
    for (let i = 0; i < out.length; i++) out[i] *= gain;
  };
}
