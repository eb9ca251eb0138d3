import type { FlagName, Flags } from "./flags.js";

interface CommandSpec {
  name: string;
  summary: string;
  file?: "<file>" | "[file]";
  flags: FlagName[];
  /** On demand, so that `--help` loads no back end. */
  load(): Promise<{ run(flags: Flags): Promise<void> }>;
}

const choosing: FlagName[] = [
  "column",
  "time",
  "regressors",
  "bin",
  "model",
  "likelihood",
  "link",
  "changes",
  "sites",
  "period",
  "fixed",
  "method",
  "robust",
  "particles",
  "set",
  "train",
  "seed",
  "threads",
  "queue",
  "queueName",
];
const writing: FlagName[] = ["json", "output", "save"];
const reading: FlagName[] = ["sheet", "delimiter", "decimal", "dateOrder", "timeZone", "encoding"];

const onSeries = (...own: FlagName[]): Pick<CommandSpec, "file" | "flags"> => ({
  file: "<file>",
  flags: [...own, ...choosing, ...writing, ...reading],
});

const onEach = (...own: FlagName[]): Pick<CommandSpec, "file" | "flags"> =>
  onSeries(...own, "by", "wide", "report");

export const commands: CommandSpec[] = [
  {
    name: "forecast",
    summary: "forecast a series, with intervals",
    ...onEach("horizon", "level", "checkpoint"),
    load: () => import("./commands/forecast.js"),
  },
  {
    name: "smooth",
    summary: "estimate trend, season and other parts from all the data",
    ...onEach("states", "residuals", "checkpoint"),
    load: () => import("./commands/smooth.js"),
  },
  {
    name: "filter",
    summary: "estimate the same parts from the data up to each time",
    ...onEach("states", "residuals", "follow", "checkpoint"),
    load: () => import("./commands/filter.js"),
  },
  {
    name: "impute",
    summary: "write the table with its gaps filled",
    ...onEach("checkpoint"),
    load: () => import("./commands/impute.js"),
  },
  {
    name: "interpolate",
    summary: "predict the series at those of --sites that have no column",
    ...onSeries("horizon", "level"),
    load: () => import("./commands/interpolate.js"),
  },
  {
    name: "anomalies",
    summary: "list outliers and level shifts",
    ...onEach("threshold"),
    load: () => import("./commands/anomalies.js"),
  },
  {
    name: "backtest",
    summary: "score forecasts made from the past, beside seasonal naive ones",
    ...onEach("horizon", "origins", "level"),
    load: () => import("./commands/backtest.js"),
  },
  {
    name: "fit",
    summary: "estimate a model's parameters and test its residuals",
    ...onEach("checkpoint"),
    load: () => import("./commands/fit.js"),
  },
  {
    name: "graph",
    summary: "find which series drives which",
    file: "<file>",
    flags: ["column", "time", "differences", "penalty", "set", "report", ...writing, ...reading],
    load: () => import("./commands/graph.js"),
  },
  {
    name: "simulate",
    summary: "draw new series from a model, or paths given the data",
    ...onSeries("length", "draws", "posterior", "states"),
    file: "[file]",
    load: () => import("./commands/simulate.js"),
  },
  {
    name: "worker",
    summary: "run the jobs that --queue sends, until stopped",
    flags: ["redis", "queueName", "threads", "timeout"],
    load: () => import("./commands/worker.js"),
  },
  {
    name: "info",
    summary: "show the version and the back end in use",
    flags: ["json"],
    load: () => import("./commands/info.js"),
  },
  {
    name: "build-native",
    summary: "compile the native back end for this machine",
    flags: [],
    load: () => import("./commands/build-native.js"),
  },
];
