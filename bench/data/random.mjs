/** Standard normal draws that do not depend on the library under test: xorshift32 and Box-Muller. */
export function normalGenerator(seed) {
  let state = Math.imul(seed, 0x9e3779b9) | 1;
  const uniform = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}
