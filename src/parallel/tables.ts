// What a pool can run. A new verb or kind of model adds a line here.
import { entryPoints } from "../core/kinds.js";
import type { Pool } from "./types.js";

export type VerbName = Exclude<keyof Pool, "close">;

interface VerbEntry {
  /** The model comes first, and the options last. */
  arguments: number;
  /** Whether passes over the rows measure its progress. */
  countsRows: boolean;
  load(): Promise<(...args: never[]) => unknown>;
}

export const verbTable: Readonly<Record<VerbName, VerbEntry>> = {
  filter: { arguments: 3, countsRows: true, load: async () => (await import("../verbs/states.js")).filter },
  smooth: { arguments: 3, countsRows: true, load: async () => (await import("../verbs/states.js")).smooth },
  logLikelihood: {
    arguments: 3,
    countsRows: true,
    load: async () => (await import("../verbs/states.js")).logLikelihood,
  },
  impute: { arguments: 3, countsRows: true, load: async () => (await import("../verbs/states.js")).impute },
  fit: { arguments: 3, countsRows: false, load: async () => (await import("../verbs/fit.js")).fit },
  forecast: {
    arguments: 3,
    countsRows: true,
    load: async () => (await import("../verbs/forecast.js")).forecast,
  },
  fitMany: { arguments: 3, countsRows: false, load: async () => (await import("../verbs/many.js")).fitMany },
  forecastMany: {
    arguments: 3,
    countsRows: false,
    load: async () => (await import("../verbs/many.js")).forecastMany,
  },
  predict: {
    arguments: 3,
    countsRows: true,
    load: async () => (await import("../verbs/predict.js")).predict,
  },
  backtest: {
    arguments: 3,
    countsRows: false,
    load: async () => (await import("../verbs/backtest.js")).backtest,
  },
  anomalies: {
    arguments: 3,
    countsRows: false,
    load: async () => (await import("../verbs/anomalies.js")).anomalies,
  },
  simulate: {
    arguments: 2,
    countsRows: true,
    load: async () => (await import("../verbs/simulate.js")).simulate,
  },
};

const modules: Record<string, () => Promise<unknown>> = {
  "latentia/gp": () => import("../gp/index.js"),
  "latentia/dynamics": () => import("../dynamics/index.js"),
  "latentia/deep": () => import("../deep/index.js"),
};

/** Imports what `loadModel` needs to read a saved kind. The root's own kinds need nothing. */
export async function importKind(kind: unknown): Promise<void> {
  await modules[entryPoints.get(kind as string) ?? ""]?.();
}
