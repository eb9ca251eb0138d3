import { LatentiaError } from "./errors.js";

/** The largest sizes that the library takes. `docs/reference/limits.md` lists them. */
export const limits = {
  states: 2_000,
  outputs: 2_000,
  inputs: 2_000,
  rows: 200_000_000,
  horizon: 10_000_000,
  /** Of a tracker: the steps that one update skips, and the rows that it smooths. */
  skippedSteps: 1_000_000,
  lag: 10_000,
  /** Numbers in one array of a result or a model: 4 GB. */
  numbers: 500_000_000,
  modelFileCharacters: 200_000_000,
  /** Of a factor model or a vector autoregression. */
  multivariateCoefficients: 20_000,
  particles: 100_000_000,
  islands: 1_000_000,
  /** Observations under a dense covariance: 1.2 GB. */
  denseRows: 12_000,
  /** Under the batch construction of `changes`, which factors a dense covariance hundreds of times. */
  batchTimes: 500,
  /** Rows x sites under a spatio-temporal model's dense sampler, which factors two such matrices an iteration. */
  denseFieldValues: 1_000,
  /** A graph has a parameter for each pair of its nodes. */
  graphNodes: 500,
  kernelTerms: 1_000,
  /** States for a squared-exponential kernel. */
  spectrumOrder: 16,
  /** Points of a cubature rule: along one axis, and in all. */
  cubatureOrder: 200,
  cubaturePoints: 200_000,
  /** Of a look-up-table model: rows, of data or ahead; states, and outputs; and points of the table. */
  lookupRows: 500,
  lookupSize: 10,
  lookupGrid: 1_000,
  /** Of a radial-basis model: the bumps in one equation, and the coefficients of both. */
  radialCentres: 500,
  radialCoefficients: 200_000,
  /** Of a Laplace GP model: a state's inducing points; their width; and the draws of the transition in a verb. */
  inducingPoints: 500,
  inducingCoordinates: 32,
  functionDraws: 100_000,
  /** Functions in a sine basis, whose Gram matrix is factored at every sweep: 128 MB. */
  basisFunctions: 4_000,
  /** Numbers in all the posterior draws that a fitted model carries: about 160 MB when saved. */
  keptNumbers: 15_000_000,
  /** Recorded and kept draws in a checkpoint, which is one text. */
  checkpointNumbers: 30_000_000,
  /** Of a controller. A plan costs horizon x states^6. */
  controlledStates: 30,
  planSteps: 10_000,
  /** Of a sparse spectrum model: the frequencies of one function, and the weights' covariances of an equation. */
  frequencies: 2_000,
  weightCovariances: 50_000_000,
  /** Of a trained model: its weights; the numbers that one pass keeps for its gradient, 2 GB; and a fit's updates. */
  weights: 5_000_000,
  tapeNumbers: 250_000_000,
  updates: 5_000_000,
  chunks: 1_024,
  /** Of events in time. */
  bins: 10_000_000,
  bankSeries: 20_000_000,
  /** States and outputs together. A bank's step is written out term by term. */
  bankStates: 64,
  toeplitzRows: 1_000_000,
  toeplitzProductRows: 10_000_000,
  toeplitzRunsTimesRows: 25_000_000,
  formulaCharacters: 200_000,
  formulaNesting: 100,
  formulaParameters: 10_000,
  /** Terms of a formula once its indices are written out, and of what is derived from it. */
  formulaTerms: 500_000,
  formulaOperations: 2_000_000,
  /** Of a Kalman step written out for each particle: it keeps a method's programs under half a million operations. */
  guidedWork: 30_000,
  chains: 1_000,
  /** A sampler's proposal holds a covariance of them all. */
  sampledParameters: 1_000,
  warmup: 100_000_000,
  iteratedParameters: 50,
  auxiliaryStatistics: 500,
  hiddenLayers: 16,
  threads: 256,
  /** Of an encoded job or reply. Redis takes no string above 512 MB, and parsing one blocks the event loop. */
  jobBytes: 128 * 2 ** 20,
  /** Of a file that is held whole, packed or unpacked, and of one line. V8's longest string is a little longer. */
  fileBytes: 500_000_000,
  /** In the rectangles that a workbook's sheets fill, which its reader lays out in full. */
  workbookCells: 50_000_000,
} as const;

/** Call before allocating: `what` names the size in the user's terms. */
export function checkLimit(what: string, size: number, limit: keyof typeof limits): void {
  if (size > limits[limit]) {
    throw new LatentiaError("LIMIT_EXCEEDED", `${what}: expected at most ${limits[limit]}, got ${size}`);
  }
}

/** A zeroed array for a result, refused with a coded error when it would be too large. */
export function allocate(what: string, size: number): Float64Array {
  checkLimit(`numbers in ${what}`, size, "numbers");
  try {
    return new Float64Array(size);
  } catch (cause) {
    if (!(size > 0)) throw cause;
    throw new LatentiaError("LIMIT_EXCEEDED", `there is no memory for the ${size} numbers in ${what}`, {
      cause,
    });
  }
}
