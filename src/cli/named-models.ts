import { calendarPeriodsOf } from "../auto/periods.js";
import { expected, LatentiaError } from "../core/errors.js";
import { arima, auto, stochasticVolatility, structural } from "../index.js";
import type { Candidate, SeriesFacts } from "./candidate.js";
import type { Law } from "./gp-likelihood.js";
import { argumentsOf, jointModelOf, jointModels } from "./joint-models.js";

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
