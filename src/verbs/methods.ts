import { autoMethod } from "../auto/method.js";
import type { Method } from "../core/method.js";
import type { Family } from "../core/model.js";
import type { EnkoOptions } from "../deep/enko/settings.js";
import type { ImputerFitOptions } from "../deep/imputers/fit.js";
import type { LaplaceGpSettings } from "../deep/laplace/method.js";
import type { NonparametricFitOptions } from "../deep/nonparametric/fit.js";
import type { SwitchingSettings } from "../deep/switching/model.js";
import type { TrainingOptions, TrainingProgress } from "../deep/training/settings.js";
import type { FieldOptions } from "../dynamics/field/verbs.js";
import type { GraphOptions } from "../dynamics/graph/settings.js";
import type { LookupOptions } from "../dynamics/lookup-table/method.js";
import type { RadialOptions } from "../dynamics/radial/fit.js";
import type { SpectrumOptions } from "../dynamics/spectrum/methods.js";
import { type ApproximateOptions, approximateMethods } from "../gaussian/approximate.js";
import { linearEm } from "../gaussian/em/method.js";
import { kalman } from "../gaussian/kalman.js";
import { laplace } from "../gaussian/laplace/method.js";
import type { RobustOptions } from "../gaussian/robust/map-em.js";
import { robust, robustExtended } from "../gaussian/robust/method.js";
import { type TwoSliceOptions, twoSliceMethods } from "../gaussian/two-slice/methods.js";
import type { LinkOptions } from "../gp/links/methods.js";
import type { GpOptions } from "../gp/methods.js";
import { auxiliary } from "../particle/auxiliary.js";
import { bootstrap } from "../particle/bootstrap.js";
import { guided } from "../particle/guided.js";
import { type IndirectOptions, indirectInference } from "../particle/indirect-inference.js";
import { interactingIslands } from "../particle/islands/interacting.js";
import { type LocalFilterOptions, localFilterMethods } from "../particle/islands/local-filters.js";
import {
  type MarginalSpaceTimeOptions,
  marginalSpaceTimeMethods,
} from "../particle/islands/marginal-space-time.js";
import type { IslandOptions } from "../particle/islands/method.js";
import { type SpaceTimeOptions, spaceTimeMethods } from "../particle/islands/space-time.js";
import { type IteratedFilteringOptions, iteratedFilteringMethods } from "../particle/iterated-filtering.js";
import { type NestedOptions, nestedMethod } from "../particle/nested.js";
import { nudged } from "../particle/nudging-filter.js";
import type { NudgeOptions } from "../particle/nudging-options.js";
import { raoBlackwellised } from "../particle/rao-blackwellised.js";
import type { ParticleOptions } from "../particle/settings.js";
import { type SosOptions, sos } from "../particle/sos.js";
import type { LearningOptions } from "../sampling/learning.js";
import { type SamplerOptions, samplerMethods } from "../sampling/methods.js";
import type { SamplerProgress } from "../sampling/settings.js";

/** How far a sampler or training has come. */
export interface FitProgress extends Partial<SamplerProgress & TrainingProgress> {
  /** Iterations of all chains with their warm-ups, or updates. Those that an early stop saves count as done. */
  done: number;
  /** What `done` is at the end. */
  total: number;
}

/** The settings of all methods. Each takes its own, and refuses the rest. */
export type MethodOptions = ParticleOptions &
  ApproximateOptions &
  TwoSliceOptions &
  RobustOptions &
  NudgeOptions &
  SosOptions &
  EnkoOptions &
  LookupOptions &
  RadialOptions &
  LaplaceGpSettings &
  NonparametricFitOptions &
  SpectrumOptions &
  IslandOptions &
  SpaceTimeOptions &
  MarginalSpaceTimeOptions &
  LocalFilterOptions &
  IteratedFilteringOptions &
  Omit<SamplerOptions & LearningOptions & TrainingOptions, "onProgress"> &
  NestedOptions &
  IndirectOptions &
  FieldOptions &
  ImputerFitOptions &
  GraphOptions &
  SwitchingSettings &
  Omit<LinkOptions, "algorithm"> &
  Omit<GpOptions, "algorithm"> & {
    /** Of the method "toeplitz": "levinson", "schur" or "fillIn". Under a link: "kalman" or "dense". By default, the cheapest that is safe. */
    algorithm?: NonNullable<GpOptions["algorithm"] | LinkOptions["algorithm"]>;
    /** Of a sampler or of training, about a hundred times in a run. What it throws ends the run. */
    onProgress?(progress: FitProgress): void;
  };

const filters: readonly Method[] = [
  kalman,
  raoBlackwellised,
  guided,
  ...approximateMethods,
  ...spaceTimeMethods,
  bootstrap,
  auxiliary,
  nudged,
  sos,
  interactingIslands([raoBlackwellised, guided, bootstrap, auxiliary, sos]),
  ...marginalSpaceTimeMethods,
  ...localFilterMethods,
  robust,
  robustExtended,
];

/** Every method. With none named, a verb takes the first that suits the model and may be a default. */
const methods: readonly Method[] = [
  ...filters,
  ...twoSliceMethods,
  laplace,
  linearEm,
  ...iteratedFilteringMethods(filters),
  ...samplerMethods(filters),
  nestedMethod([bootstrap, auxiliary, nudged, raoBlackwellised, guided, sos]),
  indirectInference([kalman, bootstrap, sos]),
];

export function methodsFor(family: Family): readonly Method[] {
  // "robust" does not suit it, but can say why.
  if (autoMethod.suits(family, "forecast")) return [autoMethod, robust];
  const { methods: own, addedMethods } = family as Family;
  return (own ?? (addedMethods ? [...addedMethods, ...methods] : methods)) as readonly Method[];
}
