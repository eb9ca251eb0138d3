// Regression through the block-tridiagonal precision of all the states, which splits across threads. Grigorievskiy,
// Lawrence and Sarkka, Parallelizable sparse inverse formulation Gaussian processes (SpInGP), 2017.
import { readInteger, readNumber } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { PrecisionChain } from "../precision/chain.js";
import { differentiateChain, likelihoodOfChain, momentsOfChain, sweepCost } from "../precision/regression.js";
import type { Problem } from "../problem.js";
import type { Solver } from "../solver.js";
import { formOf, kalman, sideBySide, tracksOf } from "./kalman.js";

/** The method "spingp". */
export interface SpingpOptions {
  /** The pieces that the series is cut into, and so the most threads that a pool can use on it. The default is 2. */
  chunks?: number;
  /** Added to the noise of each step, as a share of each state's variance. The default is 1e-12. */
  jitter?: number;
}

function settingsOf({ options }: Problem): Required<SpingpOptions> {
  const chunks = readInteger("chunks", options.chunks, 1, 2);
  checkLimit("chunks", chunks, "chunks");
  const jitter = readNumber("jitter", options.jitter, 1e-12);
  if (!(jitter >= 0 && jitter < 1)) throw expected("jitter", "a number of at least 0 and below 1", jitter);
  return { chunks, jitter };
}

export const spingp: Solver = {
  name: "spingp",
  options: [...kalman.options, "chunks", "jitter"],
  obstacle: kalman.obstacle,
  isExact: (problem) => settingsOf(problem).jitter === 0 && kalman.isExact(problem),
  // It makes the same transitions, and its sweep comes on top of what a filter would take.
  cost: (problem) => kalman.cost(problem) + problem.y.length * sweepCost(formOf(problem).size),
  approximation(problem) {
    const [{ jitter }, own] = [settingsOf(problem), formOf(problem).approximation];
    if (jitter === 0) return own;
    // No step enlarges the state, so at worst the jitters of all steps add up.
    return { ...own, covarianceError: (own?.covarianceError ?? 0) + jitter * problem.points.count, jitter };
  },
  logLikelihood(problem, gradient) {
    const [{ chunks, jitter }, form] = [settingsOf(problem), formOf(problem)];
    let sum = 0;
    for (const [k, track] of tracksOf(problem).entries()) {
      if (track.y.every(Number.isNaN)) continue;
      const chain = new PrecisionChain(form, track, jitter);
      if (!gradient) {
        sum += likelihoodOfChain(chain, chunks);
        continue;
      }
      const { free, values, noise, mean } = gradient;
      const { logLikelihood, collected } = differentiateChain(chain, chunks, free, mean !== null);
      sum += logLikelihood;
      for (const part of collected) {
        for (const index of free) values[index] += part.values[index];
        noise[k] += part.noise;
        for (const { places, slopes } of part.means) {
          for (let row = 0; mean && row < places.length; row++)
            if (places[row] >= 0) mean[places[row] * problem.outputs + k] += slopes[row];
        }
      }
    }
    return sum;
  },
  predict(problem, query) {
    const [{ chunks, jitter }, form] = [settingsOf(problem), formOf(problem)];
    return sideBySide(
      tracksOf(problem).map((track) =>
        momentsOfChain(new PrecisionChain(form, track, jitter, query.at.data), chunks, query),
      ),
    );
  },
  // A draw from the prior solves nothing.
  draw: kalman.draw,
};
