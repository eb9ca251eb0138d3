import { LatentiaError } from "../core/errors.js";
import { isGaussianThroughout, isSmallAndNoisy } from "../gaussian/nonlinear/models.js";
import { type Cloud, type Dynamics, isSimulable, type SimulableFamily } from "../models/dynamics.js";
import { FormulaFamily } from "../models/formula/family.js";
import { guidedPrograms } from "../models/formula/guided-step.js";
import { nodesOf } from "../models/formula/rules.js";
import { LinearFamily } from "../models/linear.js";
import type { Step } from "../models/timeline.js";
import { range } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";
import { BootstrapMover } from "./bootstrap.js";
import type { Mover } from "./engine.js";
import { LinearGuide } from "./linear-guide.js";
import { type ParticleMethod, particleMethod } from "./method.js";
import { isPossible, ProgramMover } from "./program-mover.js";

/** Moves by the user's proposal where the outputs that it `needs` are present. `first` takes the first row. */
class ProposalMover implements Mover {
  readonly columns: number;

  constructor(
    private readonly dynamics: Dynamics,
    private readonly needs: readonly number[],
    private readonly first: Mover,
  ) {
    this.columns = first.columns;
  }

  start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.first.start(to, logWeights, step, random);
  }

  move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    const { dynamics } = this;
    const proposes = step.observed && this.needs.every((output) => !Number.isNaN(step.y[output]));
    if (proposes) dynamics.propose(from, ancestors, to, logWeights, step, random);
    else dynamics.advance(from, ancestors, to, step, random);
    if (step.observed) dynamics.addLogObservation(to, logWeights, step);
    if (proposes && !isPossible(logWeights)) dynamics.advance(from, ancestors, to, step, random);
  }
}

/** A user's proposal is the way to guide a model of any size, so its first row must not be refused. */
function canGuideStart(family: FormulaFamily): boolean {
  try {
    family.cached(family.cached(guidedPrograms).start);
    return true;
  } catch (error) {
    if (error instanceof LatentiaError && error.code === "LIMIT_EXCEEDED") return false;
    throw error;
  }
}

function moverFor(family: SimulableFamily, values: Float64Array, dynamics: Dynamics): Mover {
  if (family instanceof LinearFamily) return new LinearGuide(family.system(values), dynamics);
  const plain = new BootstrapMover(dynamics, family.stateNames.length);
  if (!(family instanceof FormulaFamily)) return new ProposalMover(dynamics, range(0, family.outputs), plain);
  const derived = new ProgramMover(family, values, family.cached(guidedPrograms));
  if (!family.can("propose")) return derived;
  const { graph, proposal } = family.formula;
  return new ProposalMover(
    dynamics,
    graph.indicesRead(proposal.flatMap(nodesOf), "data"),
    canGuideStart(family) ? derived : plain,
  );
}

export const guided: ParticleMethod = particleMethod({
  name: "guided",
  suits: (family): family is SimulableFamily =>
    isSimulable(family, "addLogObservation") &&
    (family.can("propose") || family instanceof FormulaFamily || family instanceof LinearFamily),
  isDefault: (family) => isGaussianThroughout(family) && isSmallAndNoisy(family),
  mover: ({ family, values }, dynamics) => moverFor(family, values, dynamics),
});
