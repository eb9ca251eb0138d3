import { readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { chooseMethod } from "../core/method.js";
import { BoundModel, type Model } from "../core/model.js";
import { checkSet } from "../core/parameters.js";
import { type Data, readSeries } from "../core/series.js";
import { chooseSolver, type SolverOptions } from "./choose.js";
import { GpFamily } from "./family.js";
import { gpMethods } from "./methods.js";
import { problemsOf } from "./problem.js";
import { likelihoodOf } from "./training/likelihood.js";

/** A Gaussian process's log-likelihood with its slope in each parameter, for an optimiser or a sampler of your own. */
export function likelihoodGradient(
  model: Model,
  data: Data,
  options?: SolverOptions & {
    /** The solver. Left out, it is chosen as for `logLikelihood`. */
    method?: string;
  },
): { logLikelihood: number; gradient: Record<string, number> } {
  const opened = model instanceof BoundModel ? BoundModel.open(model) : undefined;
  if (!(opened?.family instanceof GpFamily)) throw expected("model", "a Gaussian process", model);
  const { family, values } = opened;
  const known = chooseMethod(gpMethods, "logLikelihood", family, options).options("logLikelihood");
  const checked = readOptions("options of likelihoodGradient", options, ["method", ...known]);
  checkSet(family.layout, values);
  const job = { family, values, series: readSeries(data, family), options: checked, warnings: [] };
  const [problems, free] = [problemsOf(job), family.layout.indices((group) => !group.onRequest)];
  const slopes = new Float64Array(values.length);
  const logLikelihood = likelihoodOf(job, free, chooseSolver(problems(values)), problems)(values, slopes);
  if (logLikelihood === -Infinity)
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "the likelihood is zero at these parameters, and has no gradient",
    );
  return { logLikelihood, gradient: family.layout.byPath(slopes, free) };
}
