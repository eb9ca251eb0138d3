import { LatentiaError } from "../../core/errors.js";
import type { Method, Verb } from "../../core/method.js";
import { LatentFamily } from "../latent/family.js";
import { stateSpaceOptionNames } from "../state-space/expansion.js";
import { fitLink } from "./fit.js";
import type { expectations } from "./observations.js";
import { type algorithms, LinkData, type LinkJob, LinkPosterior } from "./posterior.js";
import { linearisations } from "./search.js";
import { linkForecast, linkImpute, linkPredict, linkSimulate, linkStates } from "./verbs.js";

/** Gaussian processes with a link. */
export interface LinkOptions {
  /** The default is "kalman" for a series whose kernel has an exact state-space form. */
  algorithm?: (typeof algorithms)[number];
  /** Where the search for f starts: one number, or one for each row. The default is the prior's mean. */
  initial?: number | ArrayLike<number>;
  /** How the law of f becomes that of an observation; the default is "quadrature". */
  expectation?: (typeof expectations)[number];
  /** For a fit: [low, high] by path or group. Null keeps a default end. */
  bounds?: Readonly<Record<string, readonly (number | null)[]>>;
  /** Of labels about their probability, under the likelihood "bernoulli"; the default is 0.25. */
  noiseVariance?: number;
}

const common = [
  "algorithm",
  "initial",
  "kappa",
  "maxIterations",
  "tolerance",
  "noiseVariance",
  ...stateSpaceOptionNames,
];
const verbOptions: Partial<Record<Verb, readonly string[]>> = {
  filter: ["expectation"],
  smooth: ["expectation"],
  forecast: ["expectation"],
  impute: ["expectation"],
  predict: ["term", "derivative", "observed"],
  fit: ["bounds", "start"],
};

const hasSlope = ({ likelihood }: LatentFamily): boolean => !likelihood.callback || !!likelihood.derivative;

function methodOf(name: (typeof linearisations)[number]): Method<LatentFamily> {
  const isExtended = name === "extended";
  const checked = (job: LinkJob): LinkJob => {
    if (!isExtended || hasSlope(job.family)) return job;
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      'the method "extended" needs the slope of the link; give a formula or `likelihood.derivative`, or use "unscented"',
    );
  };
  const open = (job: LinkJob): LinkPosterior =>
    new LinkPosterior(new LinkData(checked(job), isExtended), job.values);
  return {
    name,
    takesSequences: true,
    suits: (family): family is LatentFamily =>
      family instanceof LatentFamily &&
      family.kernels.length === 1 &&
      !family.space &&
      ["link", "bernoulli", "gaussian"].includes(family.likelihood.type),
    // A formula may have jumps or be flat where the search starts, which only sigma points can see.
    isDefault: ({ likelihood }) => !isExtended && likelihood.type === "link",
    options: (verb) => [...common, ...(verbOptions[verb] ?? [])],
    logLikelihood: (job) => open(job).logLikelihood,
    filter: (job, request) => linkStates(open(job), request, false),
    smooth: (job, request) => linkStates(open(job), request, true),
    predict: (job, { at }) => linkPredict(open(job), at),
    forecast: (job, request) => linkForecast(open(job), request),
    impute: (job) => linkImpute(open(job)),
    simulate: (job, { draws, seed }) => linkSimulate(open(job), draws, seed),
    fit: (job, free) => fitLink(checked(job), free, isExtended),
  };
}

export const linkMethods: readonly Method[] = linearisations.map(methodOf);
