// Calvet and Czellar, State-Observation Sampling and the Econometrics of Learning Models, 2011.

import { hasFeedback, isSimulable, type SimulableFamily } from "../models/dynamics.js";

import { filterParticles } from "./filtering.js";

import { type ParticleMethod, particleMethod } from "./method.js";
import { ParticleRun } from "./run.js";
import type { KernelChoice } from "./sos-kernel.js";
import { SosMover } from "./sos-mover.js";
import { type RiskOptions, RiskRecorder } from "./sos-risk.js";

/** The method "sos". */
export interface SosOptions {
  /** For "sos": "quasiCauchy" by default. A function must be a strictly positive density. */
  kernel?: KernelChoice;
  /** For "sos": in the units of the data, for all outputs or for each. Left out, it is chosen at every row. */
  bandwidth?: number | readonly number[];
  /** For `filter` by "sos": asks for predictive quantiles and their failure rates. */
  valueAtRisk?: RiskOptions;
}

const plain = particleMethod({
  name: "sos",
  suits: (family): family is SimulableFamily =>
    isSimulable(family, "advance", "observe") && !hasFeedback(family),
  isDefault: (family) => !family.can("addLogObservation"),
  options: ["kernel", "bandwidth"],
  // The plug-in bandwidth is that for equally weighted draws.
  defaults: { threshold: 1 },
  mover: (job, dynamics, { particles }) => new SosMover(job, dynamics, particles),
});

export const sos: ParticleMethod = {
  ...plain,
  options: (verb) => [...plain.options(verb), ...(verb === "filter" ? ["valueAtRisk"] : [])],
  filter(job, request) {
    const run = new ParticleRun(job, plain.recipe);
    if (job.options.valueAtRisk === undefined) return filterParticles(run, request);
    const risk = new RiskRecorder(run);
    (run.filter.mover as SosMover).beforeWeighting = (cloud, draws, weights, { row }) =>
      risk.record(cloud, draws, weights, row);
    return { ...filterParticles(run, request), valueAtRisk: risk.result() };
  },
};
