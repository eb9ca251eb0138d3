import type { Method } from "../core/method.js";
import type { ParticleMethod } from "../particle/method.js";
import { mcmc } from "./mcmc.js";
import { particleGibbs } from "./particle-gibbs.js";
import { pmmh } from "./pmmh.js";

export type { SamplerOptions } from "./settings.js";

const usesParticles = (method: Method): method is ParticleMethod => "recipe" in method;

export function samplerMethods(filters: readonly Method[]): Method[] {
  return [
    mcmc(filters.filter((method) => !usesParticles(method))),
    pmmh(filters.filter(usesParticles)),
    particleGibbs,
  ];
}
