// The marginal space-time particle filter (Beskos, Crisan, Jasra, Kamatani and Zhou, "A Stable Particle Filter for a
// Class of High-Dimensional State-Space Models", 2017).
import { isList, type Options, readInteger } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import { isSimulable, type SimulableFamily } from "../../models/dynamics.js";
import { FormulaFamily } from "../../models/formula/family.js";
import { gaussianStagesOf } from "../../models/formula/gaussian-stages.js";
import { hasGaussianStages } from "../../models/gaussian-stages.js";
import { isStaged, type StagedFamily, type StageFacts } from "../../models/stages.js";
import { MarginalMover, type Mixtures } from "./marginal-mover.js";
import { islandMethod } from "./method.js";
import { GaussianMixture } from "./mixture-gaussian.js";
import { GeneralMixture } from "./mixture-general.js";

/** The method "marginalSpaceTime". */
export interface MarginalSpaceTimeOptions {
  /** The Metropolis moves of each particle after a stage. The default is 1. */
  moves?: number;
  /** Moves only after every so many stages, counted back from the last. The default is 1. */
  moveEvery?: number;
  /** After j states, a move's deviation is this over sqrt(j): one number, or one for each state. Left out, it is measured. */
  moveStep?: number | ArrayLike<number>;
}

/** Rough nanoseconds for one stage of a pair of whitened particles. */
const gaussianPairCost = 4;

function readMoveStep({ moveStep }: Options, states: number): Float64Array | null {
  if (moveStep === undefined) return null;
  if (isList(moveStep) && moveStep.length !== states)
    throw expected("moveStep", `a number, or ${states}, one for each state`, moveStep, "SHAPE_MISMATCH");
  return new Float64Array(states).map((_, state) => {
    const step = isList(moveStep) ? moveStep[state] : moveStep;
    if (typeof step === "number" && step >= 0 && step < Infinity) return step;
    throw expected(
      isList(moveStep) ? `moveStep[${state}]` : "moveStep",
      "a finite number of at least 0",
      step,
    );
  });
}

/** Sums over the old particles pair by pair, whatever the model's form. */
function generalMixtures(family: StagedFamily, values: Float64Array): Mixtures {
  const { fixed, cost, weighed } = family.stageFacts as StageFacts;
  const { first, later } = family.sweeps(values);
  return {
    states: family.stateNames.length,
    fixed,
    pairCost: (cost * weighed) / 8,
    first: () => new GeneralMixture(first, 1),
    later: (olds) => new GeneralMixture(later, olds),
  };
}

function mixturesOf(family: Family, values: Float64Array): Mixtures {
  const states = family.stateNames.length;
  const pairCost = gaussianPairCost * states;
  if (hasGaussianStages(family)) {
    const later = (olds: number): GaussianMixture => new GaussianMixture(family.gaussianStages(values), olds);
    return { states, fixed: [], pairCost, first: () => later(1), later };
  }
  const general = generalMixtures(family as StagedFamily, values);
  const gaussian = family instanceof FormulaFamily && family.cached(gaussianStagesOf);
  return gaussian
    ? { ...general, pairCost, later: (olds) => new GaussianMixture(gaussian(values), olds) }
    : general;
}

export const marginalSpaceTimeMethods: readonly Method[] = [
  islandMethod({
    name: "marginalSpaceTime",
    suits: (family): family is SimulableFamily =>
      isSimulable(family, "addLogObservation") &&
      (hasGaussianStages(family) || (isStaged(family) && family.stageFacts.evaluates)),
    isDefault: () => false,
    options: ["moves", "moveEvery", "moveStep"],
    defaults: { islands: 1, particles: 100, threshold: 1, islandThreshold: 1 },
    mover({ family, values, options }, _dynamics, settings) {
      const moves = readInteger("moves", options.moves, 0, 1);
      const moveEvery = readInteger("moveEvery", options.moveEvery, 1, 1);
      const moveStep = readMoveStep(options, family.stateNames.length);
      checkLimit("particles x particles", settings.particles ** 2, "particles");
      checkLimit("moves x particles", moves * settings.particles, "particles");
      return new MarginalMover(mixturesOf(family, values), { ...settings, moves, moveEvery, moveStep });
    },
  }),
];
