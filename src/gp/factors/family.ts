// Regions of outputs that share delayed factors and have private ones (the DLAG model), with each factor as an
// autoregression, as in Li, Wang, Li and Wu, "Markovian Gaussian Process", 2024.
import {
  isList,
  type Options,
  readInteger,
  readNames,
  readOptions,
  readPositive,
} from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Method } from "../../core/method.js";
import { type Domain, ParameterLayout } from "../../core/parameters.js";
import type { Approximation } from "../../core/results.js";
import { sumOf } from "../../core/sequences.js";
import type { Series } from "../../core/series.js";
import {
  type GradientRequest,
  LinearFamily,
  type LinearSystem,
  type StartingPoints,
  type SystemGradient,
} from "../../models/linear.js";
import { addSubmatrix, range, submatrix } from "../../numerics/dense.js";
import { Factor, factorKernel } from "./factor.js";
import { factorStarts } from "./starts.js";

const parameterNames = [
  "sharedLengthscale",
  "delays",
  "privateLengthscale",
  "sharedLoadings",
  "privateLoadings",
  "mean",
  "coefficients",
  "noiseVariance",
] as const;

/** One output as a regression: places among the model's values, and what each multiplies in (state, 1, inputs). */
export interface Equation {
  /** The shared loadings, the private ones, the mean, and the inputs' coefficients. */
  slots: number[];
  columns: number[];
  noise: number;
}

function readCounts(name: string, value: ArrayLike<unknown>, least: number): number[] {
  checkLimit(`entries of ${name}`, value.length, "outputs");
  return Array.from(value, (entry, i) => readInteger(`${name}[${i}]`, entry, least));
}

/** A result's states are the factors' present values. The system's also hold their past. */
export class FactorFamily extends LinearFamily {
  readonly kind: string = "delayedFactors";
  readonly diffuseCount: number = 0;
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly outputs: number;
  readonly inputNames: readonly string[];
  readonly stateNames: string[] = [];
  readonly regions: number[];
  readonly shared: number;
  readonly private: number[];
  readonly order: number;
  readonly jitter: number;
  readonly states: number;
  override readonly shown: number[] = [];
  readonly factors: Factor[] = [];
  readonly equations: Equation[] = [];
  /** The values that were given. */
  readonly values: Float64Array;

  constructor(
    options: unknown,
    readonly methods: readonly Method[],
  ) {
    super();
    const given = readOptions("delayedFactors", options, [
      "regions",
      "shared",
      "private",
      "order",
      "jitter",
      "regressors",
      ...parameterNames,
    ]);
    if (!isList(given.regions) || given.regions.length < 2)
      throw expected("regions", "the number of outputs in each of two regions or more", given.regions);
    const regions = readCounts("regions", given.regions, 1);
    this.regions = regions;
    this.outputs = sumOf(regions);
    checkLimit("outputs", this.outputs, "outputs");
    this.shared = readInteger("shared", given.shared, 0, 1);
    this.private = isList(given.private)
      ? readCounts("private", given.private, 0)
      : regions.map(() => readInteger("private", given.private, 0, 1));
    if (this.private.length !== regions.length)
      throw expected(
        "private",
        `a count for each of ${regions.length} regions`,
        given.private,
        "SHAPE_MISMATCH",
      );
    this.order = readInteger("order", given.order, 1, 8);
    this.jitter = readPositive("jitter", given.jitter, 1e-3);
    this.states = this.order * (this.shared * regions.length + sumOf(this.private));
    if (this.states === 0) throw expected("shared and private", "one factor at least", 0);
    checkLimit("order x (shared x regions + private)", this.states, "states");
    this.inputNames = readNames("regressors", given.regressors);
    checkLimit("regressors", this.inputNames.length, "inputs");
    this.values = this.layout.read(this.addParameters(given));
  }

