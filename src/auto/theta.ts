// The theta method, as simple smoothing with half the least-squares slope for its drift:
// Hyndman and Billah, Unmasking the Theta Method, 2003.
import type { Options } from "../core/checks.js";
import { readBetween, readNonNegative } from "../core/checks.js";
import type { Member } from "./member.js";

/** The last level, and the mean squared error. The first level is the one that makes that least. */
function smoothed(values: Float64Array, alpha: number): { level: number; variance: number } {
  let level = values[0];
  // The weight of the first level in the present one.
  let memory = 1;
  let squares = 0;
  let products = 0;
  let memories = 0;
  let count = 0;
  for (let t = 0; t < values.length; t++) {
    const error = values[t] - level;
    if (Number.isNaN(error)) continue;
    squares += error * error;
    products += error * memory;
    memories += memory * memory;
    count++;
    level += alpha * error;
    memory = memory < 1e-20 ? 0 : memory * (1 - alpha);
  }
  const shift = products / memories;
  return {
    level: level + shift * memory,
    variance: Math.max(0, squares - shift * products) / Math.max(1, count - 2),
  };
}

function slopeOf(values: Float64Array): number {
  let [count, times, squares, sum, products] = [0, 0, 0, 0, 0];
  for (let t = 0; t < values.length; t++) {
    const value = values[t] - values[0];
    if (Number.isNaN(value)) continue;
    count++;
    times += t;
    squares += t * t;
    sum += value;
    products += t * value;
  }
  return (count * products - times * sum) / (count * squares - times * times) || 0;
}

function fromFirstValue(values: Float64Array): Float64Array {
  return values.subarray(values.findIndex((value) => !Number.isNaN(value)));
}

function theta(alpha: number, variance: number): Member {
  return {
    title: "theta",
    forecast(given, horizon) {
      const values = fromFirstValue(given);
      const { level } = smoothed(values, alpha);
      const drift = slopeOf(values) / 2;
      const lag = (1 - (1 - alpha) ** values.length) / alpha;
      const steps = new Float64Array(horizon);
      return {
        mean: steps.map((_, h) => level + drift * (h + lag)),
        // The last term is the doubt about the drift.
        variance: steps.map((_, h) => variance * (1 + alpha * alpha * (h + (h * h) / values.length))),
      };
    },
    linear: () => null,
    save: () => ({ kind: "theta", alpha, variance }),
  };
}

export function fitTheta(given: Float64Array): Member {
  const values = fromFirstValue(given);
  let best = { alpha: 1, variance: Infinity };
  for (const alpha of [1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.42, 0.35, 0.28, 0.22, 0.17, 0.13, 0.1]) {
    const { variance } = smoothed(values, alpha);
    if (variance < best.variance * (1 - 1e-9)) best = { alpha, variance };
  }
  return theta(best.alpha, best.variance);
}

export function loadTheta(saved: Options): Member {
  return theta(readBetween("alpha", saved.alpha, 0.01, 1), readNonNegative("variance", saved.variance));
}
