/** Draws in (0, 1) that do not depend on the library under test: xorshift32. */
export function uniformGenerator(seed) {
  let state = Math.imul(seed, 0x9e3779b9) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Standard normal draws from those, by Box-Muller. */
export function normalGenerator(seed) {
  const uniform = uniformGenerator(seed);
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}
