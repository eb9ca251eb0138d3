import { calendarPeriodsOf } from "../auto/periods.js";
import type { Grid } from "../core/calendar.js";
import { expected, LatentiaError } from "../core/errors.js";
import type { Model } from "../core/model.js";
import {
  arima,
  auto,
  dynamicFactor,
  stochasticVolatility,
  structural,
  vectorAutoregression,
} from "../index.js";
import type { Law } from "./gp-likelihood.js";

/** A model before it is fitted, and what to call it. */
export interface Candidate {
  model: Model;
  title: string;
  /** The shortest season, if the model has one. */
  period?: number;
  /** Parameters that were given, and that a fit leaves alone. */
  fixed?: string[];
}

/** What a named model needs to know of the series. */
export interface SeriesFacts {
  /** Empty when there is no season. */
  periods: number[];
  /** False if they are only what the calendar suggests. */
  arePeriodsGiven: boolean;
  grid: Grid;
  columns: number;
  columnNames: string[];
  /** The number of rows before the first gap in any column. */
  completeRows: number;
  regressors: string[];
  /** Whether the times are dates, and the usual step between them. */
  dates: boolean;
  step: number;
  /** The file of `--sites`. */
  sites?: string;
}

const longestDummySeason = 24;
const harmonics = 4;
const trendTitles = { level: "local level", linear: "local linear trend" };

function structuralModel(
  trend: keyof typeof trendTitles,
  periods: number[],
  { regressors }: SeriesFacts,
): Candidate {
  const [first] = periods;
  const dummy = periods.length === 1 && Number.isInteger(first) && first <= longestDummySeason;
  const waves = periods.map((period) => {
    // A harmonic that a shorter season also has could not be told apart from it.
    const shorter = periods.filter((other) => other < period);
    const distinct = Math.min(...shorter.map((other) => Math.ceil(period / other) - 1));
    return { period, harmonics: Math.min(harmonics, Math.floor(period / 2), distinct) };
  });
  const model = structural({
    trend,
    seasonal: periods.length === 0 ? undefined : dummy ? first : waves,
    regressors: regressors.length > 0 ? regressors : undefined,
  });
  const seasons = dummy
    ? [`season of ${first}`]
    : waves.map((wave) => `season of ${wave.period} (harmonics: ${wave.harmonics})`);
  const title = [trendTitles[trend], ...seasons, ...regressors].join(" + ");
  return { model, title, period: first };
}

function automatic({ periods, arePeriodsGiven, grid, regressors }: SeriesFacts): Candidate {
  const seasons = arePeriodsGiven
    ? { period: periods.length > 0 ? periods : 1 }
    : { calendarPeriods: calendarPeriodsOf(grid) ?? undefined };
  return { model: auto({ ...seasons, regressors }), title: "auto" };
}

function requirePeriods(name: string, { periods }: SeriesFacts): number[] {
  if (periods.length > 0) return periods;
  throw new LatentiaError(
    "INVALID_ARGUMENT",
    `--model ${name} needs a season, and the times imply none; give --period N`,
  );
}

function arimaModel(name: string, facts: SeriesFacts): Candidate {
  const match = /^s?arima\((\d+,\d+,\d+)\)(?:\((\d+,\d+,\d+)\)(?:\[(\d+)\])?)?$/.exec(
    name.replace(/\s/g, ""),
  );
  if (!match) throw expected("--model", '"arima(p,d,q)" or "arima(p,d,q)(P,D,Q)[period]"', name);
  const order = (text: string): [number, number, number] =>
    text.split(",").map(Number) as [number, number, number];
  const period = match[2] ? Math.round(Number(match[3] ?? requirePeriods(name, facts)[0])) : undefined;
  const model = arima({
    order: order(match[1]),
    seasonal: period === undefined ? undefined : { order: order(match[2]), period },
    regressors: facts.regressors.length > 0 ? facts.regressors : undefined,
  });
  const title = `ARIMA(${match[1]})${match[2] ? `(${match[2]})[${period}]` : ""}`;
  return { model, title: [title, ...facts.regressors].join(" + "), period };
}

function volatilityModel({ columns, regressors }: SeriesFacts): Candidate {
  if (regressors.length > 0)
    throw new LatentiaError("INVALID_ARGUMENT", "--regressors: the model volatility takes none");
  const title = `stochastic volatility with leverage${columns > 1 ? `, ${columns} exchangeable assets` : ""}`;
  return { model: stochasticVolatility({ assets: columns }), title };
}

const builders: Record<string, (facts: SeriesFacts) => Candidate> = {
  auto: automatic,
  level: (facts) => structuralModel("level", [], facts),
  trend: (facts) => structuralModel("linear", [], facts),
  seasonal: (facts) => structuralModel("linear", requirePeriods("seasonal", facts), facts),
  volatility: (facts) => volatilityModel(facts),
};

/** A model of any number of columns, written `name` or `name(2,1)`. Without `--column` it takes them all. */
interface JointModel {
  /** For messages: `var(ORDER)`. */
  usage: string;
  /** It takes up to this many whole numbers, and has a default for each. */
  mostArguments: number;
  /** May import its code only now. */
  build(numbers: number[], facts: SeriesFacts): Candidate | Promise<Candidate>;
}

