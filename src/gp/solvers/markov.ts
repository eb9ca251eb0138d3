// Any stationary kernel, of one output or several, on a lattice: the Kalman filter on an autoregression that has the
// kernel's covariances up to its order, and only approximates them beyond.
import type { StateOutputs } from "../../backend/kalman.js";
import { allocate, limits } from "../../core/limits.js";
import type { Approximation, Moments } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import type { Stretch } from "../../gaussian/blocks.js";
import { KalmanFilter } from "../../gaussian/kalman-filter.js";
import { recordingRunner } from "../../gaussian/recording.js";
import { StateRecorder } from "../../gaussian/state-recorder.js";
import { dot } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { anyTerm } from "../kernels/read.js";
import { addGradient } from "../markov/gradient.js";
import {
  autoregressionOf,
  largestDefaultOrder,
  latticeOf,
  planFor,
  readSettings,
  stepsOf,
  wantedError,
} from "../markov/plan.js";
import { predictByWindows } from "../markov/predict.js";
import { atPlaces, companionOf, onLattice } from "../markov/system.js";
import { noiseAt, type Problem } from "../problem.js";
import type { Query, Solver } from "../solver.js";
import { dense } from "./dense.js";

/** The method "markov". */
export interface MarkovOptions {
  /** For "markov": the number of past steps in the state. The default is chosen from the covariance error. */
  order?: number;
  /** For "markov": white noise that the function gains, as a share of its variance. The default is 1e-6. */
  jitter?: number;
  /** For "markov": the paper's N, which multiplies the kernel by N / (N - 1). The default leaves the kernel alone. */
  amplitudeCoefficient?: number;
}

/** A prediction may span more lags than the data, or split a sum. The worst that a problem met is what it reports. */
const predictions: WeakMap<Problem, Approximation> = new WeakMap();

function isExact({ kernel, options }: Problem): boolean {
  const { jitter, gain } = readSettings(options);
  return kernel.type === "matern12" && jitter === 0 && gain === 1;
}

/** Under two rows there is no step, and the regression is too small to need one. */
function predictWithoutLattice(problem: Problem, query: Query): Moments {
  const { gain } = readSettings(problem.options);
  const noise = problem.noise.map((variance) => variance / gain);
  const ownNoise = problem.ownNoise?.map((variance) => variance / gain) ?? null;
  const { mean, variance } = dense.predict({ ...problem, noise, ownNoise }, query);
  return { mean, variance: variance.map((own) => own * gain) };
}

function filter(problem: Problem): { predicted: Moments; filtered: Moments } {
  const { outputs: m } = problem;
  const { form, series } = onLattice(problem, companionOf([autoregressionOf(problem)]));
  const room = (): Moments => ({
    mean: allocate("mean", series.length * m),
    variance: allocate("variance", series.length * m),
  });
  const [predicted, filtered] = [{ first: 0, ...room() }, room()];
  const n = form.states;
  // Only the newest block of each state is kept, so a recorder holds one block of steps at a time.
  new KalmanFilter(form).run(series, (running, stretch) => {
    const recorder = new BlockRecorder(form, stretch.steps, {
      mean: true,
      variance: true,
      covariance: false,
    });
    recordingRunner(recorder, predicted)(running, stretch);
    for (const part of ["mean", "variance"] as const) {
      const states = recorder[part] as Float64Array;
      for (let t = 0; t < stretch.steps; t++)
        for (let i = 0; i < m; i++) filtered[part][(stretch.start + t) * m + i] = states[(t + 1) * n - m + i];
    }
  });
  return {
    predicted: {
      mean: atPlaces(problem, predicted.mean),
      variance: atPlaces(problem, predicted.variance).map((total, entry) =>
        Math.max(0, total - noiseAt(problem, entry)),
      ),
    },
    filtered: {
      mean: atPlaces(problem, filtered.mean),
      variance: atPlaces(problem, filtered.variance).map((variance) => Math.max(0, variance)),
    },
  };
}

/** Records any one block as if it were the first. */
class BlockRecorder extends StateRecorder {
  override outputs(stretch: Stretch): StateOutputs {
    return super.outputs({ ...stretch, start: 0 });
  }
}

function draw(problem: Problem, draws: number, random: Random): Float64Array {
  const { length } = problem.y;
  const paths = allocate("states", draws * length);
  if (length === 0) return paths;
  const part = autoregressionOf(problem);
  const { states: n, outputs: m, coefficients, shockFactor } = part;
  const root = part.initialRoot();
  const [normals, path] = [0, 1].map(() => allocate("the lattice", Math.max(n, stepsOf(problem) * m)));
  for (let done = 0; done < draws; done++) {
    random.fillNormal(normals);
    for (let a = 0; a < n; a++) path[a] = dot(root, a * n, normals, 0, a + 1);
    for (let at = n; at < path.length; at += m)
      for (let i = 0; i < m; i++)
        path[at + i] =
          dot(coefficients, i * n, path, at - n, n) + dot(shockFactor, i * m, normals, at, i + 1);
    paths.set(atPlaces(problem, path), done * length);
    reportProgress(done + 1, draws);
  }
  return paths;
}

export const markov: Solver = {
  name: "markov",
  options: ["order", "jitter", "amplitudeCoefficient"],
  obstacle(problem) {
    if (anyTerm(problem.kernel, "dependsOnPosition")) return "needs a stationary kernel";
    if (!problem.lattice()) return "needs times that are whole steps apart, with none repeated";
    const states = (readSettings(problem.options).order ?? 1) * problem.outputs;
    return states > limits.states
      ? `takes an order x outputs of at most ${limits.states}, not ${states}`
      : null;
  },
  isExact,
  cost(problem) {
    const { outputs: m } = problem;
    const n = m * (readSettings(problem.options).order ?? largestDefaultOrder(m) / 2);
    return 1e5 + 3 * n ** 3 + stepsOf(problem) * m * (60 + 0.6 * n * n);
  },
  approximation(problem) {
    if (isExact(problem)) return undefined;
    const found = predictions.get(problem) ?? planFor(problem).approximation;
    const { order, jitter, gain } = readSettings(problem.options);
    if (order === undefined && found.covarianceError >= wantedError + gain * (1 + jitter) - 1) {
      problem.warnings.push(
        `markov: the order stopped at ${found.order}, with a covariance error of ${found.covarianceError.toPrecision(2)}; raise \`order\` or \`jitter\`, or for a kernel that spans many steps use the method "toeplitz" or "kalman"`,
      );
    }
    return found;
  },
  settle(problem) {
    const { options, outputs } = problem;
    if (options.order !== undefined) return options;
    // The search may move to a longer kernel than it starts from.
    const order = Math.max(16, 2 * planFor(problem).approximation.order);
    return { ...options, order: Math.min(order, largestDefaultOrder(outputs)) };
  },
  logLikelihood(problem, gradient) {
    if (problem.y.length === 0) return 0;
    const part = autoregressionOf(problem);
    if (gradient) return addGradient(problem, part, gradient);
    const { form, series } = onLattice(problem, companionOf([part]));
    return new KalmanFilter(form).run(series).score().logLikelihood;
  },
  predict(problem, query) {
    if (latticeOf(problem).places.length < 2) return predictWithoutLattice(problem, query);
    const { approximation, ...moments } = predictByWindows(problem, query);
    if (approximation.covarianceError > (predictions.get(problem)?.covarianceError ?? -1))
      predictions.set(problem, approximation);
    return moments;
  },
  filter,
  draw,
};
