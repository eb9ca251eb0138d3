import { AutoFamily } from "../auto/auto.js";
import { type Model, openModel } from "../core/model.js";
import type { Data } from "../core/series.js";
import { loadModel } from "../index.js";
import type { Candidate } from "./candidate.js";
import type { Flags } from "./flags.js";
import { runVerb } from "./run-verb.js";
import { shortestSeason } from "./saved-model.js";

export const isRobust = ({ robust, method }: Flags): boolean => robust === true || method === "robust";

/** Left free, the damping of a steady trend creeps towards 1, where each pass is slow and the search takes minutes. */
const damping = 0.98;

function structuralOf(model: Model): Model | undefined {
  const { family } = openModel(model);
  return family instanceof AutoFamily ? family.fitted?.structural.model : undefined;
}

/**
 * Of the members of `auto`, only the structural model has observation noise. So `auto` finds its trend and seasons, and
 * it is then fitted afresh in the data's own units.
 */
export async function robustCandidate(given: Candidate, series: Data, flags: Flags): Promise<Candidate> {
  const title = `${given.title}, with Laplace noise`;
  if (given.model.kind !== "auto") return { ...given, title };
  const chosen = structuralOf(given.model)
    ? given.model
    : (await runVerb(flags, "fit", given.model, series, {})).model;
  const { parameters: _, ...form } = (structuralOf(chosen) as Model).toJSON();
  const period = shortestSeason(chosen);
  const season = period === undefined ? "" : ` + season of ${period}`;
  const parameters = form.trend === "damped" ? { damping } : {};
  return {
    model: loadModel({ ...form, parameters }),
    title: `${form.trend} trend${season}, with Laplace noise`,
    fixed: Object.keys(parameters),
    period,
  };
}
