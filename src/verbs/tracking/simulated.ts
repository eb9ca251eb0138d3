// The engines of the Gaussian and the particle methods.
import type { EngineMaker } from "../../core/engine.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { Job, Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import { gapsOf } from "../../core/series.js";
import { approximateMethods, type GaussianMethod } from "../../gaussian/approximate.js";
import { LiveGaussian } from "../../gaussian/nonlinear/live.js";
import { robustExtended } from "../../gaussian/robust/method.js";
import type { SimulableFamily } from "../../models/dynamics.js";
import type { LiveFilter } from "../../models/live-filter.js";
import { auxiliary } from "../../particle/auxiliary.js";
import { bootstrap } from "../../particle/bootstrap.js";
import { guided } from "../../particle/guided.js";
import { LiveParticles } from "../../particle/live.js";
import { hasOneLevel, type ParticleMethod } from "../../particle/method.js";
import { nudged } from "../../particle/nudging-filter.js";
import { raoBlackwellised } from "../../particle/rao-blackwellised.js";
import { sos } from "../../particle/sos.js";
import { methodsFor } from "../methods.js";
import { LiveEngine } from "./live-engine.js";

function engineOf(
  method: Method<SimulableFamily>,
  begin: (job: Job<SimulableFamily>, lag: number) => LiveFilter,
): EngineMaker<SimulableFamily> {
  return {
    name: method.name,
    suits: (family) => method.suits(family, "filter"),
    isDefault: (family) => method.isDefault?.(family, "filter") ?? true,
    options: [...method.options("logLikelihood"), "lag"],
    start({ family, values, options, lag }) {
      for (const [name, value] of Object.entries(options))
        if (typeof value === "function" || ArrayBuffer.isView(value))
          throw expected(name, "plain JSON, since a tracker is saved with its options", value);
      const job = { family, values, options, series: gapsOf(0, family, null), warnings: [] };
      return new LiveEngine(family, begin(job, lag));
    },
  };
}

const particleEngine = (method: ParticleMethod): EngineMaker<SimulableFamily> =>
  engineOf(method, (job, lag) => new LiveParticles(job, method.recipe, lag));

const gaussianEngine = (method: GaussianMethod): EngineMaker<SimulableFamily> =>
  engineOf(method, (job, lag) => new LiveGaussian(job, method.begin(job), lag));

/** For a kind whose Gaussian filters are all its own. */
export function ownEngines(family: Family): readonly EngineMaker[] | undefined {
  return (family as { filters?: readonly GaussianMethod[] }).filters?.map(gaussianEngine);
}

/** In the order of the batch methods, so that `track` and `filter` have the same default. */
export const simulatedEngines: readonly EngineMaker[] = [
  ...[raoBlackwellised, guided].map(particleEngine),
  ...[...approximateMethods, robustExtended].map(gaussianEngine),
  ...[bootstrap, auxiliary, nudged, sos].map(particleEngine),
];

/** Says why a particle method that `filter` takes has no tracker. */
export function refuseTwoLevels(family: Family, name: unknown): void {
  const method = methodsFor(family).find((known) => known.name === name);
  if (!method?.filter || !("recipe" in method) || hasOneLevel(method)) return;
  throw new LatentiaError(
    "UNSUITABLE_METHOD",
    `track: the method "${name}" holds filters within a filter, which a tracker cannot save or undo; use one with a single cloud, such as "bootstrap"`,
  );
}
