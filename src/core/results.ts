import type { Model } from "./model.js";

/** How a solver's kernel departs from the model's. */
export interface Approximation {
  /** The largest error of a covariance, over the variance. */
  covarianceError: number;
  /** The settings that decide it, such as `order`. */
  [setting: string]: number;
}

/** How a search for the posterior's mode went. */
export interface StepSearch {
  /** "diverged" means that no step lowered the objective, and the last good iterate was kept. */
  exit: "converged" | "diverged" | "maxIterations";
  /** At the start and after each step. It only falls. */
  objective: number[];
  /** The length of each step, as a share of the full one. */
  steps: number[];
}

/** How the sweeps of "laplaceEp" went. */
export interface SweepReport {
  iterations: number;
  converged: boolean;
  /** The slices that took the Gauss-Newton Hessian in place of the exact one, in the last pass. */
  fallbacks: number;
  /** The same over all passes. */
  allFallbacks: number;
  /** Whether exact Hessians broke down, so that the run began again without them. */
  restarted: boolean;
  /** The widest gap between neighbouring slices on the states that they share, in deviations. */
  disagreement: number;
}

/** What a method that stands for several says of the one that ran. */
export interface Provenance {
  method?: string;
  /** Present if the solver chooses among several. */
  algorithm?: string;
  /** Absent if the solver is exact for the kernel. */
  approximation?: Approximation;
  /** Of a Gaussian process with a link, by the methods "extended" and "unscented". */
  search?: StepSearch;
}

/** What every result that holds arrays says of itself. Arrays are row-major, `length` x `width`. */
export interface Table extends Provenance {
  /** The number of rows. */
  length: number;
  /** The numbers in a row. */
  width: number;
  /** The one that ran. */
  method: string;
  /** What the caller should know of this result. The library never prints. */
  warnings: string[];
  /** The time of each row (epoch milliseconds for dates), if the data had times. */
  time?: Float64Array;
}

export interface Moments {
  /** Flat and row-major. */
  mean: Float64Array;
  /** Of each entry of `mean`. */
  variance: Float64Array;
}

/** At each row, of a method with islands. The last two are means over the islands, by their weights. */
export interface IslandSeries {
  /** Of the islands' weights. */
  effectiveSampleSize: Float64Array;
  /** Of the weights within an island. */
  localEffectiveSampleSize: Float64Array;
  /** How many of an island's particles at the row before have a child. */
  distinctAncestors: Float64Array;
}

/** A row that the step into it reaches with a magnitude or length scale other than the baseline's. */
export interface ChangePoint {
  /** From 0, in the caller's order. */
  row: number;
  /** Present if the data had times. */
  time?: number;
  /** The standard deviation that governs the step. */
  magnitude: number;
  /** The length scale that governs the step. */
  lengthscale: number;
}

/** The result of `filter` and `smooth`. */
export interface StateResult extends Table, Moments {
  /** Of all the data. */
  logLikelihood: number;
  /** One for each column. */
  stateNames: string[];
  /** length x width x width, with `{ covariance: true }`. */
  covariance?: Float64Array;
  /** With it, by "laplace", "laplaceEp" and "unscentedEp": Cov(state i at row t, state j at row t - 1), and zeros at row 0. */
  lagCovariance?: Float64Array;
  /** How the sweeps of "laplaceEp" went. */
  sweepReport?: SweepReport;
  /** Highest-density intervals, from a look-up-table model with `{ level }`. */
  lower?: Float64Array;
  /** Goes with `lower`. */
  upper?: Float64Array;
  /** One-step predictions of the observations (length x outputs), with `{ residuals: true }`. */
  predicted?: Float64Array;
  /** Of each entry of `predicted`. */
  predictedVariance?: Float64Array;
  /** Standardised one-step errors; NaN at gaps and where the prediction's variance is infinite or zero. */
  residuals?: Float64Array;
  /** The named parts that add up to the data, or a volatility model's volatilities, with `{ components: true }`. */
  components?: Record<string, Moments>;
  /** Of the particle weights, at each row. */
  effectiveSampleSize?: Float64Array;
  /** Each row's share of a particle method's `logLikelihood`. */
  logLikelihoods?: Float64Array;
  /** At each row, of a method with islands. */
  islands?: IslandSeries;
  /** The last row's particles (a row each, island after island), with `{ cloud: true }`. The weights sum to 1. */
  cloud?: { states: Float64Array; weights: Float64Array };
  /** length x width x the number of levels in `{ quantiles: [...] }`. */
  quantiles?: Float64Array;
  /**
   * By horizon, with `{ valueAtRisk }`. `quantiles` is length x outputs x levels, NaN at rows where no block
   * starts; `failureRates` is outputs x levels, and `blocks` counts those scored for each output.
   */
  valueAtRisk?: Record<
    number,
    { quantiles: Float64Array; failureRates: (number | null)[]; blocks: number[] }
  >;
  /** Of a Gaussian process with `changes`, in order of time. */
  changePoints?: ChangePoint[];
  /** Of its ADMM: the largest primal and dual residual of each round. */
  residualHistory?: { primal: number; dual: number }[];
  /** What the method counted, by name. Its page says what. */
  diagnostics?: Record<string, number>;
  /** The first row, from 0, at which the likelihood became zero. */
  failedAt?: number;
}

