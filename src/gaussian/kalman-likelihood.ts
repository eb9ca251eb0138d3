import { isBadPoint } from "../core/errors.js";
import { countPresent } from "../core/rows.js";
import { sumOf } from "../core/sequences.js";
import { inMemory, type Series } from "../core/series.js";
import { type KalmanFamily, linearFamilyOf } from "../models/formula/linear-family.js";
import type { LikelihoodForm } from "../models/linear.js";
import { covarianceFactor, unpackSymmetric } from "../numerics/covariance.js";
import { isVariance } from "../numerics/transforms.js";
import { KalmanFilter } from "./kalman-filter.js";
import { likelihoodGradient } from "./kalman-gradient.js";
import { scalarForm } from "./scalar-form.js";

/** A model's likelihood as a function of its parameters. A point that cannot be scored gets -Infinity. */
export class KalmanLikelihood {
  readonly observations: number;
  private readonly form: LikelihoodForm;
  private readonly correlated: boolean;
  /** Covariances that are only partly free, and so can be led out of their domain. */
  private readonly unguarded: { start: number; size: number }[] = [];

  constructor(
    family: KalmanFamily,
    series: Series,
    private readonly free: readonly number[],
  ) {
    const form = linearFamilyOf(family, series).likelihoodForm(series);
    this.form = { ...form, series: inMemory(form.series) };
    this.observations = countPresent(this.form.series.values);
    this.correlated = false;
    for (const { name, domain, start, size } of family.layout.groups) {
      const own = free.filter((index) => index >= start && index < start + size);
      if (domain.kind !== "covariance" || own.length === 0) continue;
      if (own.length < size) this.unguarded.push({ start, size: domain.size });
      this.correlated ||=
        name === "observationCov" && own.some((index) => !isVariance(domain, index - start));
    }
  }

  /** The number of observations that a diffuse start does not use up. */
  get informative(): number {
    return this.observations - this.form.family.diffuseCount;
  }

  /** With `gradient`, also writes the gradient in the parameters there. */
  evaluate(
    values: Float64Array,
    gradient?: Float64Array,
  ): { logLikelihood: number; squares: number; observations: number } {
    const { family, series, constant } = this.form;
    const impossible = { logLikelihood: -Infinity, squares: Infinity, observations: 0 };
    if (
      this.unguarded.some(
        ({ start, size }) => typeof covarianceFactor(unpackSymmetric(values, start, size), size) === "number",
      )
    )
      return impossible;
    try {
      const form = scalarForm(family.systemInBlocks(values), this.correlated);
      const filter = gradient
        ? likelihoodGradient(form, series, family.gradientRequest(this.free), (slopes, block) =>
            family.pullBack(values, slopes, gradient, block),
          )
        : new KalmanFilter(form).run(series);
      const { logLikelihood, squares } = filter.score();
      return Number.isFinite(logLikelihood)
        ? { logLikelihood: logLikelihood + constant, squares, observations: filter.observations }
        : impossible;
    } catch (error) {
      if (isBadPoint(error)) return impossible;
      throw error;
    }
  }
}

export type Likelihood = Pick<KalmanLikelihood, "observations" | "informative" | "evaluate">;

/** The likelihood of independent sequences. */
export function jointLikelihood(parts: readonly KalmanLikelihood[]): Likelihood {
  if (parts.length === 1) return parts[0];
  return {
    observations: sumOf(parts.map((part) => part.observations)),
    informative: sumOf(parts.map((part) => Math.max(0, part.informative))),
    evaluate(values, gradient) {
      const whole = { logLikelihood: 0, squares: 0, observations: 0 };
      const slopes = gradient?.slice();
      for (const part of parts) {
        const own = part.evaluate(values, slopes?.fill(0));
        for (const key of ["logLikelihood", "squares", "observations"] as const) whole[key] += own[key];
        for (let i = 0; gradient && slopes && i < slopes.length; i++) gradient[i] += slopes[i];
      }
      return whole;
    },
  };
}
