import type { Options } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import { ParameterLayout } from "../core/parameters.js";
import { hasGap } from "../core/rows.js";
import { zeros } from "../core/scratch.js";
import { type Series, seriesOf } from "../core/series.js";
import { dot, range } from "../numerics/dense.js";
import { lagPolynomial, multiplyPolynomials, partialsOf } from "../numerics/polynomials.js";
import { type ArimaStructure, arimaStarts, type Factor } from "./arima-starts.js";
import { differenced, diffuseStepsTerm } from "./differencing.js";
import {
  type GradientRequest,
  type LikelihoodForm,
  LinearFamily,
  type LinearSystem,
  type StartingPoints,
  type SystemGradient,
} from "./linear.js";

export type Order = readonly [p: number, d: number, q: number];

interface ArimaForm {
  order: Order;
  seasonalOrder: Order;
  period: number;
  constant: boolean;
  regressors: readonly string[];
}

/** Past this many times a step's variance, the first updates would leave the start nothing but rounding. */
const widestStart = 1e10;

function checkPersistence(phi: Float64Array): void {
  const partials = partialsOf(phi.subarray(1).map((coefficient) => -coefficient));
  if (partials && partials.reduce((share, partial) => share * (1 - partial * partial), widestStart) > 1)
    return;
  throw new LatentiaError(
    "NOT_STATIONARY",
    "ar, seasonalAr: expected roots outside the unit circle, got one on it, inside it or too near it; difference the series",
  );
}

/**
 * The states are those of the differenced series' ARMA model, in Harvey's form, and then the last values
 * of the series less its regression, which start diffuse.
 */
export class ArimaFamily extends LinearFamily implements ArimaStructure {
  readonly kind: string = "arima";
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly outputs: number = 1;
  readonly inputNames: readonly string[];
  readonly stateNames: readonly string[];
  readonly diffuseCount: number;

  readonly factors: readonly Factor[];
  readonly differencing: Float64Array;
  readonly places: ArimaStructure["places"];
  readonly meanFactor: number;
  private readonly armaStates: number;

  /** With `integrated` false the family describes the differenced series. */
  constructor(
    private readonly form: ArimaForm,
    integrated: boolean = true,
  ) {
    super();
    const {
      order: [p, d, q],
      seasonalOrder: [P, D, Q],
      period,
      constant,
      regressors,
    } = form;
    const factor = (name: string, size: number, spacing: number, sign: number): Factor => {
      const start = this.layout.add(name, { kind: sign < 0 ? "autoregressive" : "movingAverage" }, [size]);
      return { start, size, spacing, sign };
    };
    this.factors = [
      factor("ar", p, 1, -1),
      factor("ma", q, 1, 1),
      factor("seasonalAr", P, period, -1),
      factor("seasonalMa", Q, period, 1),
    ];
    this.places = {
      mean: constant ? this.layout.add("mean", { kind: "real" }) : -1,
      coefficients: this.layout.add("coefficients", { kind: "real" }, [regressors.length]),
      variance: this.layout.add("variance", { kind: "variance" }),
    };
    const spacings = integrated ? range(0, d + D).map((i) => (i < d ? 1 : period)) : [];
    this.differencing = spacings
      .map((spacing) => lagPolynomial([1], -1, spacing))
      .reduce(multiplyPolynomials, Float64Array.of(1));
    this.meanFactor = D > 0 ? period : 1;
    this.period = period;
    this.inputNames = regressors;
    this.diffuseCount = this.differencing.length - 1;
    this.armaStates = Math.max(p + P * period, q + Q * period + 1);
    this.stateNames = [
      ...range(0, this.armaStates).map((i) => `arma[${i}]`),
      ...range(0, this.diffuseCount).map((i) => `lag${i + 1}`),
    ];
  }

  private polynomials(values: Float64Array): Float64Array[] {
    return this.factors.map(({ start, size, sign, spacing }) =>
      lagPolynomial(values.subarray(start, start + size), sign, spacing),
    );
  }

