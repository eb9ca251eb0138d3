import { InvalidArgumentError, Option } from "commander";
import type { DatasetOptions } from "../io/dataset.js";

/** A command's arguments, parsed. */
export interface Flags extends DatasetOptions {
  file?: string;
  model?: string;
  likelihood?: string;
  link?: string;
  changes?: boolean;
  sites?: string;
  period?: number[];
  fixed?: string[];
  method?: string;
  robust?: boolean;
  seed?: number;
  particles?: number;
  threads?: number;
  queue?: string;
  redis?: string;
  queueName?: string;
  timeout?: number;
  set?: Settings;
  train?: Settings;
  horizon?: number;
  level?: number;
  length?: number;
  draws?: number;
  posterior?: boolean;
  states?: boolean;
  residuals?: boolean;
  follow?: boolean;
  json?: boolean;
  output?: string;
  save?: string;
  report?: string;
  checkpoint?: string;
  origins?: number;
  threshold?: number;
  penalty?: number;
  differences?: boolean;
  /** No flag: set for each series of `--by` or `--wide`. */
  isOneOfMany?: boolean;
}

type Settings = Record<string, unknown>;

export type FlagName = Exclude<
  keyof Flags,
  "file" | "isOneOfMany" | "anyTimes" | "likelyColumns" | "allColumns" | "labels"
>;

type Parser = (text: string, previous: never) => unknown;

function numberWhere(expectation: string, test: (value: number) => boolean): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? NaN : Number(text);
    if (!Number.isFinite(value) || !test(value)) throw new InvalidArgumentError(`Expected ${expectation}.`);
    return value;
  };
}

function oneOf(choices: Record<string, string>): Parser {
  return (text) => {
    if (Object.hasOwn(choices, text)) return choices[text];
    if (Object.values(choices).includes(text)) return text;
    throw new InvalidArgumentError(`Expected one of ${Object.keys(choices).join(", ")}.`);
  };
}

const count = numberWhere("a whole number from 1", (value) => Number.isInteger(value) && value >= 1);
const seed = numberWhere("a whole number from 0", (value) => Number.isSafeInteger(value) && value >= 0);
const level = numberWhere("a probability between 0 and 1, such as 0.95", (value) => value > 0 && value < 1);
const period = numberWhere("1 for no season, or a number from 2", (value) => value === 1 || value >= 2);
const units = ["minute", "hour", "day", "week", "month", "quarter", "year"];
const binWidth: Parser = (text) =>
  units.includes(text)
    ? text
    : numberWhere(`a number above 0, or one of ${units.join(", ")}`, (value) => value > 0)(text);
const repeated = (text: string, previous?: string[]): string[] => [...(previous ?? []), text];
// The comma in `observationCov[0,1]` belongs to the name.
const parameterNames: Parser = (text) => text.split(/,(?![^[]*\])/).map((name) => name.trim());
const path: Parser = (text) => {
  if (text === "") throw new InvalidArgumentError("Expected a file name.");
  return text;
};

function jsonOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** `name=value`, or `filter.name=value` for a method inside another. */
function setting(text: string, previous: Settings = {}): Settings {
  const [, inner, name, value] = /^(filter\.)?(\w+)=(.+)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError("Expected NAME=VALUE, such as resampleThreshold=1.");
  const entry = { [name]: jsonOrText(value) };
  return inner
    ? { ...previous, filter: { ...(previous.filter as Settings), ...entry } }
    : { ...previous, ...entry };
}

