import type { Options } from "../../core/checks.js";
import { chunks } from "../../core/matrix.js";
import { BoundModel } from "../../core/model.js";
import { ParameterLayout } from "../../core/parameters.js";
import type { GraphEdge } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import {
  type GradientRequest,
  LinearFamily,
  type LinearSystem,
  type StartingPoints,
  type SystemGradient,
} from "../../models/linear.js";
import { packSymmetric, unpackSymmetric } from "../../numerics/covariance.js";
import { diagonalMatrix, range } from "../../numerics/dense.js";
import { startOf } from "./start.js";

export const knownArrays = [
  "observation",
  "transitionCov",
  "observationCov",
  "initialMean",
  "initialCov",
] as const;
type KnownArray = (typeof knownArrays)[number];
export type GroupName = "transition" | "transitionCov" | "observationVariance" | "mean" | "scale";

/** The transition comes first among the values. `scale` is each state's deviation, which also sets the first state's. */
export class GraphFamily extends LinearFamily {
  readonly kind: string = "sparseGraph";
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly inputNames: readonly string[] = [];
  readonly diffuseCount: number = 0;
  readonly outputs: number;
  readonly stateNames: readonly string[];
  /** What messages call the columns of the data. */
  readonly outputNames: readonly string[];
  /** Its known arrays are the model's. */
  readonly frameSystem: LinearSystem;

  constructor(
    private readonly frame: BoundModel<LinearFamily>,
    readonly known: readonly KnownArray[],
    readonly standardise: boolean,
    readonly addedMethods: readonly { name: string }[],
  ) {
    super();
    const { family, values } = BoundModel.open(frame);
    [this.outputs, this.stateNames, this.span] = [family.outputs, family.stateNames, family.span];
    this.frameSystem = family.system(values);
    const [n, p] = [this.stateNames.length, this.outputs];
    this.outputNames = known.includes("observation") ? range(0, p).map((k) => `y[${k}]`) : this.stateNames;
    this.layout.add("transition", { kind: "real" }, [n, n]);
    if (!known.includes("transitionCov"))
      this.layout.add("transitionCov", { kind: "covariance", size: n }, [n, n]);
    if (!known.includes("observationCov")) this.layout.add("observationVariance", { kind: "variance" }, [p]);
    if (standardise) this.layout.add("mean", { kind: "real" }, [p]);
    if (standardise || !known.includes("initialCov"))
      this.layout.add("scale", { kind: "interval", low: 0, high: Infinity }, [n]);
  }

  /** Where a group starts, and a view of its values, which is empty if the model lacks it. */
  group(values: Float64Array, name: GroupName): { start: number; view: Float64Array } {
    const { start = 0, size = 0 } = this.layout.groups.find((group) => group.name === name) ?? {};
    return { start, view: values.subarray(start, start + size) };
  }

  /** The unit of each state, in which priors and norms are taken. */
  units(values: Float64Array): Float64Array {
    return this.standardise
      ? this.group(values, "scale").view
      : new Float64Array(this.stateNames.length).fill(1);
  }

  /** The entries of the transition that are not zero, strongest first. */
  edges(values: Float64Array): GraphEdge[] {
    const [names, units] = [this.stateNames, this.units(values)];
    return names
      .flatMap((to, i) =>
        names.flatMap((from, j) => {
          const weight = values[i * names.length + j];
          return weight === 0 ? [] : [{ from, to, weight, strength: (weight * units[j]) / units[i] }];
        }),
      )
      .sort((a, b) => Math.abs(b.strength) - Math.abs(a.strength));
  }

  system(values: Float64Array): LinearSystem {
    const of = (name: GroupName): Float64Array => this.group(values, name).view;
    const system = { ...this.frameSystem, transition: of("transition") };
    if (!this.known.includes("transitionCov"))
      system.transitionCov = unpackSymmetric(of("transitionCov"), 0, system.states);
    if (!this.known.includes("observationCov"))
      system.observationCov = diagonalMatrix(of("observationVariance"));
    if (!this.known.includes("initialCov"))
      system.initialCov = diagonalMatrix(of("scale").map((size) => size ** 2));
    if (this.standardise) system.observationOffset = of("mean");
    return system;
  }

  save(values: Float64Array): Options {
    const frame = this.frame.toJSON();
    const { transition, ...others } = this.layout.write(values);
    const entries = this.group(values, "transition").view;
    return {
      stateNames: this.stateNames,
      standardise: this.standardise,
      ...Object.fromEntries(this.known.map((name) => [name, frame[name]])),
      ...(entries.some(Number.isNaN)
        ? { parameters: { transition, ...others } }
        : { transition: chunks(entries, this.stateNames.length), parameters: others }),
    };
  }

  gradientRequest(): GradientRequest {
    const noises = (["transitionCov", "observationCov", "initialCov"] as const).filter(
      (name) => !this.known.includes(name),
    );
    return {
      arrays: ["transition", ...noises, ...(this.standardise ? (["observationOffset"] as const) : [])],
      transitionColumns: range(0, this.stateNames.length),
    };
  }

  pullBack(values: Float64Array, gradient: SystemGradient, out: Float64Array): void {
    const scale = this.group(values, "scale").view;
    const fill = (name: GroupName, slope: (i: number, size: number) => number | undefined): void => {
      const { view } = this.group(out, name);
      for (let i = 0; i < view.length; i++) view[i] = slope(i, view.length) ?? 0;
    };
    fill("transition", (i) => gradient.transition?.[i]);
    if (gradient.transitionCov && !this.known.includes("transitionCov"))
      packSymmetric(
        gradient.transitionCov,
        this.stateNames.length,
        out,
        this.group(out, "transitionCov").start,
        2,
      );
    fill("observationVariance", (i, size) => gradient.observationCov?.[i * (size + 1)]);
    fill("mean", (i) => gradient.observationOffset?.[i]);
    if (!this.known.includes("initialCov"))
      fill("scale", (i, size) => 2 * scale[i] * (gradient.initialCov?.[i * (size + 1)] ?? 0));
  }

  startingPoints(series: Series, values: Float64Array, free: readonly number[]): StartingPoints {
    const start = startOf(this, series, values, new Set(free));
    return { candidates: [start.values], tries: 1, scales: start.sizes };
  }
}