  system(values: Float64Array): LinearSystem {
    const n = this.stateNames.length;
    const { armaStates: r, places } = this;
    const [ar, ma, seasonalAr, seasonalMa] = this.polynomials(values);
    const [phi, theta] = [multiplyPolynomials(ar, seasonalAr), multiplyPolynomials(ma, seasonalMa)];
    const [transition, transitionCov, observation] = [zeros(n * n), zeros(n * n), zeros(n)];
    checkPersistence(phi);
    for (let i = 1; i < phi.length; i++) transition[(i - 1) * n] = -phi[i];
    for (let i = 1; i < r; i++) transition[(i - 1) * n + i] = 1;
    for (let i = 0; i < theta.length; i++) {
      for (let j = 0; j < theta.length; j++)
        transitionCov[i * n + j] = values[places.variance] * (theta[i] * theta[j]);
    }
    observation[0] = 1;
    for (let i = r; i < n; i++) observation[i] = -this.differencing[i - r + 1];
    // The newest lag is the last observation; the others move down by one.
    if (n > r) transition.set(observation, r * n);
    for (let i = r + 1; i < n; i++) transition[i * n + i - 1] = 1;

    const mean = places.mean < 0 ? null : values[places.mean] * this.meanFactor;
    const inputs = this.inputNames.length;
    return {
      states: n,
      outputs: 1,
      inputs,
      transition,
      transitionCov,
      observation,
      observationCov: zeros(1),
      observationOffset: mean === null ? undefined : Float64Array.of(mean),
      transitionOffset: mean === null || n === r ? undefined : zeros(n).fill(mean, r, r + 1),
      feedthrough: inputs > 0 ? values.subarray(places.coefficients, places.variance) : undefined,
      diffuse: range(r, n),
      stationary: range(0, r),
    };
  }

  gradientRequest(): GradientRequest {
    const transitionColumns = this.factors[0].size + this.factors[2].size > 0 ? [0] : [];
    return {
      arrays: ["transition", "transitionCov", "observationOffset", "transitionOffset", "feedthrough"],
      transitionColumns,
    };
  }

  pullBack(values: Float64Array, gradient: SystemGradient, out: Float64Array): void {
    const n = this.stateNames.length;
    const { places } = this;
    const { transition, transitionCov } = gradient as Required<SystemGradient>;
    const polynomials = this.polynomials(values);
    const theta = multiplyPolynomials(polynomials[1], polynomials[3]);
    // Q = variance x theta theta', so its gradient G enters through G theta.
    const pulled = theta.map((_, i) => dot(transitionCov, i * n, theta, 0, theta.length));
    out[places.variance] = dot(pulled, 0, theta, 0, theta.length);
    for (const [which, { start, size, spacing, sign }] of this.factors.entries()) {
      const partner = polynomials[(which + 2) % 4];
      for (let i = 0; i < size; i++) {
        for (let j = 0, lag = (i + 1) * spacing; j < partner.length; j++, lag++) {
          out[start + i] +=
            partner[j] * (sign < 0 ? transition[(lag - 1) * n] : 2 * values[places.variance] * pulled[lag]);
        }
      }
    }
    if (gradient.observationOffset) {
      out[places.mean] =
        this.meanFactor *
        (gradient.observationOffset[0] + (gradient.transitionOffset?.[this.armaStates] ?? 0));
    }
    if (gradient.feedthrough) out.set(gradient.feedthrough, places.coefficients);
  }

  /** R's likelihood: that of the differenced series, or with gaps the diffuse one less its diffuse steps. */
  override likelihoodForm(series: Series): LikelihoodForm {
    if (this.diffuseCount === 0) return super.likelihoodForm(series);
    if (hasGap(series.values))
      return { family: this, series, constant: diffuseStepsTerm(series.values, this.differencing) };
    const inputs = series.inputs && differenced(series.inputs, this.differencing);
    return {
      family: new ArimaFamily(this.form, false),
      series: seriesOf(differenced(series.values, this.differencing), inputs),
      constant: 0,
    };
  }

  startingPoints(series: Series): StartingPoints {
    return arimaStarts(this, series);
  }

  save(values: Float64Array): Options {
    const { order, seasonalOrder, period, constant, regressors } = this.form;
    const seasonal = period > 1 ? { order: seasonalOrder, period } : undefined;
    return { order, seasonal, constant, regressors, parameters: this.layout.write(values) };
  }
}
