import type { Options } from "../../core/checks.js";
import { describe, LatentiaError, listed } from "../../core/errors.js";
import { zeros } from "../../core/scratch.js";
import { packSymmetric } from "../../numerics/covariance.js";
import { dot, product, range } from "../../numerics/dense.js";
import { PowerSums } from "../../numerics/lyapunov.js";
import { varianceOf } from "../../numerics/statistics.js";
import type { GradientRequest, LinearSystem, SystemGradient } from "../linear.js";
import { bridgedFromMean, checkIndependent, exactShare, refuseColumns } from "./columns.js";
import { type Columns, MultivariateFamily, type Starts } from "./family.js";
import { type LagRegression, regressOnLags, rootsOf } from "./lag-regression.js";
import { whitening } from "./whitening.js";

interface AutoregressionForm {
  outputs: readonly string[];
  order: number;
  constant: boolean;
  regressors: readonly string[];
  initialCov: "stationary" | "diffuse";
}

/**
 * y[t] = c + A1 y[t-1] + ... + Ap y[t-p] + B u[t] + N(0, S). The first states are y[t]. Under a stationary start the
 * rest are its lags. Under a diffuse one they are what the past adds to later rows, since a flat law on those is a
 * flat law on the first p rows whatever the coefficients are, and the likelihood is then that of least squares.
 */
export class AutoregressionFamily extends MultivariateFamily {
  readonly kind: string = "vectorAutoregression";
  readonly stateNames: readonly string[];
  readonly diffuseCount: number;
  readonly lags: number;
  /** For each output, the indices of its coefficients on (1, lags, inputs). */
  private readonly equations: number[][];
  private readonly covariance: number[];
  /** The level at which the inputs stood before the data, on which a stationary start depends. */
  readonly initialInputs: number[] = [];

  constructor(readonly form: AutoregressionForm) {
    super(form.outputs, form.regressors);
    const { outputs: names, order, constant } = form;
    const [k, n, inputs] = [names.length, names.length * order, form.regressors.length];
    const isDiffuse = form.initialCov === "diffuse";
    const real = { kind: "real" } as const;
    const groups = [
      this.addGroup("intercept", real, [constant ? k : 0], "transitionOffset", (i) => i),
      ...range(0, order).map((lag) =>
        this.addGroup(`ar[${lag}]`, real, [k, k], "transition", (i, j) =>
          isDiffuse ? (lag * k + i) * n + j : i * n + lag * k + j,
        ),
      ),
      this.addGroup("coefficients", real, [k, inputs], "control", (i, j) => i * inputs + j),
    ];
    this.equations = names.map((_, i) =>
      groups.flatMap((group) => group.slice((i * group.length) / k, ((i + 1) * group.length) / k)),
    );
    const domain = { kind: "covariance", size: k } as const;
    this.covariance = this.addGroup("covariance", domain, [k, k], "transitionCov", (i, j) => i * n + j);
    if (inputs > 0 && !isDiffuse)
      this.initialInputs = range(this.layout.add("initialInputs", real, [inputs], true), this.layout.size);
    this.lags = order;
    this.inputsDriveState = inputs > 0;
    this.diffuseCount = isDiffuse ? n : 0;
    this.stateNames = range(0, order).flatMap((lag) =>
      names.map((name) => `${name}.${isDiffuse && lag > 0 ? "carry" : "lag"}${lag}`),
    );
  }

  protected blank(): LinearSystem {
    const [k, n, inputs] = [this.outputs, this.stateNames.length, this.inputNames.length];
    const [transition, observation] = [zeros(n * n), zeros(k * n)];
    for (let i = 0; i < k; i++) observation[i * n + i] = 1;
    for (let i = k; i < n; i++) transition[this.diffuseCount > 0 ? (i - k) * n + i : i * n + i - k] = 1;
    return {
      states: n,
      outputs: k,
      inputs,
      transition,
      transitionCov: zeros(n * n),
      transitionOffset: this.form.constant ? zeros(n) : undefined,
      control: inputs > 0 ? zeros(n * inputs) : undefined,
      observation,
      observationCov: zeros(k * k),
      diffuse: range(0, this.diffuseCount),
      stationary: range(this.diffuseCount, n),
    };
  }

  /** With inputs, the first state's mean solves m = F m + c + B u, for u the initial inputs. */
  override system(values: Float64Array): LinearSystem {
    const system = super.system(values);
    const { states: n, inputs, control, transitionOffset } = system;
    if (!control || this.initialInputs.length === 0) return system;
    const drive = zeros(n).map(
      (_, i) =>
        (transitionOffset?.[i] ?? 0) + dot(control, i * inputs, values, this.initialInputs[0], inputs),
    );
    return { ...system, initialMean: PowerSums.of(system.transition, n)?.vectors(drive) };
  }

