export { type AutoOptions, auto } from "./auto/auto.js";
export { type BackendInfo, backend } from "./backend/choose.js";
export type { Checkpoint } from "./core/checkpoints.js";
export { type ErrorCode, LatentiaError } from "./core/errors.js";
export type { Matrix, MatrixLike } from "./core/matrix.js";
export type { Model, SavedModel } from "./core/model.js";
export type {
  FitResult,
  ForecastResult,
  ImputeResult,
  PredictResult,
  ResidualTests,
  SimulationResult,
  StateResult,
  Table as ResultTable,
} from "./core/results.js";
export type { Sequences } from "./core/sequences.js";
export type { Data, Inputs, Values } from "./core/series.js";
export { type ArimaOptions, arima } from "./models/arima.js";
export { type CallbackContext, type CustomModelOptions, customModel } from "./models/custom.js";
export type { Drawing as DrawingContext } from "./models/custom-dynamics.js";
export type { StageFront } from "./models/custom-stages.js";
export { defineModel, type FormulaOptions } from "./models/formula/define.js";
export { type LinearGaussianOptions, linearGaussian } from "./models/linear-gaussian.js";
export {
  type DynamicFactorOptions,
  dynamicFactor,
  type VectorAutoregressionOptions,
  vectorAutoregression,
} from "./models/multivariate/define.js";
export { type StructuralOptions, structural } from "./models/structural.js";
export { type StochasticVolatilityOptions, stochasticVolatility } from "./models/volatility/define.js";
export type { Scores } from "./numerics/scores.js";
export { type Anomaly, type AnomalyOptions, type AnomalyResult, anomalies } from "./verbs/anomalies.js";
export {
  type BacktestOptions,
  type BacktestOrigin,
  type BacktestResult,
  backtest,
} from "./verbs/backtest.js";
export { type FitOptions, fit } from "./verbs/fit.js";
export { type ForecastOptions, forecast } from "./verbs/forecast.js";
export { loadModel } from "./verbs/load.js";
export {
  type FitManyOptions,
  type ForecastManyOptions,
  fitMany,
  forecastMany,
  type Outcome,
} from "./verbs/many.js";
export type { FitProgress } from "./verbs/methods.js";
export { type PredictOptions, predict } from "./verbs/predict.js";
export type { CommonOptions } from "./verbs/prepare.js";
export { type SimulateOptions, simulate } from "./verbs/simulate.js";
export { logLikelihoodSpread, type SpreadOptions } from "./verbs/spread.js";
export { filter, impute, logLikelihood, type StateOptions, smooth } from "./verbs/states.js";
export { type Bank, type BankUpdate, loadBank, trackMany } from "./verbs/track-many.js";
export type { FollowedUpdate, FollowOptions, Reading } from "./verbs/tracking/follow.js";
export { follow } from "./verbs/tracking/follow.js";
export { loadTracker, track } from "./verbs/tracking/track.js";
export type { Tracker, TrackerUpdate, TrackOptions, UpdateOptions } from "./verbs/tracking/types.js";
