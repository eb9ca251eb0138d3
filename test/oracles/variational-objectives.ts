// The objectives of the EnKO paper as its algorithm states them, for one sequence of a scalar linear model.
import type { Random } from "../../src/numerics/random.js";
import { Resampler } from "../../src/numerics/resampling.js";

/** f = N(a z, s^2) from N(0, 1); g = N(c z, r^2); q = N(b u, v^2) from mean 0. */
export type ScalarModel = Record<"a" | "s" | "c" | "r" | "b" | "v", number>;

const total = (xs: number[]) => xs.reduce((sum, x) => sum + x, 0);
const average = (xs: number[]) => total(xs) / xs.length;
const centred = (xs: number[]) => xs.map((x) => x - average(xs));
const covariance = (xs: number[], ys: number[]) =>
  total(centred(xs).map((x, i) => x * ys[i])) / (xs.length - 1);
const logNormal = (x: number, mean: number, sd: number) =>
  -(((x - mean) / sd) ** 2) / 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
const logMeanExp = (logs: number[]) => Math.log(average(logs.map(Math.exp)));

/** With resampling, `gains` are each row's share of the value, and `scores` the log-chances of its ancestors. */
export function textbookObjective(
  { a, s, c, r, b, v }: ScalarModel,
  data: number[],
  {
    objective,
    particles: N,
    relaxation,
  }: { objective: string; particles: number; relaxation: { kind: string; factor: number } | null },
  random: Random,
) {
  const normals = () => [...random.fillNormal(new Float64Array(N))];
  let [z, u, logWeights] = [0, 1, 2].map(() => new Array<number>(N).fill(0));
  const [gains, scores]: number[][] = [[], []];
  for (const [t, x] of data.entries()) {
    const next = normals().map((e, i) => b * u[i] + v * e);
    logWeights = next.map(
      (state, i) =>
        logWeights[i] +
        logNormal(state, a * z[i], t === 0 ? 1 : s) +
        (Number.isNaN(x) ? 0 : logNormal(x, c * state, r)) -
        logNormal(state, b * u[i], v),
    );
    z = u = next;
    if (objective === "enko") {
      const means = z.map((state) => c * state);
      const guesses = normals().map((e, i) => means[i] + r * e);
      const spread = N > 4 ? covariance(guesses, guesses) : covariance(means, means) + r * r;
      const gain = covariance(z, means) / (spread * (1 + 1e-8));
      if (!Number.isNaN(x)) u = z.map((state, i) => state + gain * (x - guesses[i]));
      const [before, after, mean, alpha] = [centred(z), centred(u), average(u), relaxation?.factor ?? 0];
      const [sdBefore, sdAfter] = [z, u].map((xs) => Math.sqrt(covariance(xs, xs) + 1e-12));
      u = after.map((own, i) =>
        relaxation?.kind === "rtps"
          ? mean + (own * (alpha * sdBefore + (1 - alpha) * sdAfter)) / sdAfter
          : mean + alpha * before[i] + (1 - alpha) * own,
      );
    } else if (objective.startsWith("fivo")) {
      const weights = logWeights.map(Math.exp);
      const ancestors = [
        ...new Resampler("multinomial", new Int32Array(N)).draw(Float64Array.from(weights), random),
      ];
      gains.push(logMeanExp(logWeights));
      scores.push(total(ancestors.map((i) => Math.log(weights[i] / total(weights)))));
      z = u = ancestors.map((i) => next[i]);
      logWeights.fill(0);
    }
  }
  return { value: total(gains) + (objective === "elbo" ? average : logMeanExp)(logWeights), gains, scores };
}
