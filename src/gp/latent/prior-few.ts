// `moveCopies` and `slopeOfCopies` for one copy of a few states, where a call to the back end costs more than the sums.
// A matrix is read into variables, as if padded with zeros to 4 x 4.
import type { State } from "./prior-system.js";

export const fewStates = 4;

/** m = A m and P = A P A' + Q, where entry (i, k) of A is at `at + i down + k across`. */
export function moveFew(
  { vector: m, matrix: P }: State,
  A: Float64Array,
  at: number,
  down: number,
  across: number,
  Q: Float64Array | null,
): void {
  const n = m.length;
  const m0 = m[0];
  const m1 = n > 1 ? m[1] : 0;
  const m2 = n > 2 ? m[2] : 0;
  const m3 = n > 3 ? m[3] : 0;
  const p00 = P[0];
  const p10 = n > 1 ? P[n] : 0;
  const p11 = n > 1 ? P[n + 1] : 0;
  const p20 = n > 2 ? P[2 * n] : 0;
  const p21 = n > 2 ? P[2 * n + 1] : 0;
  const p22 = n > 2 ? P[2 * n + 2] : 0;
  const p30 = n > 3 ? P[3 * n] : 0;
  const p31 = n > 3 ? P[3 * n + 1] : 0;
  const p32 = n > 3 ? P[3 * n + 2] : 0;
  const p33 = n > 3 ? P[3 * n + 3] : 0;
  for (let i = 0; i < n; i++) {
    const row = at + i * down;
    const a0 = A[row];
    const a1 = n > 1 ? A[row + across] : 0;
    const a2 = n > 2 ? A[row + 2 * across] : 0;
    const a3 = n > 3 ? A[row + 3 * across] : 0;
    m[i] = a0 * m0 + a1 * m1 + a2 * m2 + a3 * m3;
    const h0 = a0 * p00 + a1 * p10 + a2 * p20 + a3 * p30;
    const h1 = a0 * p10 + a1 * p11 + a2 * p21 + a3 * p31;
    const h2 = a0 * p20 + a1 * p21 + a2 * p22 + a3 * p32;
    const h3 = a0 * p30 + a1 * p31 + a2 * p32 + a3 * p33;
    for (let j = 0, other = at; j <= i; j++, other += down) {
      let sum = h0 * A[other] + (Q ? Q[at + i * n + j] : 0);
      if (n > 1) sum += h1 * A[other + across];
      if (n > 2) sum += h2 * A[other + 2 * across];
      if (n > 3) sum += h3 * A[other + 3 * across];
      P[i * n + j] = P[j * n + i] = sum;
    }
  }
}

/** Writes 2 B A P to `dA`. It and A start at `at`. */
export function slopeOfFew(
  n: number,
  A: Float64Array,
  at: number,
  B: Float64Array,
  P: Float64Array,
  dA: Float64Array,
): void {
  for (let i = 0; i < n; i++) {
    let h0 = 0;
    let h1 = 0;
    let h2 = 0;
    let h3 = 0;
    for (let k = 0, row = at; k < n; k++, row += n) {
      const b = 2 * B[i * n + k];
      h0 += b * A[row];
      if (n > 1) h1 += b * A[row + 1];
      if (n > 2) h2 += b * A[row + 2];
      if (n > 3) h3 += b * A[row + 3];
    }
    for (let j = 0; j < n; j++) {
      let sum = h0 * P[j];
      if (n > 1) sum += h1 * P[n + j];
      if (n > 2) sum += h2 * P[2 * n + j];
      if (n > 3) sum += h3 * P[3 * n + j];
      dA[at + i * n + j] = sum;
    }
  }
}
