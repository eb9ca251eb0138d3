// The exact likelihood of the economy in which the investor sees the state, its scores and its maximiser.
import { economy, excessGrowth, indices, solve } from "./economy.mjs";

const names = ["m0", "gamma", "b"];

const cellsPerUnit = 128;
const decays = Float64Array.from({ length: 700 * cellsPerUnit }, (_, i) =>
  Math.exp(-(i + 0.5) / cellsPerUnit),
);

/** exp(-x) for x >= 0, to 2e-11 and several times as fast: the pairs' densities are nearly all of the work. */
function decay(x) {
  if (!(x < 699)) return 0;
  const cell = (x * cellsPerUnit) | 0;
  const rest = (cell + 0.5) * (1 / cellsPerUnit) - x;
  return decays[cell] * (1 + rest * (1 + rest * (0.5 + rest * (1 / 6))));
}

/** For each pair (to, from): the log of its chance over the volatility, its mean return, and the log volatility. */
function pairsOf(components, parameters) {
  const { states, transition, volatility, ratios } = economy(components, parameters);
  return states.flatMap((j) =>
    states.map((i) => [
      Math.log(transition[i][j] / volatility[j] / Math.sqrt(2 * Math.PI)),
      Math.log((1 + ratios[j]) / ratios[i]) + excessGrowth - volatility[j] ** 2 / 2,
      Math.log(volatility[j]),
    ]),
  );
}

/** What the filter needs of each pair of states, and of each state. */
export function filterTables(components, parameters) {
  const size = 2 ** components;
  const pairs = pairsOf(components, parameters);
  const slopes = names.map((name) => {
    const h = 1e-5 * parameters[name];
    const [up, down] = [h, -h].map((by) =>
      pairsOf(components, { ...parameters, [name]: parameters[name] + by }),
    );
    return up.map((pair, at) => pair.map((value, part) => (value - down[at][part]) / (2 * h)));
  });
  // With e the standardised return, a pair's log-density has the slope A + B e + C e^2; only m0 has a C.
  const table = Float64Array.from(
    pairs.flatMap(([logHeight, mean, logVolatility], at) => [
      Math.exp(logHeight),
      mean,
      ...slopes.flatMap((slope) => [slope[at][0], slope[at][1] / Math.exp(logVolatility)]),
    ]),
  );
  const precisions = Float64Array.from(indices(size), (j) => Math.exp(-pairs[j * size][2]));
  const spreadSlopes = Float64Array.from(indices(size), (j) => slopes[0][j * size][2]);
  return { size, table, precisions, spreadSlopes };
}

/** A function from returns to their log-likelihood and each row's score in (m0, gamma, b). */
export function fullInformation(components, parameters) {
  const { size, table, precisions, spreadSlopes } = filterTables(components, parameters);
  return (returns) => {
    const scores = new Float64Array(returns.length * 3);
    // For each state: its probability, and that probability's three slopes.
    const now = new Float64Array(4 * size).map((_, at) => (at % 4 === 0 ? 1 / size : 0));
    const next = new Float64Array(4 * size);
    let logLikelihood = 0;
    for (let t = 0; t < returns.length; t++) {
      const total = forward(returns[t], table, precisions, spreadSlopes, now, next);
      logLikelihood += Math.log(total);
      for (let at = 0; at < next.length; at += 4) now[at] = next[at] / total;
      for (let k = 1; k < 4; k++) {
        let score = 0;
        for (let at = k; at < next.length; at += 4) score += next[at];
        for (let at = k; at < next.length; at += 4) now[at] = (next[at] - now[at - k] * score) / total;
        scores[t * 3 + k - 1] = score / total;
      }
    }
    return { logLikelihood, scores };
  };
}

/** One step of the forward filter and of its slopes, not normalised. Returns the row's likelihood. */
function forward(r, table, precisions, spreadSlopes, now, next) {
  let total = 0;
  for (let j = 0, at = 0; j < precisions.length; j++) {
    const precision = precisions[j];
    let mass = 0;
    let squares = 0;
    let byM0 = 0;
    let byGamma = 0;
    let byB = 0;
    for (let i = 0; i < now.length; i += 4, at += 8) {
      const e = (r - table[at + 1]) * precision;
      const density = table[at] * decay(0.5 * e * e);
      const joint = density * now[i];
      mass += joint;
      squares += joint * e * e;
      byM0 += density * now[i + 1] + joint * (table[at + 2] + table[at + 3] * e);
      byGamma += density * now[i + 2] + joint * (table[at + 4] + table[at + 5] * e);
      byB += density * now[i + 3] + joint * (table[at + 6] + table[at + 7] * e);
    }
    next[4 * j] = mass;
    next[4 * j + 1] = byM0 + spreadSlopes[j] * squares;
    next[4 * j + 2] = byGamma;
    next[4 * j + 3] = byB;
    total += mass;
  }
  return total;
}

const isInside = ({ m0, gamma, b }) => m0 > 1 && m0 < 1.999 && gamma > 0 && gamma < 0.999 && b > 1;

/** Climbs to the peak above `start`, by Newton steps on the outer product of the scores. */
export function maximiseFullInformation(components, returns, start) {
  const at = (parameters) => ({ parameters, ...fullInformation(components, parameters)(returns) });
  let best = at(start);
  for (let iteration = 0; iteration < 100; iteration++) {
    const gradient = [0, 0, 0];
    const information = names.map(() => [0, 0, 0]);
    for (let row = 0; row < best.scores.length; row += 3) {
      for (let i = 0; i < 3; i++) {
        gradient[i] += best.scores[row + i];
        for (let j = 0; j < 3; j++) information[i][j] += best.scores[row + i] * best.scores[row + j];
      }
    }
    const step = solve(information, gradient);
    const before = best;
    for (let share = 1; step && share > 1e-4 && best === before; share /= 2) {
      const moved = Object.fromEntries(
        names.map((name, i) => [name, before.parameters[name] + share * step[i]]),
      );
      const trial = isInside(moved) && at(moved);
      if (trial && trial.logLikelihood > before.logLikelihood) best = trial;
    }
    if (best.logLikelihood - before.logLikelihood < 1e-5) break;
  }
  return { parameters: best.parameters, logLikelihood: best.logLikelihood };
}
