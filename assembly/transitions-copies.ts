// One step of many copies of a process, and its slope in A. src/backend/transitions.ts documents the arguments.
import { Doubles, Integers } from "./memory";
import { combine, dot, transpose } from "./simd";

/** to = (I (x) W) from, where both are n x `width`. */
function copiesTimes(
  s: i32,
  n: i32,
  sizes: Integers,
  W: Doubles,
  from: Doubles,
  to: Doubles,
  width: i32,
): void {
  for (let base = 0; base < n; base += s) {
    for (let b = 0, low = 0; b < sizes.length; low += sizes[b++]) {
      for (let i = low; i < low + sizes[b]; i++)
        combine(
          to.from((base + i) * width),
          W.from(i * s + low),
          from.from((base + low) * width),
          sizes[b],
          width,
          width,
        );
    }
  }
}

export function moveCopies(
  s: i32,
  copies: i32,
  sizes: Integers,
  A: Doubles,
  reverse: i32,
  Q: Doubles,
  K: Doubles,
  m: Doubles,
  P: Doubles,
): i32 {
  const n = s * copies;
  const W = reverse ? Doubles.zeros(s, s) : A;
  if (reverse) transpose(W, s, A, s, s, s);
  const half = Doubles.zeros(n, n);
  copiesTimes(s, n, sizes, W, m, half, 1);
  m.copy(half, n);
  copiesTimes(s, n, sizes, W, P, half, n);
  transpose(P, n, half, n, n, n);
  copiesTimes(s, n, sizes, W, P, half, n);
  for (let i = 0; i < n; i++) {
    const noise = Q.from((i % s) * s);
    const among = K.from((i / s) * copies);
    for (let j = 0, other = 0, k = 0; j <= i; j++) {
      const entry = half[i * n + j] + (reverse ? 0 : among[other] * noise[k]);
      P[i * n + j] = entry;
      P[j * n + i] = entry;
      if (++k < s) continue;
      k = 0;
      other++;
    }
  }
  return 0;
}

export function slopeOfCopies(
  s: i32,
  copies: i32,
  sizes: Integers,
  A: Doubles,
  B: Doubles,
  P: Doubles,
  dA: Doubles,
): i32 {
  const n = s * copies;
  const half = Doubles.zeros(n, n);
  const turned = Doubles.zeros(n, n);
  copiesTimes(s, n, sizes, A, P, half, n);
  transpose(turned, n, half, n, n, n);
  dA.clear(s * s);
  for (let base = 0; base < n; base += s) {
    for (let b = 0, low = 0; b < sizes.length; low += sizes[b++]) {
      for (let i = low; i < low + sizes[b]; i++) {
        for (let j = low; j < low + sizes[b]; j++)
          dA[i * s + j] += 2 * dot(B.from((base + i) * n), turned.from((base + j) * n), n);
      }
    }
  }
  return 0;
}
