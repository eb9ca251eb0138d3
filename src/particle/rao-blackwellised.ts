import { SpareClouds } from "../models/cloud.js";
import type { Cloud } from "../models/dynamics.js";
import { FormulaFamily } from "../models/formula/family.js";
import { linearPart } from "../models/formula/linear-part.js";
import {
  type MarginalPrograms,
  marginalPrograms,
  marginalSize,
  readsAny,
} from "../models/formula/marginal-step.js";
import type { Formula } from "../models/formula/rules.js";
import type { Step } from "../models/timeline.js";
import type { Mover } from "./engine.js";
import { type ParticleMethod, particleMethod } from "./method.js";
import { ProgramMover } from "./program-mover.js";
import { momentsOf } from "./summaries.js";

/** Past these sizes a particle costs as much as hundreds of plain ones, and the choice is the user's. */
const largestDefault = { values: 16, conditions: 100 };

const noRow: Step = { row: 0, dt: 1, inputs: new Float64Array(0), y: new Float64Array(0), observed: false };

/** Samples the states that it must, and gives each particle a Kalman filter for the rest. */
class MarginalMover extends ProgramMover {
  readonly marginal: NonNullable<Mover["marginal"]>;

  constructor(family: FormulaFamily, values: Float64Array, programs: MarginalPrograms) {
    super(family, values, programs);
    const { linear } = programs;
    const n = family.stateNames.length;
    const size = programs.columns - n;
    const [spare, moments] = [new SpareClouds(size), new Float64Array(2 * size)];
    this.marginal = {
      addCovariance: ({ count, data }: Cloud, weights, covariance) => {
        this.machine(programs.covariance).run(noRow, spare.get(count).data, { count, previous: data });
        momentsOf(spare.get(count), size, weights, moments);
        for (let i = 0, at = 0; i < linear.length; i++) {
          for (let j = 0; j <= i; j++, at++) {
            covariance[linear[i] * n + linear[j]] += moments[at];
            if (j < i) covariance[linear[j] * n + linear[i]] += moments[at];
          }
        }
      },
      drawStates: (from, ancestors, to, step, random) =>
        this.run(programs.draw, from, ancestors, to, step, random),
    };
  }
}

/** Without noise of their own, the sampled states would thin out to one value, as in any particle filter. */
function isClearlyBest(formula: Formula): boolean {
  const { graph, transition, observation } = formula;
  const linear = linearPart(formula);
  if (linear.length > largestDefault.values) return false;
  const [values, conditions] = marginalSize(formula, linear);
  return (
    values <= largestDefault.values &&
    conditions <= largestDefault.conditions &&
    observation.some((rule) => readsAny(graph, rule, linear)) &&
    transition.some(
      ({ kind, targets }) => kind !== "exact" && targets.some((state) => !linear.includes(state)),
    )
  );
}

export const raoBlackwellised: ParticleMethod = particleMethod({
  name: "raoBlackwellised",
  suits: (family): family is FormulaFamily =>
    family instanceof FormulaFamily && family.cached(linearPart).length > 0,
  isDefault: (family) => (family as FormulaFamily).cached(isClearlyBest),
  mover: ({ family, values }) =>
    new MarginalMover(family as FormulaFamily, values, (family as FormulaFamily).cached(marginalPrograms)),
});