  override gradientRequest(free: readonly number[]): GradientRequest {
    const request = super.gradientRequest(free);
    return { ...request, arrays: [...request.arrays, "initialMean"] };
  }

  override pullBack(values: Float64Array, gradient: SystemGradient, out: Float64Array): void {
    super.pullBack(values, gradient, out);
    if (!gradient.initialMean) return;
    const { states: n, inputs, transition, control, initialMean } = this.system(values);
    const pull = PowerSums.of(transition, n)?.vectors(gradient.initialMean, true);
    if (!pull || !control || !initialMean) return;
    const throughMean = {
      transitionOffset: pull,
      transition: product(pull, initialMean, n, 1, n),
      control: product(pull, values.slice(this.initialInputs[0]), n, 1, inputs),
    };
    super.pullBack(values, throughMean, out);
    out.set(product(pull, control, 1, n, inputs), this.initialInputs[0]);
  }

  private regression({ outputs, inputs }: Columns, stable: boolean): LagRegression {
    const { order, constant } = this.form;
    return regressOnLags(outputs.map(bridgedFromMean), order, { constant, inputs, stable });
  }

  check(columns: Columns, free: readonly number[]): void {
    const { outputs, inputs } = columns;
    const { outputNames: names, outputs: k } = this;
    const { order } = this.form;
    const late = names.filter((_, i) => outputs[i].subarray(0, order).some(Number.isNaN));
    if (this.diffuseCount > 0 && late.length > 0) {
      const fault = `a diffuse start needs values in the first ${order > 1 ? `${order} rows` : "row"}`;
      refuseColumns(late, fault, "drop the rows before they begin, or use the stationary start");
    }
    if (!this.covariance.some((index) => free.includes(index))) return;
    const isFree = new Set(free);
    const needs = this.equations.map((own) => order + own.filter((index) => isFree.has(index)).length + k);
    const short = range(0, k).filter((i) => outputs[i].filter(Number.isFinite).length < needs[i]);
    if (short.length > 0) {
      throw new LatentiaError(
        "TOO_FEW_POINTS",
        `fit: ${k} series at order ${order} need at least ${needs[short[0]]} values each, and there are fewer in ` +
          `${listed(short.map((i) => describe(names[i])))}; take fewer series or lags, or a factor model`,
      );
    }
    checkIndependent([...inputs, ...outputs], [...this.inputNames, ...names], inputs.length);
    if (!this.equations.flat().every((index) => isFree.has(index))) return;
    const { root } = rootsOf(this.regression(columns, false).covariance);
    const exact = names.filter((_, i) => root[i * k + i] ** 2 < exactShare * varianceOf(outputs[i]));
    if (exact.length > 0)
      refuseColumns(exact, "the past and the other columns leave no noise", "leave such columns out");
  }

  starts(columns: Columns): Starts {
    const { outputs: k, layout, equations } = this;
    const isStationary = this.diffuseCount === 0;
    const { coefficients, moments, covariance, wasUnstable } = this.regression(columns, isStationary);
    const [values, scales, m] = [
      new Float64Array(layout.size),
      new Float64Array(layout.size),
      equations[0].length,
    ];
    for (let i = 0; i < k; i++) covariance[i * k + i] ||= 1;
    for (const [i, own] of equations.entries())
      for (const [j, index] of own.entries()) {
        values[index] = coefficients[i][j];
        scales[index] = Math.sqrt(covariance[i * k + i] / (moments[j * m + j] || 1));
      }
    packSymmetric(covariance, k, values, this.covariance[0]);
    const units = range(0, k).map((i) => Math.sqrt(covariance[i * k + i]));
    const sizes = covariance.map((_, at) => units[Math.floor(at / k)] * units[at % k]);
    packSymmetric(sizes, k, scales, this.covariance[0]);
    // Row 0 of the inputs never moves the state, so row 1 is the first that counts.
    for (const [j, index] of this.initialInputs.entries()) {
      values[index] = columns.inputs[j][1] ?? 0;
      scales[index] = Math.sqrt(varianceOf(columns.inputs[j])) || 1;
    }
    const indices = equations.flat();
    const centre = Float64Array.from(indices, (index) => values[index]);
    const trends =
      'the series trend or wander, which a stationary start denies; difference them, or use initialCov: "diffuse"';
    return {
      candidates: [values],
      tries: 1,
      scales,
      joint: { indices: [...indices, ...this.covariance], transform: whitening(centre, covariance, moments) },
      warnings: isStationary && wasUnstable ? [trends] : [],
    };
  }

  save(values: Float64Array): Options {
    return { ...this.form, parameters: this.layout.write(values) };
  }
}
