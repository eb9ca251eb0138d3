import type { Method } from "../core/method.js";
import { type ApproximateOptions, approximateMethods } from "../gaussian/approximate.js";
import { kalman } from "../gaussian/kalman.js";
import { auxiliary } from "../particle/auxiliary.js";
import { bootstrap } from "../particle/bootstrap.js";
import { type IteratedFilteringOptions, iteratedFilteringMethods } from "../particle/iterated-filtering.js";
import { type MarginalOptions, marginalMethods } from "../particle/marginal.js";
import { type NudgingOptions, nudgingMethods } from "../particle/nudging.js";
import type { ParticleOptions } from "../particle/settings.js";
import { type SosOptions, sosMethods } from "../particle/sos.js";
import { type SamplerOptions, samplerMethods } from "../sampling/methods.js";

/** The settings of all methods. Each takes its own, and refuses the rest. */
export type MethodOptions = ParticleOptions &
  ApproximateOptions &
  MarginalOptions &
  NudgingOptions &
  SosOptions &
  IteratedFilteringOptions &
  SamplerOptions & {
    /** For a method that runs on another: that one, with its settings. */
    filter?: MethodOptions & { method?: string };
  };

const filters: readonly Method[] = [
  kalman,
  ...marginalMethods,
  ...approximateMethods,
  bootstrap,
  auxiliary,
  ...nudgingMethods,
  ...sosMethods,
];

/** Every method. With none named, a verb takes the first that suits the model and may be a default. */
export const methods: readonly Method[] = [
  ...filters,
  ...iteratedFilteringMethods(filters),
  ...samplerMethods(filters),
];
