export const robust = { method: "robust" };

export const scaledIdentity = (size, scale) =>
  Array.from({ length: size }, (_, i) => Array.from({ length: size }, (_, j) => (i === j ? scale : 0)));

export const rotation = (angle) => [
  [Math.cos(angle), -Math.sin(angle)],
  [Math.sin(angle), Math.cos(angle)],
];

/** A path of x[t] = A x[t-1] + N(0, q I) in the plane. */
export function pathOf(A, q, first, length, normal) {
  const path = [first];
  while (path.length < length) {
    const [x, y] = path.at(-1);
    path.push(A.map(([a, b]) => a * x + b * y + Math.sqrt(q) * normal()));
  }
  return path;
}
