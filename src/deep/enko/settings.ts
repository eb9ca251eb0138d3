// The options of the verbs on a neural state-space model.
import { type Options, readChoice, readInteger } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { type Relaxation, readInflationFactor, relaxations } from "../../numerics/relaxation.js";

export const objectives = ["enko", "elbo", "iwae", "fivo", "fivor"] as const;

/** Neural state-space models. */
export interface EnkoOptions {
  /** A neural state-space model: what `fit` raises, by default "enko"; and what `logLikelihood` estimates by. */
  objective?: (typeof objectives)[number];
  /** Its `simulate` with `given`: infers the first state alone, and runs the model on from there. */
  freeRun?: boolean;
}

export interface SweepSettings {
  objective: (typeof objectives)[number];
  particles: number;
  relaxation: Relaxation | null;
}

export const sweepOptionNames: readonly string[] = ["objective", "particles", "inflation", "inflationFactor"];

export function readParticles(given: unknown, objective: SweepSettings["objective"], usual: number): number {
  const particles = readInteger("particles", given, objective === "enko" ? 2 : 1, usual);
  checkLimit("particles", particles, "particles");
  return particles;
}

/** `outputs` is the width of what the ensemble is updated on. */
export function readSweep(options: Options, outputs: number): SweepSettings {
  const objective = readChoice("objective", options.objective, objectives, "enko");
  const kind = readChoice(
    "inflation",
    options.inflation,
    relaxations,
    objective === "enko" ? "rtpp" : "none",
  );
  if (kind !== "none" && objective !== "enko")
    throw expected("inflation", `"none", since the objective "${objective}" has no ensemble update`, kind);
  const { inflationFactor = outputs > 10 ? 0.2 : 0.1 } = options;
  if (kind === "none" && options.inflationFactor !== undefined)
    throw expected("inflationFactor", "nothing, since there is no inflation", inflationFactor);
  return {
    objective,
    particles: readParticles(options.particles, objective, 16),
    relaxation: kind === "none" ? null : { kind, factor: readInflationFactor(inflationFactor) },
  };
}

export function saveSweep({ objective, particles, relaxation }: SweepSettings): Options {
  return {
    objective,
    particles,
    inflation: relaxation?.kind ?? "none",
    ...(relaxation && { inflationFactor: relaxation.factor }),
  };
}
