// The method `localFilters`: its options, and the choice of what runs inside each top-level particle.
import { isList, readBoolean, readChoice, readNames, readNumber, suggest } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit, limits } from "../../core/limits.js";
import type { Method } from "../../core/method.js";
import { CustomFamily } from "../../models/custom.js";
import type { CustomDynamics } from "../../models/custom-dynamics.js";
import { isSimulable, type SimulableFamily } from "../../models/dynamics.js";
import { FormulaFamily } from "../../models/formula/family.js";
import type { ParticleJob } from "../population.js";
import { CustomParticles } from "./local-custom.js";
import { FormulaKalman, FormulaParticles, levelsOf } from "./local-formula.js";
import { branchCount, LocalMover, type TopLevel } from "./local-mover.js";
import { islandMethod } from "./method.js";

const insides = ["particles", "kalman"] as const;

/** The method "localFilters". */
export interface LocalFilterOptions {
  /** The states that all particles of an island share. A name without indices stands for all its elements. */
  topStates?: string | readonly string[];
  /** What filters the other states; "particles" by default. */
  localFilter?: (typeof insides)[number];
  /** Gives each island a child for every value of the top states. The default, where they have few values. */
  branching?: boolean;
  /** For a custom model that branches: the values that a top state can take. */
  topValues?: readonly number[];
}

/** Past this, most children would be made only to be cut. */
const mostDefaultBranches = 32;

function readTopStates({ family: { stateNames }, options: { topStates } }: ParticleJob): number[] {
  const names = typeof topStates === "string" ? [topStates] : readNames("topStates", topStates);
  if (names.length === 0) throw expected("topStates", "the name of at least one state", topStates);
  const states = names.flatMap((name) => {
    const found = stateNames.flatMap((own, state) =>
      own === name || own.startsWith(`${name}[`) ? [state] : [],
    );
    if (found.length > 0) return found;
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `topStates: unknown state ${JSON.stringify(name.slice(0, 100))}; ${suggest(name, stateNames)}`,
    );
  });
  return [...new Set(states)].sort((a, b) => a - b);
}

function formulaLevel(family: FormulaFamily, { options }: ParticleJob, states: number[]): TopLevel {
  if (options.topValues !== undefined)
    throw expected("topValues", "nothing for a formula, whose laws give the values", options.topValues);
  const levels = levelsOf(family, states);
  const supports = levels.supports(limits.islands);
  const isWise =
    supports !== undefined &&
    branchCount(supports) <= mostDefaultBranches &&
    !levels.formula.proposal.some((rule) => levels.isTop(rule));
  if (!readBoolean("branching", options.branching, isWise)) return { states };
  if (supports) return { states, supports };
  throw new LatentiaError(
    "UNSUITABLE_METHOD",
    "branching: needs top states drawn by bernoulli, categorical, or binomial with constant trials, and no substeps",
  );
}

function customLevel(family: CustomFamily, { options }: ParticleJob, states: number[]): TopLevel {
  const given = options.topValues;
  if (!readBoolean("branching", options.branching, given !== undefined)) {
    if (family.callbacks.proposeTop) return { states };
    throw new LatentiaError("UNSUITABLE_METHOD", "localFilters: needs the callback proposeTop, or topValues");
  }
  if (!isList(given) || given.length === 0) throw expected("topValues", "a list of numbers", given);
  checkLimit("topValues", given.length, "islands");
  const values = Array.from(given, (value, i) => readNumber(`topValues[${i}]`, value));
  if (new Set(values).size < values.length) throw expected("topValues", "numbers that all differ", given);
  return { states, supports: states.map(() => values) };
}

const usesKalman = ({ options }: ParticleJob): boolean =>
  readChoice("localFilter", options.localFilter, insides, "particles") === "kalman";

export const localFilterMethods: readonly Method[] = [
  islandMethod({
    name: "localFilters",
    suits: (family): family is SimulableFamily =>
      isSimulable(family, "addLogObservation") &&
      (family instanceof FormulaFamily ||
        (family instanceof CustomFamily && family.callbacks.proposeLocal !== undefined)),
    isDefault: () => false,
    options: ["topStates", "localFilter", "branching", "topValues"],
    defaults: (job) => ({ islands: 500, particles: usesKalman(job) ? 1 : 20 }),
    mover(job, dynamics, settings) {
      const { family, values } = job;
      const [states, n] = [readTopStates(job), family.stateNames.length];
      const level =
        family instanceof FormulaFamily
          ? formulaLevel(family, job, states)
          : customLevel(family as CustomFamily, job, states);
      checkLimit("islands x branches", settings.islands * branchCount(level.supports ?? []), "islands");
      if (!(family instanceof FormulaFamily)) {
        if (usesKalman(job)) throw expected("localFilter", '"particles" for a custom model', "kalman");
        return new LocalMover(new CustomParticles(dynamics as CustomDynamics, n, level), n, level, settings);
      }
      if (usesKalman(job) && settings.particles > 1)
        throw expected(
          "particles",
          '1 with localFilter "kalman", whose filters number `islands`',
          settings.particles,
        );
      const Inside = usesKalman(job) ? FormulaKalman : FormulaParticles;
      return new LocalMover(new Inside(family, values, level), n, level, settings);
    },
  }),
];
