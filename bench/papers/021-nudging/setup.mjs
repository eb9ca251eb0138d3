import { readFileSync } from "node:fs";

export const modelText = (name) => readFileSync(new URL(`${name}.model`, import.meta.url), "utf8");

/** The paper's filters: multinomial resampling at every row, and no guard. */
export const plain = (particles) => ({
  method: "bootstrap",
  particles,
  resampling: "multinomial",
  resampleThreshold: 1,
});
export const nudged = (particles, options) => ({
  ...plain(particles),
  method: "nudged",
  nudgeGuard: false,
  ...options,
});

export const repeat = (runs, run) => Array.from({ length: runs }, (_, i) => run(i + 1));
export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export function deviation(values) {
  const centre = mean(values);
  return Math.sqrt(values.reduce((sum, value) => sum + (value - centre) ** 2, 0) / (values.length - 1));
}
