// Reparameterised draws from full Gaussians, alone and times an encoder's.
import type { Tensor } from "../../../numerics/autodiff/tape.js";
import { addInto, type Law, sharedBy } from "./law.js";
import { updateDirectly } from "./update.js";

/** A diagonal Gaussian for each series or each particle. */
export interface Diagonal {
  mean: Tensor;
  variance: Tensor;
}

/** A pivot that rounding has taken to zero gives a zero column. */
function factorAndDraw(law: Law, normals: Float64Array, L: Float64Array, out: Float64Array): void {
  const [count, n] = law.mean.shape;
  const [m, V] = [law.mean.value, law.covariance.value];
  for (let p = 0; p < count; p++) {
    const at = p * n;
    for (let i = 0; i < n; i++) {
      const row = (at + i) * n;
      let drawn = m[at + i];
      let rest = V[row + i];
      for (let j = 0; j < i; j++) {
        const other = (at + j) * n;
        let sum = V[row + j];
        for (let k = 0; k < j; k++) sum -= L[row + k] * L[other + k];
        const entry = L[other + j] === 0 ? 0 : sum / L[other + j];
        L[row + j] = entry;
        rest -= entry * entry;
        drawn += entry * normals[at + j];
      }
      L[row + i] = Math.sqrt(Math.max(0, rest));
      out[at + i] = drawn + L[row + i] * normals[at + i];
    }
  }
}

/** The factorisation's loop in reverse. A row of L is whole before the rows below it read it. */
function pullBack(law: Law, normals: Float64Array, L: Float64Array, gradient: Float64Array): void {
  const [count, n] = law.mean.shape;
  const gV = law.covariance.gradient;
  addInto(law.mean.gradient, gradient);
  if (!gV) return;
  const gL = law.mean.tape.take(n * n);
  for (let p = 0; p < count; p++) {
    const at = p * n;
    for (let i = 0; i < n; i++)
      for (let j = 0; j <= i; j++) gL[i * n + j] = gradient[at + i] * normals[at + j];
    for (let i = n - 1; i >= 0; i--) {
      const row = (at + i) * n;
      for (let j = i; j >= 0; j--) {
        const other = (at + j) * n;
        if (L[other + j] === 0) continue;
        const slope = gL[i * n + j] / (i === j ? 2 * L[other + j] : L[other + j]);
        gV[row + j] += slope;
        if (j < i) gL[j * n + j] -= slope * L[row + j];
        for (let k = 0; k < j; k++) {
          gL[i * n + k] -= slope * L[other + k];
          gL[j * n + k] -= slope * L[row + k];
        }
      }
    }
  }
}

/** mean + chol(covariance) normals. */
export function draw(law: Law, normals: Float64Array): Tensor {
  const { tape, shape } = law.mean;
  const out = tape.output(shape, [law.mean, law.covariance]);
  const lower = tape.take(law.covariance.value.length);
  factorAndDraw(law, normals, lower, out.value);
  return tape.record(out, (gradient) => pullBack(law, normals, lower, gradient));
}

/** log N(a; b, diag(variance)) for each row of `b`, over the entries of `a` that are not NaN. */
export function logNormal(a: Tensor, b: Tensor, variance: Tensor): Tensor {
  const [count, n] = b.shape;
  const [perA, perVariance] = [sharedBy(count, a), sharedBy(count, variance)];
  const out = b.tape.output([count], [a, b, variance]);
  for (let p = 0; p < count; p++) {
    let sum = 0;
    for (let k = 0, aAt = ((p / perA) | 0) * n, vAt = ((p / perVariance) | 0) * n; k < n; k++) {
      if (Number.isNaN(a.value[aAt + k])) continue;
      const error = a.value[aAt + k] - b.value[p * n + k];
      const v = variance.value[vAt + k];
      sum += Math.log(2 * Math.PI * v) + (error * error) / v;
    }
    out.value[p] = -0.5 * sum;
  }
  return b.tape.record(out, (gradient) => {
    for (let p = 0; p < count; p++) {
      for (let k = 0, aAt = ((p / perA) | 0) * n, vAt = ((p / perVariance) | 0) * n; k < n; k++) {
        if (Number.isNaN(a.value[aAt + k])) continue;
        const inverse = 1 / variance.value[vAt + k];
        const pull = (a.value[aAt + k] - b.value[p * n + k]) * inverse;
        if (a.gradient) a.gradient[aAt + k] -= gradient[p] * pull;
        if (b.gradient) b.gradient[p * n + k] += gradient[p] * pull;
        if (variance.gradient) variance.gradient[vAt + k] += 0.5 * gradient[p] * (pull * pull - inverse);
      }
    }
  });
}

interface Proposed {
  drawn: Tensor;
  /** log prior - log proposal at the draw is the first of these less the second. */
  logEvidence: Tensor;
  logEncoder: Tensor;
}

/**
 * A draw from the normalised product of the prior N(m, V) and the encoder's N(e, E), whose NaN means say nothing.
 * That product is the prior updated on e = s + N(0, E), and so prior / product = N(e; m, V + E) / N(e; s, E).
 */
export function drawFromProduct(prior: Law, encoder: Diagonal, normals: Float64Array): Proposed {
  const product = updateDirectly(prior, encoder.variance, encoder.mean);
  const drawn = draw(product, normals);
  return {
    drawn,
    logEvidence: product.logDensity,
    logEncoder: logNormal(encoder.mean, drawn, encoder.variance),
  };
}