/** The result of `forecast`: a row for each step ahead, and a column for each output. */
export interface ForecastResult extends Table, Moments, Pick<StateResult, "diagnostics"> {
  /** The low end of the interval. */
  lower: Float64Array;
  /** The high end of the interval. */
  upper: Float64Array;
  /** The probability inside the interval. */
  level: number;
  /** From a Laplace GP model: of each of the `observed` values, given the data; NaN at a gap. */
  logDensity?: Float64Array;
  /** From a spatio-temporal or a non-parametric model. */
  median?: Float64Array;
  /** draws x length x width, from a switching model with `{ paths: true }`. */
  paths?: Float64Array;
}

/** The result of `predict`, with a row for each point in the caller's order. */
export interface PredictResult extends Table, Moments, Pick<StateResult, "diagnostics" | "lower" | "upper"> {
  /** Of each of the `observed` values, given the data; NaN at a gap. */
  logDensity?: Float64Array;
  /** With `atCov`: a matrix for each row, of the next states, and of those with the row's (state, inputs). */
  covariance?: Float64Array;
  /** Goes with `covariance`. */
  crossCovariance?: Float64Array;
  /** From a model that summarises sampled paths. */
  median?: Float64Array;
  lower?: Float64Array;
  upper?: Float64Array;
  /** The probability between `lower` and `upper`. */
  level?: number;
}

/** The result of `impute`. Observed entries are as given, with variance 0. */
export interface ImputeResult extends Table, Moments, Pick<StateResult, "diagnostics"> {}

/** `values` is draws x length x width, and `states` is draws x length x `stateNames.length`. */
export interface SimulationResult extends Table {
  states: Float64Array;
  values: Float64Array;
  stateNames: string[];
  /** The number of paths. */
  draws: number;
}

export interface HypothesisTest {
  statistic: number;
  pValue: number;
}

/** Tests on the standardised one-step residuals. Each is `null` when there are too few residuals. */
export interface ResidualTests {
  /** Ljung-Box. */
  serialCorrelation: (HypothesisTest & { lags: number }) | null;
  /** Jarque-Bera. */
  normality: (HypothesisTest & { skewness: number; kurtosis: number }) | null;
  /** The variance of the last third over that of the first; two-sided. */
  changingVariance: HypothesisTest | null;
}

/** With several outputs, each test at the top is that of the output with the smallest p-value. */
export interface Diagnostics extends ResidualTests {
  outputs: ResidualTests[];
  /** Observed values that the likelihood rests on, less those that a diffuse start uses up. */
  observations: number;
  iterations: number;
}

/** The searches for a most probable path that training made, since it began or resumed. */
export interface ModeSearches {
  count: number;
  /** Those that found none, and were left out of their update. */
  dropped: number;
  /** The Newton steps of the others, together. */
  steps: number;
  /** The least precision of a standardised state given the later ones. Near zero, the evidence is too high. */
  smallestPivot: number;
}

/** An entry of a transition that is not zero: `from` drives `to`, one step later. */
export interface GraphEdge {
  from: string;
  to: string;
  /** In the data's units. */
  weight: number;
  /** In standard deviations, if the model standardises; otherwise the weight. */
  strength: number;
  /** Of a non-parametric model: the steps from `from` to `to`. Its page says what its weights mean. */
  lag?: number;
}

