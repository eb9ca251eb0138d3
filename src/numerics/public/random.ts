import { allocateOutput, kernels } from "../../backend/choose.js";
import { type Scheme, schemes } from "../../backend/random.js";
import { isList, readBetween, readChoice, readInteger, readOptions, readSeed } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Vector } from "../../core/matrix.js";
import { Random } from "../random.js";
import { type RandomStream, readCount, streamOf } from "../random-stream.js";
import { Resampler } from "../resampling.js";

export type { RandomStream };

/** Random numbers that the seed and the stream's number fix. Streams are independent of each other. */
export function randomStream(options?: {
  /** The default is 0. */
  seed?: number;
  /** The default is 0. */
  stream?: number;
}): RandomStream {
  const given = readOptions("randomStream", options, ["seed", "stream"]);
  const random = new Random(
    readSeed(given.seed),
    readBetween("stream", readInteger("stream", given.stream, 0, 0), 0, 2 ** 32 - 1),
  );
  return streamOf(random);
}

/** The numbers as they are, NaN and infinities too: the kernel names what it cannot take. */
function numbersOf(name: string, value: unknown): Float64Array {
  if (!isList(value)) throw expected(name, "an array of numbers", value);
  checkLimit(name, value.length, "numbers");
  if (value instanceof Float64Array) return value;
  return Float64Array.from(value, (entry, i) => {
    if (typeof entry !== "number") throw expected(`${name}[${i}]`, "a number", entry);
    return entry;
  });
}

/** The options of `resample`. */
export interface ResampleOptions {
  /** The default is "systematic". */
  scheme?: Scheme;
  /** The default is as many as there are weights. */
  count?: number;
  /** The default is 0. */
  seed?: number;
}

/** Indices drawn in proportion to the weights, which may have any positive sum. */
export function resample(weights: Vector, options?: ResampleOptions): Int32Array {
  const given = readOptions("options of resample", options, ["scheme", "count", "seed"]);
  const values = numbersOf("weights", weights);
  const scheme = readChoice("scheme", given.scheme, schemes, "systematic");
  const count = readCount(given.count ?? values.length);
  const ancestors = new Int32Array(allocateOutput("the ancestors", Math.ceil(count / 2)).buffer, 0, count);
  return new Resampler(scheme, ancestors).draw(values, new Random(readSeed(given.seed)));
}

/** Weights that sum to 1 from their logarithms, with the logarithm of their former sum. */
export function normaliseLogWeights(logWeights: Vector): {
  weights: Float64Array;
  logSum: number;
  effectiveSampleSize: number;
} {
  const values = numbersOf("logWeights", logWeights);
  const weights = allocateOutput("the weights", values.length);
  const summary = new Float64Array(3);
  const bad = kernels().weigh(values.length, values, weights, summary);
  if (bad >= 0) throw expected(`logWeights[${bad}]`, "a finite number or -Infinity", values[bad]);
  const [logSum, effectiveSampleSize, sum] = summary;
  if (sum === 0)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `logWeights: expected at least one finite entry, got none among ${values.length}`,
    );
  for (let i = 0; i < weights.length; i++) weights[i] /= sum;
  return { weights, logSum, effectiveSampleSize };
}
