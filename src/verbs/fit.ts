import { BoundModel, type Family, type Model } from "../core/model.js";
import { checkSet } from "../core/parameters.js";
import type { FitResult } from "../core/results.js";
import { readSequences, type Sequences } from "../core/sequences.js";
import { type Data, inMemory } from "../core/series.js";
import { type CommonOptions, prepare, withJson } from "./prepare.js";

/** The options of `fit`. */
export interface FitOptions extends CommonOptions {
  /** The parameters to estimate, by path (`ar[0]`) or by group (`ar`). The default is all named ones. */
  estimate?: readonly string[];
  /** Parameters to hold at the model's values. */
  fixed?: readonly string[];
  /** The most steps of a search. One that stops there has not `converged`. */
  maxIterations?: number;
}

const namedIn = ({ layout }: Family): number[] => layout.indices((group) => !group.onRequest);

/** Estimates a model's parameters from data, and returns a new model that has them. */
export function fit(model: Model, data: Data | Sequences, options?: FitOptions): FitResult {
  // `auto` has no parameters to name until it has chosen its form.
  const job = prepare("fit", model, options, model?.kind === "auto" ? [] : ["estimate", "fixed"]);
  const { family, method, warnings } = job;
  const { layout } = family;
  const free = new Set(
    job.options.estimate === undefined ? namedIn(family) : layout.select("estimate", job.options.estimate),
  );
  for (const index of layout.select("fixed", job.options.fixed)) free.delete(index);
  checkSet(layout, job.values, free);

  const ascending = (indices: Iterable<number>): number[] => [...new Set(indices)].sort((a, b) => a - b);
  const { series, sequences } = readSequences(data, family, method);
  const estimate = method.fit({ ...job, series: inMemory(series), sequences }, ascending(free));
  const { values, standardErrors, logLikelihood, converged, diagnostics, extras } = estimate;
  const fitted = estimate.family ?? family;
  const estimated = estimate.estimated ?? (estimate.family ? namedIn(fitted) : ascending(free));
  const count = estimate.parameterCount ?? estimated.length;
  // Samplers and the trainer word their own warnings.
  if (!converged && !extras?.rHat && !extras?.training)
    warnings.push(`the fit did not converge; it stopped after ${diagnostics.iterations} iterations`);
  if (Number.isNaN(logLikelihood))
    warnings.push(`a ${family.kind} has no likelihood, so logLikelihood, aic and bic are NaN`);
  return withJson({
    model: new BoundModel(fitted, values),
    parameters: fitted.layout.byPath(values, ascending([...namedIn(fitted), ...estimated])),
    standardErrors: Object.fromEntries(
      standardErrors.map((error, i) => [fitted.layout.path(estimated[i]), error]),
    ),
    logLikelihood,
    aic: 2 * count - 2 * logLikelihood,
    bic: Math.log(Math.max(1, diagnostics.observations)) * count - 2 * logLikelihood,
    converged,
    diagnostics,
    method: method.name,
    ...extras,
    warnings,
  });
}
