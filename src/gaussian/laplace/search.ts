// Where the search for a formula's mode starts, and what its failure means.
import { isBadPoint, LatentiaError } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import type { FormulaFamily } from "../../models/formula/family.js";
import { reads } from "../../models/formula/graph.js";
import { scalarLaws } from "../../models/formula/laws.js";
import { isLinearGaussian } from "../../models/formula/linearity.js";
import type { Formula } from "../../models/formula/rules.js";
import { Timeline } from "../../models/timeline.js";
import { diagonalsOf, logEvidenceOf } from "../../numerics/laplace/evidence.js";
import { type Failure, type Mode, ModeSearch } from "../../numerics/laplace/mode.js";
import { selectedInverseOf } from "../../numerics/tridiagonal.js";
import { gaussianScheme } from "../approximate.js";
import { hasMaps } from "../nonlinear/models.js";
import { estimateStates } from "../nonlinear/states.js";
import { FormulaEnergy } from "./energy.js";
import { expectedStart, RowTerms } from "./terms.js";

export type FormulaJob = Job<FormulaFamily>;

const maxSteps = 200;
/** A state's variance over that given its neighbours. The evidence is wrong by up to 1e-16 times this. */
const stiffest = 1e9;

const reasons: Record<Failure, string> = {
  outsideSupport: "the density is zero, or not a number, on the paths from which the search starts",
  notAPeak: "the search ended where the density is flat, or on a saddle or an edge",
  stalled: "no step raises the density, which may have a corner or peak on an edge",
  tooManySteps: `the search had not ended after ${maxSteps} steps`,
};

function termsOf(formula: Formula): RowTerms {
  const { graph, initial, transition, observation } = formula;
  const refuse = (line: number, what: string): never => {
    throw new LatentiaError("UNSUITABLE_METHOD", `line ${line}: the method "laplace" needs ${what}`);
  };
  for (const rule of [...initial, ...transition, ...observation]) {
    const isObserved = observation.includes(rule);
    if (rule.kind === "exact" && isObserved) refuse(rule.line, "noise on each observation");
    if (rule.kind !== "scalar") continue;
    if (rule.law.discrete && !isObserved) refuse(rule.line, "continuous states, and this one is discrete");
    if (rule.law === scalarLaws.get("laplace") && (!isObserved || graph.reads(rule.args[0], reads.current)))
      refuse(rule.line, "a smooth density, and the Laplace distribution has a corner; student_t has none");
  }
  return new RowTerms(formula);
}

/** The searches on one series, which has at least one row. */
export class PathSearch {
  readonly energy: FormulaEnergy;
  /** Whether the starts of the last `afresh` led to different peaks. */
  sawSeveral: boolean = false;
  private readonly search: ModeSearch;

  constructor(private readonly job: FormulaJob) {
    const { family, series, values } = job;
    const size = family.stateNames.length;
    this.energy = new FormulaEnergy(family.cached(termsOf), size, series, values);
    this.search = new ModeSearch(size, series.length);
  }

  from(start: Float64Array, values: Float64Array): Mode | Failure {
    this.energy.values = values;
    return this.search.run(this.energy, start, maxSteps);
  }

  /** A path that stays at the first row's mean, and the unscented smoother's if the model allows one. */
  private starts(values: Float64Array): Float64Array[] {
    const { family, series } = this.job;
    const { size, length } = this.energy;
    const first = new Float64Array(size);
    family.machine(expectedStart, values).run(new Timeline(series).at(0), first, { count: 1 });
    const starts: Float64Array[] = [new Float64Array(length * size).map((_, at) => first[at % size])];
    if (hasMaps(family) && !family.cached(isLinearGaussian)) {
      const job = { ...this.job, values, warnings: [] };
      const request = { covariance: false, residuals: false, components: false };
      try {
        starts.push(estimateStates(job, gaussianScheme(job, { alpha: 1, beta: 0 }, 1), request, true).mean);
      } catch (error) {
        if (!isBadPoint(error)) throw error;
      }
    }
    const { initial, transition } = family.formula;
    for (const start of starts) {
      for (const { kind, targets } of initial) if (kind === "exact") start[targets[0]] = 0;
      for (const { kind, targets } of transition)
        for (let row = 1; kind === "exact" && row < length; row++) start[row * size + targets[0]] = 0;
    }
    return starts;
  }

  /** The highest peak that the starts lead to. */
  afresh(values: Float64Array): Mode | Failure {
    const [plain, smoothed] = this.starts(values);
    this.sawSeveral = false;
    const first = this.from(plain, values);
    if (!smoothed) return first;
    if (typeof first === "string") return this.from(smoothed, values);
    const [path, evidence] = [first.path.slice(), logEvidenceOf(first)];
    const second = this.from(smoothed, values);
    if (typeof second === "string") return this.from(path, values);
    this.sawSeveral = differ(evidence, logEvidenceOf(second));
    return this.sawSeveral && first.energy < second.energy ? this.from(path, values) : second;
  }

  /** As `afresh`, for a verb: a failure is an error, and several peaks are a warning. */
  required(values: Float64Array): Mode {
    const mode = this.afresh(values);
    if (typeof mode === "string") {
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `"laplace" found no most probable path: ${reasons[mode]}; the particle methods need none`,
      );
    }
    if (this.sawSeveral) warnOnce(this.job, severalPeaks);
    if (isStiff(mode))
      warnOnce(this.job, 'a state has almost no noise of its own, so "laplace" loses digits to rounding');
    return mode;
  }
}

export function warnOnce({ warnings }: FormulaJob, text: string): void {
  if (!warnings.includes(text)) warnings.push(text);
}

/** Whether its neighbours all but fix some state. The Hessian then holds what the data say in its last digits. */
function isStiff({ factor }: Mode): boolean {
  const pivots = diagonalsOf(factor.r, factor.size);
  return diagonalsOf(selectedInverseOf(factor).diagonal, factor.size).some(
    (variance, i) => variance * pivots[i] ** 2 > stiffest,
  );
}

export const severalPeaks =
  '"laplace" met more than one peak among the paths, and describes one alone; check it against a particle method';

/** Whether two log-evidences are those of different peaks. */
export function differ(a: number, b: number): boolean {
  return !(Math.abs(a - b) < 1e-4 + 1e-10 * Math.abs(a));
}
