import type { Options } from "../../core/checks.js";
import { describe, LatentiaError, listed } from "../../core/errors.js";
import { zeros } from "../../core/scratch.js";
import { range } from "../../numerics/dense.js";
import type { LinearSystem } from "../linear.js";
import { type FactorPlaces, factorStarts } from "./factor-starts.js";
import { type Columns, MultivariateFamily, type Starts } from "./family.js";

interface FactorForm {
  outputs: readonly string[];
  factors: number;
  factorOrder: number;
  errorOrder: number;
  constant: boolean;
  regressors: readonly string[];
}

/**
 * y[t] = mean + L f[t] + D u[t] + e[t], with f[t] = A1 f[t-1] + ... + N(0, I), and each e[i] an autoregression of its
 * own. The states are the factors and their lags, then the errors and theirs, unless the errors are white.
 */
export class FactorFamily extends MultivariateFamily {
  readonly kind: string = "dynamicFactor";
  readonly stateNames: readonly string[];
  readonly diffuseCount: number = 0;
  readonly lags: number;
  readonly places: FactorPlaces;
  private readonly factorStates: number;

  constructor(readonly form: FactorForm) {
    super(form.outputs, form.regressors);
    const { outputs: names, factors: r, factorOrder, errorOrder, constant } = form;
    const withLags = (own: string[], order: number): string[] =>
      range(0, order).flatMap((lag) => own.map((name) => (lag === 0 ? name : `${name}.lag${lag}`)));
    const factors = range(0, r).map((j) => `factor[${j}]`);
    const errors = names.map((name) => `${name}.error`);
    this.lags = factorOrder + errorOrder;
    this.factorStates = r * Math.max(1, factorOrder);
    this.stateNames = [...withLags(factors, Math.max(1, factorOrder)), ...withLags(errors, errorOrder)];

    const [k, n, f, inputs] = [
      names.length,
      this.stateNames.length,
      this.factorStates,
      form.regressors.length,
    ];
    const [real, variance] = [{ kind: "real" }, { kind: "variance" }] as const;
    this.places = {
      loadings: this.addGroup("loadings", real, [k, r], "observation", (i, j) => i * n + j),
      mean: this.addGroup("mean", real, [constant ? k : 0], "observationOffset", (i) => i),
      coefficients: this.addGroup("coefficients", real, [k, inputs], "feedthrough", (i, j) => i * inputs + j),
      factorAr: range(0, factorOrder).map((lag) =>
        this.addGroup(`factorAr[${lag}]`, real, [r, r], "transition", (i, j) => i * n + lag * r + j),
      ),
      errorVariance:
        errorOrder > 0
          ? this.addGroup("errorVariance", variance, [k], "transitionCov", (i) => (f + i) * (n + 1))
          : this.addGroup("errorVariance", variance, [k], "observationCov", (i) => i * (k + 1)),
      // Last, so that the same model with white errors has the same indices.
      errorAr: range(0, k).map((i) =>
        this.addGroup(
          `errorAr[${i}]`,
          { kind: "autoregressive" },
          [errorOrder],
          "transition",
          (lag) => (f + i) * n + f + lag * k + i,
        ),
      ),
    };
  }

  protected blank(): LinearSystem {
    const [k, n, inputs] = [this.outputs, this.stateNames.length, this.inputNames.length];
    const [r, f] = [this.form.factors, this.factorStates];
    const [transition, transitionCov, observation] = [zeros(n * n), zeros(n * n), zeros(k * n)];
    for (let i = 0; i < r; i++) transitionCov[i * n + i] = 1;
    for (let i = r; i < f; i++) transition[i * n + i - r] = 1;
    for (let i = f + k; i < n; i++) transition[i * n + i - k] = 1;
    for (let i = 0; i < k && n > f; i++) observation[i * n + f + i] = 1;
    return {
      states: n,
      outputs: k,
      inputs,
      transition,
      transitionCov,
      observation,
      observationCov: zeros(k * k),
      observationOffset: this.form.constant ? zeros(k) : undefined,
      feedthrough: inputs > 0 ? zeros(k * inputs) : undefined,
      diffuse: [],
      stationary: range(0, n),
    };
  }

  check({ outputs }: Columns, free: readonly number[]): void {
    if (!this.places.errorVariance.some((index) => free.includes(index))) return;
    const { outputs: names, factors, errorOrder, constant, regressors } = this.form;
    const least = factors + errorOrder + Number(constant) + regressors.length + 1;
    const short = names.filter((_, i) => outputs[i].filter(Number.isFinite).length < least);
    if (short.length > 0) {
      throw new LatentiaError(
        "TOO_FEW_POINTS",
        `fit: expected at least ${least} values in each column, got fewer in ${listed(short.map(describe))}`,
      );
    }
  }

  starts(columns: Columns): Starts {
    return factorStarts(this.form, this.places, this.layout.size, columns);
  }

  /**
   * The likelihood is the same for all rotations of the factors. This picks the one in which series i has no loading
   * on the factors after i, and a positive one on factor i. It also returns the indices of those zeros.
   */
  rotated(given: Float64Array): { values: Float64Array; zeros: number[] } {
    const values = given.slice();
    const { loadings, factorAr } = this.places;
    const r = this.form.factors;
    /** Multiplies the factors (a, b) by the orthogonal matrix [[c, s], [-s, c]]; for a = b, the factor by c. */
    const turn = (a: number, b: number, c: number, s: number): void => {
      const mix = (x: number, y: number): void => {
        [values[x], values[y]] = [c * values[x] + s * values[y], c * values[y] - s * values[x]];
      };
      for (const matrix of [loadings, ...factorAr])
        for (let row = 0; row < matrix.length; row += r) mix(matrix[row + a], matrix[row + b]);
      for (const matrix of factorAr) for (let j = 0; j < r; j++) mix(matrix[a * r + j], matrix[b * r + j]);
    };
    const cleared: number[] = [];
    for (let i = 0; i < r; i++) {
      const pivot = loadings[i * r + i];
      for (let j = i + 1; j < r; j++) {
        const angle = Math.atan2(values[loadings[i * r + j]], values[pivot]);
        turn(i, j, Math.cos(angle), Math.sin(angle));
        cleared.push(loadings[i * r + j]);
      }
      if (values[pivot] < 0) turn(i, i, -1, 0);
    }
    for (const index of cleared) values[index] = 0;
    return { values, zeros: cleared };
  }

  save(values: Float64Array): Options {
    return { ...this.form, parameters: this.layout.write(values) };
  }
}
