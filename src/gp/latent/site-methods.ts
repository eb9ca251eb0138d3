import type { Method } from "../../core/method.js";
import type { CubatureName } from "../../numerics/cubature.js";
import { stateSpaceOptionNames } from "../state-space/expansion.js";
import { LatentFamily } from "./family.js";
import { type LearningOptions, latentFit, learningOptionNames } from "./fit.js";
import type { LatentJob } from "./loop.js";
import { readRuleSettings, ruleOptions } from "./rules/make.js";
import { type RuleName, type RuleSettings, ruleNames } from "./rules/rule.js";
import {
  judgeRows,
  latentFilter,
  latentForecast,
  latentImpute,
  latentLogLikelihood,
  latentPredict,
  latentSimulate,
  latentSmooth,
} from "./verbs.js";

/** Gaussian processes with a likelihood. */
export interface LatentOptions extends LearningOptions {
  /** The share of a site that its cavity lacks. The default is 1. */
  power?: number;
  cubature?: CubatureName;
  /** Gauss-Hermite points along each axis. The default is 20. */
  points?: number;
  /** The share of a new site in an update. Left out, it falls when the sweeps swing. */
  damping?: number;
  /** False keeps the plain rule even at a row where it breaks down. */
  adaptive?: boolean;
  /** With several latent functions: whether a site ties them together. */
  fullSites?: boolean;
  /** The most sweeps. */
  maxIterations?: number;
  /** The change in a sweep below which they stop. */
  tolerance?: number;
}

function methodOf(name: RuleName): Method<LatentFamily> {
  const settings = ({ options, family }: LatentJob): RuleSettings =>
    readRuleSettings(name, options, family.likelihood);
  return {
    name,
    takesSequences: true,
    suits: (family): family is LatentFamily => family instanceof LatentFamily,
    options: (verb) => [
      ...ruleOptions[name],
      ...stateSpaceOptionNames,
      "maxIterations",
      "tolerance",
      ...(verb === "fit" ? learningOptionNames : verb === "predict" ? ["observed"] : []),
    ],
    logLikelihood: (job) => latentLogLikelihood(job, settings(job)),
    filter: (job, request) => latentFilter(job, settings(job), request),
    smooth: (job, request) => latentSmooth(job, settings(job), request),
    impute: (job) => latentImpute(job, settings(job)),
    forecast: (job, request) => latentForecast(job, settings(job), request),
    predict: (job, { at }) => latentPredict(job, settings(job), at),
    simulate: (job, request) => latentSimulate(job, settings(job), request),
    judge: (job, observed) => judgeRows(job, settings(job), observed),
    fit: (job, free) => latentFit(job, settings(job), free),
  };
}

export const siteMethods: readonly Method[] = ruleNames.map(methodOf);
