import type { MatrixLike } from "../../core/matrix.js";
import type { Job, Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { Rows } from "../../core/rows.js";
import { type GaussianMethod, gaussianMethod } from "../../gaussian/approximate.js";
import { GaussianBelief } from "../../gaussian/nonlinear/gaussian-belief.js";
import { SpectrumFamily } from "./family.js";
import { fitSpectrum } from "./fit.js";
import { mapsOf } from "./maps.js";
import { predictTransition } from "./predict.js";
import { simulatePaths } from "./simulate.js";

/** Sparse spectrum models. */
export interface SpectrumOptions {
  /** For a sparse spectrum model: whether a fit moves the frequencies. By default, with 20 pairs for each number in them. */
  fitFrequencies?: boolean;
  /** For `predict` on a sparse spectrum model: the covariance of the rows of `at`, or one for each. */
  atCov?: MatrixLike | readonly MatrixLike[];
}

const suits = (family: Family): family is SpectrumFamily => family instanceof SpectrumFamily;

/** Pan, Yan, Theodorou and Boots, 2017, algorithm 1: SSGP-ADF with exact moments, and SSGP-EKF without. */
function filterOf(name: string, isExact: boolean): GaussianMethod {
  return {
    ...gaussianMethod({
      name,
      options: [],
      drawsStates: false,
      suits,
      scheme: ({ family }) => ({
        iterations: 1,
        belief: (_values, smooths) =>
          new GaussianBelief(mapsOf(family as SpectrumFamily, isExact), [], null, smooths),
      }),
    }),
    takesSequences: true,
    options: (verb) => (verb === "predict" ? ["atCov"] : []),
    fit: undefined,
    predict: (job, { at }) => predictTransition(job as Job<SpectrumFamily>, at.inputs as Rows, isExact),
  };
}

export const spectrumFilters: readonly GaussianMethod[] = [
  filterOf("momentMatching", true),
  filterOf("extended", false),
];

const own: Method<SpectrumFamily>[] = [
  {
    name: "evidence",
    suits,
    takesSequences: true,
    options: () => ["maxIterations", "fitFrequencies"],
    fit: fitSpectrum,
  },
  { name: "forward", suits, options: () => [], simulate: simulatePaths },
];

export const spectrumMethods: readonly Method[] = [...spectrumFilters, ...own];