  /** Lays out the factors and the equations. Returns the given values as the layout reads them. */
  private addParameters(given: Options): Options {
    const { layout, regions, shared, outputs: p, states: n } = this;
    const k = this.inputNames.length;
    const flat: Record<string, unknown> = {};
    const add = (
      name: (typeof parameterNames)[number],
      domain: Domain,
      shape: number[],
    ): ((count: number) => number[]) => {
      let next = layout.add(name, domain, shape);
      const value = given[name];
      flat[name] = Array.isArray(value)
        ? value.flatMap((row) => (isList(row) ? Array.from(row) : [row]))
        : isList(value)
          ? value
          : range(next, layout.size).map(() => value);
      return (count) => {
        next += count;
        return range(next - count, next);
      };
    };
    const [real, positive]: Domain[] = [{ kind: "real" }, { kind: "interval", low: 0, high: Infinity }];
    const sharedLengths = add("sharedLengthscale", positive, [shared]);
    const delays = add("delays", real, [shared * (regions.length - 1)]);
    const privateLengths = add("privateLengthscale", positive, [sumOf(this.private)]);
    const sharedLoadings = add("sharedLoadings", real, [p, shared]);
    const privateLoadings = add("privateLoadings", real, [
      sumOf(regions.map((size, r) => size * this.private[r])),
    ]);
    const means = add("mean", real, [p]);
    const coefficients = add("coefficients", real, [p, k]);
    const noises = add("noiseVariance", { kind: "variance" }, [p]);

    const [delayed, lone] = [factorKernel(regions.length), factorKernel(1)];
    const addFactor = (kernel: typeof lone, slots: number[], names: string[]): Factor => {
      const factor = new Factor(kernel, slots, this.stateNames.length * this.order, this);
      this.factors.push(factor);
      this.shown.push(...factor.present);
      this.stateNames.push(...names);
      return factor;
    };
    const common = range(0, shared).map((j) =>
      addFactor(
        delayed,
        [...sharedLengths(1), ...delays(regions.length - 1)],
        regions.map((_, r) => `region[${r}].shared[${j}]`),
      ),
    );
    for (const [r, size] of regions.entries()) {
      const own = range(0, this.private[r]).map((j) =>
        addFactor(lone, privateLengths(1), [`region[${r}].private[${j}]`]),
      );
      const columns = [
        ...common.map(({ present }) => present[r]),
        ...own.map(({ present }) => present[0]),
        ...range(n, n + 1 + k),
      ];
      for (let i = 0; i < size; i++) {
        const slots = [
          ...sharedLoadings(shared),
          ...privateLoadings(own.length),
          ...means(1),
          ...coefficients(k),
        ];
        this.equations.push({ slots, columns, noise: noises(1)[0] });
      }
    }
    return flat;
  }

  save(values: Float64Array): Options {
    const { regions, shared, order, jitter, inputNames: regressors } = this;
    return {
      regions,
      shared,
      private: this.private,
      order,
      jitter,
      regressors,
      ...this.layout.write(values),
    };
  }

  system(values: Float64Array): LinearSystem {
    const { states: n, outputs: p } = this;
    const k = this.inputNames.length;
    const [transition, transitionCov] = [new Float64Array(n * n), new Float64Array(n * n)];
    for (const factor of this.factors) {
      const own = factor.autoregression(values).companion();
      addSubmatrix(transition, n, factor.window, own.transition);
      addSubmatrix(transitionCov, n, factor.window, own.transitionCov);
    }
    const [gains, observationCov] = [new Float64Array(p * (n + 1 + k)), new Float64Array(p * p)];
    for (const [i, { slots, columns, noise }] of this.equations.entries()) {
      for (const [j, slot] of slots.entries()) gains[i * (n + 1 + k) + columns[j]] = values[slot];
      observationCov[i * (p + 1)] = values[noise];
    }
    const part = (from: number, to: number): Float64Array =>
      submatrix(gains, n + 1 + k, range(0, p), range(from, to));
    return {
      states: n,
      outputs: p,
      inputs: k,
      diffuse: [],
      stationary: range(0, n),
      transition,
      transitionCov,
      observation: part(0, n),
      observationOffset: part(n, n + 1),
      feedthrough: k > 0 ? part(n + 1, n + 1 + k) : undefined,
      observationCov,
    };
  }

  gradientRequest(): GradientRequest {
    return {
      arrays: [
        "transition",
        "transitionCov",
        "observation",
        "observationOffset",
        "feedthrough",
        "observationCov",
      ],
      transitionColumns: range(0, this.states),
    };
  }

  pullBack(values: Float64Array, gradient: SystemGradient, out: Float64Array): void {
    const { states: n, outputs: p } = this;
    const k = this.inputNames.length;
    const slopes = gradient as Required<SystemGradient>;
    for (const factor of this.factors) {
      const { window, present } = factor;
      const own = {
        coefficients: submatrix(slopes.transition, n, present, window),
        shockCov: submatrix(slopes.transitionCov, n, present, present),
        // The stationary start is already counted in the other two.
        initialCov: new Float64Array(window.length ** 2),
      };
      factor.addSlopes(values, factor.autoregression(values), own, out);
    }
    for (const [i, { slots, columns, noise }] of this.equations.entries()) {
      for (const [j, c] of columns.entries())
        out[slots[j]] =
          c < n
            ? slopes.observation[i * n + c]
            : c === n
              ? slopes.observationOffset[i]
              : slopes.feedthrough[i * k + c - n - 1];
      out[noise] = slopes.observationCov[i * (p + 1)];
    }
  }

  startingPoints(series: Series, values: Float64Array, free: readonly number[]): StartingPoints {
    return factorStarts(this, [series], values, free);
  }

  approximation(values: Float64Array, rows: number): Approximation {
    const covarianceError = Math.max(...this.factors.map((factor) => factor.covarianceError(values, rows)));
    return { covarianceError, order: this.order, jitter: this.jitter };
  }
}
