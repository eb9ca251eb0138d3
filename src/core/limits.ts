import { LatentiaError } from "./errors.js";

/** The largest sizes that the library takes. `docs/reference/limits.md` says what each counts, in this order. */
export const limits = {
  // Data and results
  rows: 200_000_000,
  states: 2_000,
  outputs: 2_000,
  inputs: 2_000,
  horizon: 10_000_000,
  /** In one array: 4 GB. */
  numbers: 500_000_000,
  multivariateCoefficients: 20_000,
  bins: 10_000_000,

  // Files, threads and queues
  /** V8's longest string is a little longer. */
  fileBytes: 500_000_000,
  /** The workbook reader lays out each sheet's rectangle in full. */
  workbookCells: 50_000_000,
  modelFileCharacters: 200_000_000,
  /** A checkpoint is one text. */
  checkpointNumbers: 30_000_000,
  threads: 256,
  /** Redis takes no string above 512 MB, and parsing one blocks the event loop. */
  jobBytes: 128 * 2 ** 20,

  // Trackers
  skippedSteps: 1_000_000,
  lag: 10_000,
  bankSeries: 20_000_000,
  /** A bank's step is written out term by term. */
  bankStates: 64,

  // Formulas
  formulaCharacters: 200_000,
  formulaNesting: 100,
  formulaParameters: 10_000,
  formulaTerms: 500_000,
  formulaOperations: 2_000_000,
  /** Keeps a method's programs under half a million operations. */
  guidedWork: 30_000,

  // Particles, cubature and samplers
  particles: 100_000_000,
  islands: 1_000_000,
  cubatureOrder: 200,
  cubaturePoints: 200_000,
  iteratedParameters: 50,
  auxiliaryStatistics: 500,
  /** A proposal holds a covariance of them all. */
  sampledParameters: 1_000,
  chains: 1_000,
  warmup: 100_000_000,
  /** About 160 MB when saved. */
  keptNumbers: 15_000_000,

  // Gaussian processes and Toeplitz systems
  kernelTerms: 1_000,
  /** The covariance takes 1.2 GB. */
  denseRows: 12_000,
  spectrumOrder: 16,
  chunks: 1_024,
  /** A dense covariance is factored hundreds of times. */
  batchTimes: 500,
  toeplitzRows: 1_000_000,
  toeplitzProductRows: 10_000_000,
  toeplitzRunsTimesRows: 25_000_000,

  // Learned dynamics
  /** A graph has a parameter for each pair of its nodes. */
  graphNodes: 500,
  radialCentres: 500,
  radialCoefficients: 200_000,
  /** Their Gram matrix, of 128 MB, is factored at every sweep. */
  basisFunctions: 4_000,
  frequencies: 2_000,
  weightCovariances: 50_000_000,
  lookupRows: 500,
  lookupSize: 10,
  lookupGrid: 1_000,
  /** Two matrices of this side are factored in each iteration. */
  denseFieldValues: 1_000,
  /** A plan costs horizon x states^6. */
  controlledStates: 30,
  planSteps: 10_000,

  // Trained models
  weights: 5_000_000,
  hiddenLayers: 16,
  /** 2 GB. */
  tapeNumbers: 250_000_000,
  updates: 5_000_000,
  inducingPoints: 500,
  inducingCoordinates: 32,
  functionDraws: 100_000,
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
