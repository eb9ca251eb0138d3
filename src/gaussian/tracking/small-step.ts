// The kernel's step (native/kernels/kalman-forward.h) for a few states, where a call would cost more than the work.

import type { Outcome } from "../../core/engine.js";
import { logTwoPi } from "../../numerics/special.js";
import type { ScalarForm } from "../scalar-form.js";

export const mostSmallStates = 8;

/** As in the kernel: below this share of the predictive variance, the update needs Joseph's correction. */
const smallNoise = 1e-4;

const half = new Float64Array(mostSmallStates * (mostSmallStates + 1));
const u = new Float64Array(mostSmallStates + 1);
const z = new Float64Array(mostSmallStates);

/** [P | a] to [F P F' + Q | F a + c]. */
export function predictSmall(form: ScalarForm, c: Float64Array, from: Float64Array, to: Float64Array): void {
  const { states: n, transition: F, transitionCov: Q } = form;
  const width = n + 1;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < width; j++) {
      let sum = 0;
      for (let k = 0; k < n; k++) sum += F[i * n + k] * from[k * width + j];
      half[i * width + j] = sum;
    }
  }
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = 0;
      for (let k = 0; k < n; k++) sum += F[i * n + k] * half[j * width + k];
      to[i * width + j] = to[j * width + i] = sum + Q[i * n + j];
    }
    to[i * width + n] = half[i * width + n] + c[i];
  }
}

/** Sets u = h' [P | a] for the row of H at `at`, and returns h' P h. */
function project(n: number, H: Float64Array, at: number, state: Float64Array): number {
  let signal = 0;
  for (let j = 0; j <= n; j++) {
    let sum = 0;
    for (let i = 0; i < n; i++) sum += H[at + i] * state[i * (n + 1) + j];
    u[j] = sum;
    if (j < n) signal += H[at + j] * sum;
  }
  return Math.max(signal, 0);
}

function repair(
  n: number,
  H: Float64Array,
  at: number,
  state: Float64Array,
  r: number,
  precision: number,
): void {
  let along = 0;
  for (let j = 0; j < n; j++) {
    let sum = 0;
    for (let i = 0; i < n; i++) sum += H[at + i] * state[i * (n + 1) + j];
    z[j] = sum - u[j] * precision * r;
    along += H[at + j] * z[j];
  }
  for (let i = 0; i < n; i++) z[i] -= 0.5 * along * u[i] * precision;
  for (let i = 0; i < n; i++)
    for (let j = 0; j < n; j++) state[i * (n + 1) + j] -= (u[i] * z[j] + z[i] * u[j]) * precision;
}

/** Conditions a form that is not singular on a row. False if a variance is out of range. */
export function observeSmall(
  form: ScalarForm,
  d: Float64Array,
  y: Float64Array,
  state: Float64Array,
  out: Outcome,
): boolean {
  const { states: n, observation: H, observationVariance } = form;
  const p = y.length;
  let signal = 0;
  // Backwards, so that the first output's projection is still at hand.
  for (let k = p - 1; k >= 0; k--) {
    signal = project(n, H, k * n, state);
    out.predicted[k] = u[n] + d[k];
    out.predictedVariance[k] = signal + observationVariance[k];
  }
  let logs = 0;
  let squares = 0;
  let count = 0;
  for (let k = 0; k < p; k++) {
    if (Number.isNaN(y[k])) continue;
    if (k > 0) signal = project(n, H, k * n, state);
    const r = observationVariance[k];
    const f = signal + r;
    if (!(f > 1e-150 && f < 1e150)) return false;
    const precision = 1 / f;
    u[n] -= y[k] - d[k];
    for (let i = 0; i < n; i++)
      for (let j = 0; j <= n; j++) state[i * (n + 1) + j] -= u[i] * u[j] * precision;
    if (r < smallNoise * f && (r > 0 || p > 1)) repair(n, H, k * n, state, r, precision);
    logs += Math.log(f);
    squares += u[n] * u[n] * precision;
    count++;
    out.error = -u[n] * Math.sqrt(precision);
  }
  out.squares = squares;
  out.count = count;
  out.logDensity = count > 0 ? -(count * logTwoPi + logs + squares) / 2 : 0;
  return true;
}