const flags: Record<FlagName, [usage: string, help: string, parse?: Parser]> = {
  column: ["--column <name>", "the column of values; several for a model with several outputs", repeated],
  time: ["--time <name>", "the column of times; none to count rows"],
  regressors: ["--regressors <names>", "columns that explain the series, parted by commas", repeated],
  model: [
    "--model <model>",
    'auto (default), level, trend, seasonal, volatility, "arima(0,1,1)(0,1,1)[12]", "gp(matern32)", "var(2)", "factors(2)", FILE.model or FILE.json; docs/reference/command-line.md has more',
  ],
  likelihood: [
    "--likelihood <law>",
    'the law of the data under a gp model: poisson, bernoulli, heteroscedastic, or a formula such as "gamma(2, 2 / exp(f))"',
  ],
  link: ["--link <formula>", 'the data are this function of a gp model\'s f, plus noise, as in "exp(f)"'],
  changes: ["--changes", "let a gp model jump, and find the change points"],
  sites: ["--sites <file>", "for --model field: a table of each column's name and coordinates", path],
  bin: [
    "--bin <width>",
    "count the rows as events, by day, week, month, year... or in bins of a width (in days, for dates)",
    binWidth,
  ],
  period: [
    "--period <n>",
    "steps in a season; several as 24,168 (default: from the dates)",
    (text) => text.split(",").map(period),
  ],
  fixed: ["--fixed <names>", "parameters of a saved model that a fit leaves alone", parameterNames],
  method: ["--method <name>", "the method (default: the best for the model)"],
  robust: ["--robust", "shrug off outliers: fit and filter with Laplace observation noise"],
  particles: ["--particles <n>", "the size of a particle method's cloud (default: 1000)", count],
  set: ["--set <name=value>", "a setting of the method, as in the library; may be repeated", setting],
  train: [
    "--train <name=value>",
    "a setting of the fit that comes first, such as iterations=500; may be repeated",
    setting,
  ],
  seed: ["--seed <n>", "seed of the random numbers (default: 0)", seed],
  threads: [
    "--threads <n>",
    "threads for chains, restarts and islands (default: one; for a worker, all cores)",
    count,
  ],
  // No parser for a URL: its errors would quote the password.
  queue: ["--queue <url>", "send the work to the workers of this Redis, as redis://host:port"],
  redis: ["--redis <url>", "the Redis that holds the queue, as redis://host:port (required)"],
  queueName: ["--queue-name <name>", "one of several queues on a Redis (default: jobs)"],
  timeout: ["--timeout <seconds>", "the longest that a job may run (default: 3600)", count],
  horizon: ["--horizon <n>", "steps to forecast (default: one season, or 10)", count],
  level: ["--level <p>", "probability that an interval covers (default: 0.95)", level],
  length: ["--length <n>", "steps to simulate (default: the file's, or 100)", count],
  draws: ["--draws <n>", "number of paths (default: 1)", count],
  posterior: ["--posterior", "draw paths given the data in the file"],
  states: ["--states", "write every state of the model"],
  residuals: ["--residuals", "add one-step predictions and standardised residuals"],
  follow: ["--follow", "answer each line of a live pipe as it comes; needs a saved --model"],
  json: ["--json", "write JSON"],
  output: ["--output <file>", "write the result to a file", path],
  save: ["--save <file>", "save the model as JSON", path],
  report: ["--report <file>", "write a page of charts (.html), or the main chart (.svg)", path],
  checkpoint: [
    "--checkpoint <file>",
    "keep the state of a sampler or of training in a file, and go on from it if it is there",
    path,
  ],
  origins: ["--origins <n>", "forecasts to make from the past (default: up to 10)", count],
  threshold: [
    "--threshold <z>",
    "the least score to list (default: one false alarm in 20 clean series)",
    numberWhere("a number above 0", (value) => value > 0),
  ],
  penalty: [
    "--penalty <weight>",
    "the larger, the fewer edges (default: chosen from the data)",
    numberWhere("a number from 0", (value) => value >= 0),
  ],
  differences: ["--differences", "use the changes from row to row, as for series that trend"],
  delimiter: [
    "--delimiter <name>",
    "comma, semicolon, tab, pipe or space",
    oneOf({ comma: ",", semicolon: ";", tab: "\t", pipe: "|", space: " " }),
  ],
  decimal: ["--decimal <mark>", "point or comma", oneOf({ point: ".", comma: "," })],
  dateOrder: [
    "--date-order <order>",
    "dmy, mdy or ymd, for dates such as 01/02/03",
    oneOf({ dmy: "dmy", mdy: "mdy", ymd: "ymd" }),
  ],
  by: ["--by <name>", "the column of series names, for many series in one long file"],
  wide: ["--wide", "take each column of numbers as a series of its own"],
  sheet: ["--sheet <name>", "a workbook's sheet, by name or position"],
  timeZone: ["--time-zone <name>", "the zone whose clock changes the times follow; UTC for none"],
  encoding: ["--encoding <name>", "the file's code page, such as windows-1250"],
};

/** The headings of `--help`. Any other flag is the command's own, and comes first. */
const groups: Record<string, FlagName[]> = {
  "Which data:": ["column", "time", "regressors", "by", "wide", "bin"],
  "Which model:": ["model", "period", "robust", "likelihood", "link", "changes", "sites", "fixed"],
  "Output:": ["json", "output", "report", "save"],
  "How to run:": [
    "method",
    "particles",
    "set",
    "train",
    "seed",
    "checkpoint",
    "threads",
    "queue",
    "queueName",
  ],
  "Reading the file:": ["sheet", "delimiter", "decimal", "dateOrder", "timeZone", "encoding"],
};

/** A command's flags, in the order of its help. */
export function createOptions(names: readonly FlagName[]): Option[] {
  const grouped = Object.values(groups).flat();
  return [
    ...names.filter((name) => !grouped.includes(name)).map(createOption),
    ...Object.entries(groups).flatMap(([heading, members]) =>
      members.filter((name) => names.includes(name)).map((name) => createOption(name).helpGroup(heading)),
    ),
  ];
}

function createOption(name: FlagName): Option {
  const [usage, help, parse] = flags[name];
  const option = new Option(usage, help);
  return parse ? option.argParser(parse as (text: string, previous: unknown) => unknown) : option;
}
