// Maximum likelihood on the Laplace evidence, with its exact gradient.
import { readInteger } from "../../core/checks.js";
import type { Estimate } from "../../core/method.js";
import { mapSequences, sequencesOf, sumOf } from "../../core/sequences.js";
import { requireObserved } from "../../core/series.js";
import { columnsOf } from "../../models/linear.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { addEvidenceSlopes, logEvidenceOf } from "../../numerics/laplace/evidence.js";
import type { Mode } from "../../numerics/laplace/mode.js";
import { type Maximum, maximiseLikelihood } from "../../numerics/maximum-likelihood.js";
import { startsFromData } from "../../numerics/starting-values.js";
import type { Slopes } from "./energy.js";
import { differ, type FormulaJob, PathSearch, severalPeaks, warnOnce } from "./search.js";

/** The evidence of several series. Each search starts from the mode at the best parameters so far. */
export class Evidence {
  private readonly searches: PathSearch[];
  private anchors: Float64Array[] = [];
  private highest: number = -Infinity;

  constructor(job: FormulaJob) {
    this.searches = mapSequences(job, (one) => (one.series.length > 0 ? [new PathSearch(one)] : [])).flat();
  }

  /** -Infinity where there is no mode. */
  at(values: Float64Array, slopes?: Slopes): number {
    const modes: Mode[] = [];
    for (const [i, search] of this.searches.entries()) {
      let mode = this.anchors[i] && search.from(this.anchors[i], values);
      if (!mode || typeof mode === "string") mode = search.afresh(values);
      if (typeof mode === "string") return -Infinity;
      if (slopes) addEvidenceSlopes(search.energy, mode, 1, slopes);
      modes.push(mode);
    }
    const evidence = sumOf(modes.map(logEvidenceOf));
    if (!Number.isFinite(evidence) || (slopes && !slopes.gradient.every(Number.isFinite))) return -Infinity;
    if (evidence > this.highest)
      [this.highest, this.anchors] = [evidence, modes.map(({ path }) => path.slice())];
    return evidence;
  }

  forget(): void {
    [this.highest, this.anchors] = [-Infinity, []];
  }

  /** What `logLikelihood` gives. */
  required(values: Float64Array): number {
    return sumOf(this.searches.map((search) => logEvidenceOf(search.required(values))));
  }
}

export function fitByLaplace(job: FormulaJob, free: readonly number[]): Estimate {
  const { family, series, options } = job;
  const { layout } = family;
  const maxIterations = readInteger("maxIterations", options.maxIterations, 0, 500 + 10 * free.length);
  const observations = requireObserved(sequencesOf(job), 0, free.length);
  const evidence = new Evidence(job);
  let found: Maximum = { values: job.values, standardErrors: [], converged: true, iterations: 0 };
  if (free.length > 0) {
    const { starts, scales } = startsFromData(
      { layout, free, observations, logLikelihood: (values) => evidence.at(values) },
      job.values,
      columnsOf(series).outputs,
    );
    const maximise = (from: readonly Float64Array[]): Maximum => {
      evidence.forget();
      return maximiseLikelihood({
        layout,
        free,
        starts: from,
        scales,
        observations,
        maxIterations,
        hasMemory: true,
        logLikelihood: (values, gradient) => evidence.at(values, { free, gradient }),
      });
    };
    // The peak that the fit followed may not be the one that the other verbs will find at its estimates.
    const leftItsPeak = ({ values }: Maximum): boolean => {
      const followed = evidence.at(values);
      evidence.forget();
      return differ(followed, evidence.at(values));
    };
    found = maximise(starts);
    if (leftItsPeak(found)) {
      if (evidence.at(found.values) > -Infinity) found = maximise([found.values]);
      warnOnce(job, severalPeaks);
    }
  }
  const { iterations, ...estimate } = found;
  // A mode has no one-step errors to test.
  const tests = diagnose(new Float64Array(0), family.outputs, { period: 1, fitted: 0 });
  return {
    ...estimate,
    logLikelihood: evidence.required(found.values),
    diagnostics: { ...tests, observations, iterations },
  };
}