/** One candidate in the search for a graph's penalty. The lowest score wins. */
export interface PenaltyTrial {
  penalty: number;
  edges: number;
  score: number;
}

/** How training by gradient descent went. Places in it count updates. */
export interface TrainingReport {
  /** It made all its updates; or validation stopped improving; or several updates in a row were skipped. */
  exit: "iterations" | "patience" | "diverged";
  /** On each update's batch, of standardised data. NaN where the update was skipped. */
  loss: Float64Array;
  /** On the data held out, after each of `validatedAt` updates. */
  validationLoss: Float64Array;
  validatedAt: number[];
  /** The updates before each phase. Phases may have different losses. */
  phaseStarts: number[];
  /** The model has the weights after so many updates. */
  keptAt: number;
  /** Updates whose loss or gradient was not finite, and what was wrong with the last. */
  skippedSteps: number;
  reason?: string;
}

/** What samplers add to a fit, by path name. */
export interface FitExtras extends Provenance {
  /** Of `auto`: one line on what it chose. */
  summary?: string;
  /** The kept draws of all chains, one chain after another. */
  draws?: Record<string, Float64Array>;
  /** Near 1 when the chains agree. */
  rHat?: Record<string, number>;
  /** The number of independent draws that the kept ones are worth. */
  effectiveSampleSize?: Record<string, number>;
  /** Of the draws within a chain, averaged over the chains, at lags 0 to 100 or as many as there are. */
  autocorrelations?: Record<string, Float64Array>;
  /** The share of proposals that were taken. */
  acceptanceRate?: number;
  /** From the nested filter: the log-density of the data, with the parameters integrated out. */
  logEvidence?: number;
  /** Of a look-up-table model: the share of the transition's variance that its table carries along the path. */
  tableShare?: number;
  /** Of a Laplace GP model. */
  modeSearches?: ModeSearches;
  /** Of a non-parametric model: the share of its prior's slopes that have the rarer sign. A true density has none. */
  minorityShare?: number;
  /** Of a missing-mechanism model: the one kept. */
  mechanism?: "mar" | "mnar";
  /** Of the same: the error on held-out entries of each mechanism tried, and of straight lines. */
  heldOutErrors?: { mar?: number; mnar?: number; interpolation: number };
  /** Of indirect inference: the squared distance, in standard errors, from simulated to observed statistics. */
  misfit?: number;
  /** Of EM, and of learning by sweeps: the objective that is raised, at the start and after each iteration. */
  trace?: Float64Array;
  /** Of a model trained by gradient descent. Places in it count updates. */
  training?: TrainingReport;
  /** Of a neural state-space model given several inflation factors: the one kept, and the validation error of each. */
  inflation?: { factor: number; errors: number[] };
  /** Of a sparse graph: its edges, strongest first. */
  edges?: GraphEdge[];
  /** Of a sparse graph: the one used. */
  penalty?: number;
  /** The candidates for it, if there were several. The lowest score wins. */
  trials?: PenaltyTrial[];
  /** Of a scan: the highest log-likelihood at each value of the scanned parameter. */
  profile?: { at: Float64Array; logLikelihood: Float64Array };
  /** Of a scan: its local maxima, best first. */
  optima?: { parameters: Record<string, number>; logLikelihood: number }[];
}

/** The result of `fit`. Each optional field comes from the methods or models that its comment names. */
export interface FitResult<M extends Model = Model> extends FitExtras {
  /** A new one, with the estimates. */
  model: M;
  /** By path name: `levelVariance`, `ar[0]`. */
  parameters: Record<string, number>;
  /** Of the estimated parameters; `null` on a boundary, or where the likelihood is flat. */
  standardErrors: Record<string, number | null>;
  /** At the estimates. */
  logLikelihood: number;
  /** Akaike's criterion; lower is better. */
  aic: number;
  /** The Bayesian criterion; lower is better. */
  bic: number;
  /** False comes with a warning. */
  converged: boolean;
  /** Tests on the standardised one-step residuals. With several outputs, each at the top is the one with the smallest p-value. */
  diagnostics: Diagnostics;
  /** The one that ran. */
  method: string;
  /** What the caller should know of this fit. The library never prints. */
  warnings: string[];
}
