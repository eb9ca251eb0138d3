import { type Scheme, schemes } from "../../backend/random.js";
import { type Options, readChoice, readInteger } from "../../core/checks.js";
import { checkLimit } from "../../core/limits.js";
import type { Method } from "../../core/method.js";
import type { Dynamics, SimulableFamily } from "../../models/dynamics.js";
import { type ParticleMethod, particleMethod } from "../method.js";
import type { Launcher, ParticleJob } from "../population.js";
import { readSettings, readThreshold, type Settings } from "../settings.js";
import { IslandFilter } from "./filter.js";
import type { IslandMover, IslandSettings } from "./mover.js";

/** Methods with islands. */
export interface IslandOptions {
  /** The number of islands, each of `particles` particles. */
  islands?: number;
  /** Resamples whole islands when their effective sample size falls below this share of them. */
  islandThreshold?: number;
  /** The default is "systematic". */
  islandResampling?: Scheme;
}

/** What makes a method with two levels. */
interface IslandRecipe extends Pick<Method<SimulableFamily>, "name" | "suits" | "isDefault"> {
  options?: readonly string[];
  /** As a function, they may depend on the model and the options. */
  defaults?: Partial<IslandSettings> | ((job: ParticleJob) => Partial<IslandSettings>);
  /** Also reads and checks the method's own options. */
  mover(job: ParticleJob, dynamics: Dynamics, settings: IslandSettings): IslandMover;
}

function readIslandSettings(options: Options, defaults: Partial<IslandSettings>): IslandSettings {
  const within: Settings = readSettings(options, defaults);
  const islands = readInteger("islands", options.islands, 1, defaults.islands ?? 8);
  checkLimit("islands", islands, "islands");
  checkLimit("islands x particles", islands * within.particles, "particles");
  return {
    ...within,
    islands,
    islandThreshold: readThreshold("islandThreshold", options.islandThreshold, defaults.islandThreshold),
    islandScheme: readChoice(
      "islandResampling",
      options.islandResampling,
      schemes,
      defaults.islandScheme ?? "systematic",
    ),
  };
}

/** All the verbs of a method with two levels, from its way of moving islands. */
export function islandMethod({
  name,
  suits,
  isDefault,
  options = [],
  defaults = {},
  mover,
}: IslandRecipe): ParticleMethod<Launcher> {
  const on = (threads: boolean): ParticleMethod<Launcher> =>
    particleMethod<Launcher>({
      name,
      suits,
      isDefault,
      options: ["islands", "islandThreshold", "islandResampling", ...options],
      launch(job, dynamics, _settings, random, spare) {
        const settings = readIslandSettings(
          job.options,
          typeof defaults === "function" ? defaults(job) : defaults,
        );
        const made = mover(job, dynamics, settings);
        if (spare instanceof IslandFilter && spare.reset(made)) return spare;
        return new IslandFilter(
          made,
          settings,
          job.family.stateNames.length,
          random,
          threads ? job.series.length : 0,
        );
      },
    });
  // Every thread of a smoother would hold the whole history, and a sampler spends its threads on chains.
  const { filter, logLikelihood, forecast } = on(true);
  return { ...on(false), filter, logLikelihood, forecast };
}
