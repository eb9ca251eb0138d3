// The standard normal law on an interval, which may lie far out in a tail.
import type { Random } from "../../numerics/random.js";
import { normalCdf, normalQuantile } from "../../numerics/special.js";

/** Beyond this the tail is taken from its asymptotic series. */
const far = 30;

function logCdf(z: number): number {
  if (z > -far) return Math.log(normalCdf(z));
  const inverse = 1 / (z * z);
  return -0.5 * z * z - Math.log(-z * Math.sqrt(2 * Math.PI)) + Math.log1p(inverse * (3 * inverse - 1));
}

export function logMassBetween(low: number, high: number): number {
  if (low + high > 0) return logMassBetween(-high, -low);
  return logCdf(high) + Math.log(-Math.expm1(logCdf(low) - logCdf(high)));
}

export function drawBetween(random: Random, low: number, high: number): number {
  if (low + high > 0) return -drawBetween(random, -high, -low);
  if (!(high < -far)) {
    const below = normalCdf(low);
    const z = normalQuantile(below + random.uniform() * (normalCdf(high) - below));
    return Math.max(low, Math.min(high, z));
  }
  // Rejection from an exponential law, which fits so closely that nearly every try is kept.
  for (;;) {
    const depth = Math.log1p(random.uniform() * Math.expm1(high * (high - low))) / high;
    if (!(Math.log(random.uniform()) > -0.5 * depth * depth)) return high - depth;
  }
}
