import { type CheckpointOptions, checkpointOptionNames } from "../core/checkpoints.js";
import { isRecord, type Options, readInteger, readOptions, readPositive, readSeed } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";

export interface SamplerProgress {
  /** Iterations of all chains, with their warm-ups. */
  done: number;
  total: number;
  /** The chain that is running, from 0. */
  chain: number;
}

/** Samplers. */
export interface SamplerOptions extends CheckpointOptions {
  /** The draws that each chain keeps, after its warm-up. */
  iterations?: number;
  /** Iterations before those, which tune the proposals and are thrown away. The default is half as many. */
  warmup?: number;
  /** The default is 4. */
  chains?: number;
  /** A log-density on the parameters' own scale, by path name. It is added to the model's own priors. */
  logPrior?(parameters: Readonly<Record<string, number>>): number;
  /** Fixes the deviations of the proposals, in unconstrained coordinates: one for all, or one for each path. */
  proposalScale?: number | Readonly<Record<string, number>>;
  /** Called about a hundred times in a run. What it throws ends the run. */
  onProgress?(progress: SamplerProgress): void;
}

export interface SamplerSettings extends Pick<SamplerOptions, "logPrior" | "onProgress"> {
  seed: number;
  iterations: number;
  warmup: number;
  chains: number;
  fixedScales?: number[];
}

/** Those of the driver itself. */
export const chainOptionNames: readonly string[] = [
  "iterations",
  "warmup",
  "chains",
  "onProgress",
  ...checkpointOptionNames,
];

export const samplerOptionNames: readonly string[] = [...chainOptionNames, "logPrior", "proposalScale"];

function readScales(given: unknown, paths: readonly string[]): number[] | undefined {
  if (given === undefined) return undefined;
  if (!isRecord(given)) return paths.map(() => readPositive("proposalScale", given));
  readOptions("proposalScale", given, paths);
  return paths.map((path) =>
    readPositive(`proposalScale.${path}`, Object.hasOwn(given, path) ? given[path] : undefined),
  );
}

/** `paths` names the free parameters. */
export function readSamplerSettings(
  options: Options,
  paths: readonly string[],
  defaultIterations: number,
): SamplerSettings {
  const iterations = readInteger("iterations", options.iterations, 4, defaultIterations);
  const warmup = readInteger("warmup", options.warmup, 0, Math.ceil(iterations / 2));
  const chains = readInteger("chains", options.chains, 1, 4);
  checkLimit("chains", chains, "chains");
  checkLimit("parameters for a sampler", paths.length, "sampledParameters");
  // The diagnostics of one parameter take up to 16 numbers a draw.
  checkLimit(
    "numbers for the draws and their diagnostics",
    chains * iterations * (paths.length + 16),
    "numbers",
  );
  checkLimit("warmup", warmup, "warmup");
  for (const name of ["logPrior", "onProgress"])
    if (options[name] !== undefined && typeof options[name] !== "function")
      throw expected(name, "a function", options[name]);
  const { logPrior, onProgress } = options as SamplerOptions;
  return {
    seed: readSeed(options.seed),
    iterations,
    warmup,
    chains,
    logPrior,
    onProgress,
    fixedScales: readScales(options.proposalScale, paths),
  };
}
