/** Philox4x32-10 on big integers, straight from its definition. */
export function philox(counter, key) {
  let [a, b, c, d] = counter.map(BigInt);
  let [low, high] = key.map(BigInt);
  const word = (value) => BigInt.asUintN(32, value);
  for (let round = 0; round < 10; round++) {
    const [left, right] = [a * 0xd2511f53n, c * 0xcd9e8d57n];
    [a, b, c, d] = [(right >> 32n) ^ b ^ low, word(right), (left >> 32n) ^ d ^ high, word(left)];
    [low, high] = [word(low + 0x9e3779b9n), word(high + 0xbb67ae85n)];
  }
  return [a, b, c, d].map(Number);
}

/** Elements 2 x pair and 2 x pair + 1 of a key's uniform and normal draws. */
export function drawsOf(seed, stream, step, pair, slot = 0) {
  const words = philox([pair, slot * 4096, step, stream], [seed % 2 ** 32, Math.floor(seed / 2 ** 32)]);
  const uniform = [0, 2].map((at) => (words[at] * 2 ** 20 + (words[at + 1] >>> 12) + 0.5) / 2 ** 52);
  const radius = Math.sqrt(-2 * Math.log(uniform[0]));
  const angle = ((uniform[1] - 0.5) * Math.PI) / 2;
  const normal = [radius * Math.cos(angle) * (words[3] & 1 ? -1 : 1), radius * Math.sin(angle)];
  return { uniform, normal: words[3] & 2 ? normal.reverse() : normal };
}
