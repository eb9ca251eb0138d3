import type { CheckpointOptions } from "../core/checkpoints.js";
import type { Model } from "../core/model.js";
import type {
  FitResult,
  ForecastResult,
  ImputeResult,
  PredictResult,
  SimulationResult,
  StateResult,
} from "../core/results.js";
import type { Sequences } from "../core/sequences.js";
import type { Data } from "../core/series.js";
import type { AnomalyOptions, AnomalyResult } from "../verbs/anomalies.js";
import type { BacktestOptions, BacktestResult } from "../verbs/backtest.js";
import type { FitOptions } from "../verbs/fit.js";
import type { ForecastOptions } from "../verbs/forecast.js";
import type { FitManyOptions, ForecastManyOptions, Outcome } from "../verbs/many.js";
import type { PredictOptions } from "../verbs/predict.js";
import type { CommonOptions } from "../verbs/prepare.js";
import type { SimulateOptions } from "../verbs/simulate.js";
import type { StateOptions } from "../verbs/states.js";
import type { ModelModule } from "./models.js";

/** Only the ratio has a meaning. It never falls, and is 1 in the last call. */
export interface Progress {
  done: number;
  total: number;
}

/** What every verb of a pool takes, beside its own options. */
export interface JobOptions extends Pick<CheckpointOptions, "onCheckpoint"> {
  /** Stops the job, which then rejects with the code `ABORTED`. */
  signal?: AbortSignal;
  /** Called up to ten times a second, and at the end. What it throws ends the job. */
  onProgress?(progress: Progress): void;
}

type AnyModel = Model | ModelModule | URL;
type ModuleFit = Omit<FitResult, "model"> & { model: Required<ModelModule> };
type WithJob<O> = Omit<O, "onProgress" | "logPrior"> & JobOptions;

/** The verbs, run elsewhere. */
export interface Pool {
  filter(model: AnyModel, data: Data, options?: WithJob<StateOptions>): Promise<StateResult>;
  smooth(model: AnyModel, data: Data, options?: WithJob<StateOptions>): Promise<StateResult>;
  logLikelihood(model: AnyModel, data: Data | Sequences, options?: WithJob<CommonOptions>): Promise<number>;
  fit(model: Model, data: Data | Sequences, options?: WithJob<FitOptions>): Promise<FitResult>;
  /** The fitted model is the same module, with the estimates as its `parameters`. */
  fit(model: ModelModule | URL, data: Data, options?: WithJob<FitOptions>): Promise<ModuleFit>;
  forecast(model: AnyModel, data: Data, options: WithJob<ForecastOptions>): Promise<ForecastResult>;
  fitMany(
    model: Model,
    series: readonly Data[],
    options?: WithJob<FitManyOptions>,
  ): Promise<Outcome<FitResult>[]>;
  fitMany(
    model: ModelModule | URL,
    series: readonly Data[],
    options?: WithJob<FitManyOptions>,
  ): Promise<Outcome<ModuleFit>[]>;
  forecastMany(
    models: AnyModel | readonly (AnyModel | Outcome<{ model: AnyModel }>)[],
    series: readonly Data[],
    options: WithJob<ForecastManyOptions>,
  ): Promise<Outcome<ForecastResult>[]>;
  impute(model: AnyModel, data: Data, options?: WithJob<CommonOptions>): Promise<ImputeResult>;
  predict(model: AnyModel, data: Data, options: WithJob<PredictOptions>): Promise<PredictResult>;
  simulate(model: AnyModel, options: WithJob<SimulateOptions>): Promise<SimulationResult>;
  backtest(model: AnyModel, data: Data, options?: WithJob<BacktestOptions>): Promise<BacktestResult>;
  anomalies(model: AnyModel, data: Data, options?: WithJob<AnomalyOptions>): Promise<AnomalyResult>;
  /** Takes no more jobs, waits for those that it has, and ends the threads. */
  close(): Promise<void>;
}
