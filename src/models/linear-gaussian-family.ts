import type { Options } from "../core/checks.js";
import { chunks, type MatrixSeries } from "../core/matrix.js";
import { ParameterLayout } from "../core/parameters.js";
import type { Series } from "../core/series.js";
import { packSymmetric, unpackSymmetric } from "../numerics/covariance.js";
import { range } from "../numerics/dense.js";
import {
  type GradientRequest,
  LinearFamily,
  type LinearSystem,
  type StartingPoints,
  type SystemArrays,
  type SystemGradient,
} from "./linear.js";
import { linearGaussianStarts } from "./linear-gaussian-starts.js";

type ArrayName = keyof SystemArrays;

export type Arrays = Partial<Record<ArrayName, MatrixSeries>>;

export const arrayNames: readonly ArrayName[] = [
  "transitionCov",
  "observationCov",
  "transition",
  "observation",
  "transitionOffset",
  "observationOffset",
  "control",
  "feedthrough",
  "initialMean",
  "initialCov",
];

export const isCovariance = (name: string): boolean => name.endsWith("Cov");

export const isVector = (name: string): boolean => name.endsWith("Offset") || name === "initialMean";

export interface Start {
  kind: "known" | "diffuse" | "stationary";
  diffuse: number[];
}

/** Every array that holds at all steps is a group of parameters; the others stay as they were given. */
export class LinearGaussianFamily extends LinearFamily {
  readonly kind: string = "linearGaussian";
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly diffuseCount: number;

  constructor(
    private readonly arrays: Arrays,
    private readonly start: Start,
    readonly stateNames: readonly string[],
    readonly outputs: number,
    readonly inputNames: readonly string[],
  ) {
    super();
    this.inputsDriveState = arrays.control !== undefined;
    this.diffuseCount = start.diffuse.length;
    for (const name of arrayNames) {
      const array = arrays[name];
      if (!array) continue;
      const { rows, cols, steps } = array;
      if (steps !== null && steps < (this.span?.steps ?? Infinity)) this.span = { name, steps };
      if (steps !== null) continue;
      if (isCovariance(name))
        this.layout.add(name, { kind: "covariance", size: rows }, [rows, rows], name === "initialCov");
      else this.layout.add(name, { kind: "real" }, isVector(name) ? [rows] : [rows, cols], true);
    }
  }

  givenValues(): Float64Array {
    const values = new Float64Array(this.layout.size);
    for (const { name, start } of this.layout.groups) {
      const { data, rows } = this.arrays[name as ArrayName] as MatrixSeries;
      if (isCovariance(name)) packSymmetric(data, rows, values, start);
      else values.set(data, start);
    }
    return values;
  }

  private arraysAt(values: Float64Array): SystemArrays {
    const out: Record<string, Float64Array> = {};
    for (const [name, { data }] of Object.entries(this.arrays)) out[name] = data;
    for (const { name, domain, start, size } of this.layout.groups) {
      out[name] =
        domain.kind === "covariance"
          ? unpackSymmetric(values, start, domain.size)
          : values.subarray(start, start + size);
    }
    return out as unknown as SystemArrays;
  }

  system(values: Float64Array): LinearSystem {
    const states = this.stateNames.length;
    const { kind, diffuse } = this.start;
    const stationary = kind === "stationary" ? range(0, states).filter((i) => !diffuse.includes(i)) : [];
    return {
      ...this.arraysAt(values),
      states,
      outputs: this.outputs,
      inputs: this.inputNames.length,
      diffuse,
      stationary,
    };
  }

  save(values: Float64Array): Options {
    const saved: Record<string, unknown> = {};
    for (const [name, data] of Object.entries(this.arraysAt(values))) {
      const { rows, cols, steps } = this.arrays[name as ArrayName] as MatrixSeries;
      if (data.some(Number.isNaN)) continue;
      const each: unknown[] = isVector(name) ? chunks(data, rows) : chunks(chunks(data, cols), rows);
      saved[name] = steps === null ? each[0] : each;
    }
    const { kind, diffuse } = this.start;
    if (kind !== "known") saved.initialCov = kind;
    if (kind !== "diffuse" && diffuse.length > 0) saved.diffuse = diffuse;
    return { ...saved, stateNames: this.stateNames };
  }

  gradientRequest(free: readonly number[]): GradientRequest {
    const arrays = [...new Set(free.map((index) => this.layout.groupOf(index).name as ArrayName))];
    return { arrays, transitionColumns: range(0, this.stateNames.length) };
  }

  pullBack(_: Float64Array, gradient: SystemGradient, out: Float64Array): void {
    for (const { name, domain, start } of this.layout.groups) {
      const slopes = gradient[name as ArrayName];
      if (slopes && domain.kind === "covariance") packSymmetric(slopes, domain.size, out, start, 2);
      else if (slopes) out.set(slopes, start);
    }
  }

  startingPoints(series: Series, values: Float64Array): StartingPoints {
    return linearGaussianStarts(this.system(values), this.layout, series, values);
  }
}