const jointModels: Record<string, JointModel> = {
  "lookup-table": {
    usage: "lookup-table(STATES)",
    mostArguments: 1,
    async build([given], { columns, regressors }) {
      if (regressors.length > 0)
        throw new LatentiaError("INVALID_ARGUMENT", "--regressors: the model lookup-table takes none");
      const { lookupTableModel } = await import("../dynamics/index.js");
      const states = given ?? columns;
      return {
        model: lookupTableModel({ states, outputs: columns }),
        title: `look-up-table dynamics (states: ${states})`,
      };
    },
  },
  radial: {
    usage: "radial(STATES,BUMPS)",
    mostArguments: 2,
    async build([states = 2, transitionCentres], { columns, regressors }) {
      const { radialBasisModel } = await import("../dynamics/index.js");
      return {
        model: radialBasisModel({ states, transitionCentres, outputs: columns, inputs: regressors }),
        title: [`radial-basis dynamics (states: ${states})`, ...regressors].join(" + "),
      };
    },
  },
  spectrum: {
    usage: "spectrum(LAGS)",
    mostArguments: 1,
    async build([lags = 2], { columns, regressors }) {
      if (lags < 1) throw expected("--model", "at least 1 lag", lags);
      const { sparseSpectrumModel } = await import("../dynamics/index.js");
      return {
        model: sparseSpectrumModel({ states: lags * columns, outputs: columns, inputs: regressors }),
        title: [`sparse spectrum dynamics (lags: ${lags})`, ...regressors].join(" + "),
      };
    },
  },
  "reduced-rank": {
    usage: "reduced-rank(STATES)",
    mostArguments: 1,
    async build([states = 2], { columns, regressors }) {
      const { reducedRankModel } = await import("../dynamics/index.js");
      return {
        model: reducedRankModel({ states, outputs: columns, inputs: regressors }),
        title: [`reduced-rank GP dynamics (states: ${states})`, ...regressors].join(" + "),
      };
    },
  },
  var: {
    usage: "var(ORDER)",
    mostArguments: 1,
    build: ([order = 1], { columnNames: outputs, regressors, completeRows }) => ({
      // Files often hold trending series, which only the diffuse start allows.
      model: vectorAutoregression({
        outputs,
        order,
        regressors,
        start: completeRows >= order ? "diffuse" : "stationary",
      }),
      title: [`VAR(${order}) of ${outputs.length} series`, ...regressors].join(" + "),
    }),
  },
  factors: {
    usage: "factors(COUNT,ORDER,ERROR_ORDER)",
    mostArguments: 3,
    build: ([factors = 1, factorOrder = 1, errorOrder = 0], { columnNames: outputs, regressors }) => ({
      model: dynamicFactor({ outputs, factors, factorOrder, errorOrder, regressors }),
      title: [
        `${factors} factor${factors > 1 ? "s" : ""} of order ${factorOrder} for ${outputs.length} series`,
        ...(errorOrder > 0 ? [`AR(${errorOrder}) errors`] : []),
        ...regressors,
      ].join(" + "),
    }),
  },
  field: {
    usage: "field",
    mostArguments: 0,
    build: async (_, facts) => (await import("./field-model.js")).fieldModel(facts, false),
  },
  linearfield: {
    usage: "linearfield",
    mostArguments: 0,
    build: async (_, facts) => (await import("./field-model.js")).fieldModel(facts, true),
  },
  graph: {
    usage: "graph",
    mostArguments: 0,
    build: async (_, { columnNames }) => ({
      model: (await import("../dynamics/index.js")).sparseGraph({ stateNames: columnNames }),
      title: `sparse graph of ${columnNames.length} series`,
    }),
  },
};

function jointModelOf(text: string): JointModel | undefined {
  const name = /^\s*([\w-]+)\s*(\(.*\)\s*|\([^./\\]*)?$/.exec(text)?.[1].toLowerCase();
  return name !== undefined && Object.hasOwn(jointModels, name) ? jointModels[name] : undefined;
}

function argumentsOf(text: string, { usage, mostArguments }: JointModel): number[] {
  const match = /^[\w-]+(?:\((\d+(?:,\d+)*)?\))?$/.exec(text.replace(/\s*([(),]|^|$)\s*/g, "$1"));
  const numbers = match?.[1]?.split(",").map(Number) ?? [];
  if (!match || numbers.length > mostArguments)
    throw expected("--model", `"${usage}", with whole numbers`, text);
  return numbers;
}

export function takesAllColumns(name: string | undefined): boolean {
  return jointModelOf(name ?? "") !== undefined;
}

export function isGaussianProcess(name: string | undefined): boolean {
  return /^\s*gp\s*(\(|$)/i.test(name ?? "");
}

/** Anything with a dot or a slash is a path. */
export function isModelFile(name: string): boolean {
  return (
    /[./\\]/.test(name) &&
    !takesAllColumns(name) &&
    !/^s?arima\s*\(.*[)\]]$/i.test(name) &&
    !(isGaussianProcess(name) && !/\.(json|model)$/i.test(name))
  );
}

export async function namedModel(name: string, facts: SeriesFacts, law: Law): Promise<Candidate> {
  if (isGaussianProcess(name)) return (await import("./gp-model.js")).gpModel(name, facts, law);
  const joint = jointModelOf(name);
  if (joint) return joint.build(argumentsOf(name, joint), facts);
  const usages = Object.values(jointModels).map(({ usage }) => `"${usage}", `);
  const key = name.trim().toLowerCase();
  if (facts.columns > 1 && key !== "volatility") {
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `--column: several columns need a model with as many outputs; give --model ${usages.join("")}FILE.json, or volatility for returns`,
    );
  }
  if (Object.hasOwn(builders, key)) return builders[key](facts);
  if (/^s?arima/.test(key)) return arimaModel(key, facts);
  throw expected(
    "--model",
    `${Object.keys(builders).join(", ")}, "arima(p,d,q)(P,D,Q)[period]", "gp(KERNEL)", ${usages.join("")}FILE.model or FILE.json`,
    name,
  );
}
