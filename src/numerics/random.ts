function highWord(a: number, b: number): number {
  const low = (a & 0xffff) * b;
  return Math.floor(((a >>> 16) * b + Math.floor(low / 65536)) / 65536);
}

/** Philox4x32-10 (Salmon, Moraes, Dror and Shaw, Parallel random numbers: as easy as 1, 2, 3, 2011). */
function philox(words: Uint32Array, seed: number): void {
  let key0 = seed >>> 0;
  let key1 = Math.floor(seed / 2 ** 32);
  for (let round = 0; round < 10; round++, key0 += 0x9e3779b9, key1 += 0xbb67ae85) {
    const [first, third] = [words[0], words[2]];
    words[0] = highWord(0xcd9e8d57, third) ^ words[1] ^ key0;
    words[1] = Math.imul(0xcd9e8d57, third);
    words[2] = highWord(0xd2511f53, first) ^ words[3] ^ key1;
    words[3] = Math.imul(0xd2511f53, first);
  }
}

/** A counter-based stream of random numbers: the seed and the stream's number fix it. */
export class Random {
  private counter: number = 0;

  constructor(
    private readonly seed: number,
    private readonly stream: number = 0,
  ) {}

  fillNormal(out: Float64Array): Float64Array {
    const words = new Uint32Array(4);
    for (let i = 0; i < out.length; i += 2, this.counter++) {
      words.set([this.counter, this.counter / 2 ** 32, this.stream, this.stream / 2 ** 32]);
      philox(words, this.seed);
      const radius = Math.sqrt(-2 * Math.log((words[0] * 2 ** 20 + (words[1] >>> 12) + 0.5) / 2 ** 52));
      const angle = (2 * Math.PI * (words[2] * 2 ** 20 + (words[3] >>> 12))) / 2 ** 52;
      out[i] = radius * Math.cos(angle);
      if (i + 1 < out.length) out[i + 1] = radius * Math.sin(angle);
    }
    return out;
  }
}
