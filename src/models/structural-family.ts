// Harvey, Forecasting, Structural Time Series Models and the Kalman Filter, 1989.

import type { Options } from "../core/checks.js";
import { ParameterLayout } from "../core/parameters.js";
import { zeros } from "../core/scratch.js";
import type { Series } from "../core/series.js";
import { range } from "../numerics/dense.js";
import {
  type Component,
  type GradientRequest,
  LinearFamily,
  type LinearSystem,
  type StartingPoints,
  type SystemGradient,
} from "./linear.js";
import { structuralStarts } from "./structural-starts.js";

export const trends = ["none", "level", "drift", "linear", "smooth", "damped"] as const;
export type Trend = (typeof trends)[number];

export interface Season {
  /** In rows; it need not be whole. */
  period: number;
  /** The default is all that the period allows. */
  harmonics?: number;
}

export interface StructuralForm {
  trend: Trend;
  /** One without harmonics is in dummy form. */
  seasons: readonly Season[];
  seasonsShareVariance: boolean;
  cycle: boolean;
  autoregressive: number;
  regressors: readonly string[];
}

/** An entry of the transition, which is a constant or the parameter at `parameter`. */
interface Link {
  to: number;
  from: number;
  constant?: number;
  parameter?: number;
}

const variance = { kind: "variance" } as const;
const unitInterval = { kind: "interval", low: 0, high: 1 } as const;

function rotation(first: number, angle: number, size: number): Required<Omit<Link, "parameter">>[] {
  const [cos, sin] = [size * Math.cos(angle), size * Math.sin(angle)];
  return [
    { to: first, from: first, constant: cos },
    { to: first, from: first + 1, constant: sin },
    { to: first + 1, from: first, constant: -sin },
    { to: first + 1, from: first + 1, constant: cos },
  ];
}

export class StructuralFamily extends LinearFamily {
  readonly kind: string = "structural";
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly outputs: number = 1;
  readonly inputNames: readonly string[];
  readonly stateNames: string[] = [];
  readonly diffuseCount: number;
  override readonly components: Component[] = [];

  private readonly links: Link[] = [];
  /** For each state, the parameter that is the variance of its noise, or -1. */
  private readonly noises: number[] = [];
  private readonly stationary: number[] = [];
  /** The cycle's first state, and its period's place; the damping follows that. */
  private cycle: { state: number; period: number } | null = null;
  private readonly coefficients: number;

  constructor(private readonly form: StructuralForm) {
    super();
    this.inputNames = form.regressors;
    this.period = Math.round(Math.max(1, ...form.seasons.map(({ period }) => period)));
    this.layout.add("observationVariance", variance);
    if (form.trend !== "none") this.addTrend(form.trend);
    this.addSeasons();
    if (form.cycle) this.addCycle();
    if (form.autoregressive > 0) this.addAutoregression(form.autoregressive);
    else this.layout.add("ar", { kind: "autoregressive" }, [0]);
    this.coefficients = this.layout.add("coefficients", { kind: "real" }, [form.regressors.length]);
    // Pure noise still needs a state for the filter to carry.
    if (this.stateNames.length === 0) this.stationary.push(this.addState("zero", -1));
    this.diffuseCount = this.stateNames.length - this.stationary.length;
  }

  private addState(name: string, noise: number): number {
    this.noises.push(noise);
    return this.stateNames.push(name) - 1;
  }

  /** Adds `count` states that hold the earlier values of the state before them. */
  private addLags(name: string, count: number): void {
    for (let lag = 1; lag <= count; lag++) {
      const to = this.addState(`${name}Lag${lag}`, -1);
      this.links.push({ to, from: to - 1, constant: 1 });
    }
  }

  private addTrend(trend: Trend): void {
    const level = this.addState(
      "level",
      trend === "smooth" ? -1 : this.layout.add("levelVariance", variance),
    );
    this.links.push({ to: level, from: level, constant: 1 });
    this.components.push({ name: "trend", states: [level] });
    if (trend === "level") return;
    const slope = this.addState("slope", trend === "drift" ? -1 : this.layout.add("slopeVariance", variance));
    this.links.push({ to: level, from: slope, constant: 1 });
    if (trend === "damped") {
      this.links.push({ to: slope, from: slope, parameter: this.layout.add("damping", unitInterval) });
      this.stationary.push(slope);
    } else this.links.push({ to: slope, from: slope, constant: 1 });
  }

  private addSeasons(): void {
    const { seasons, seasonsShareVariance } = this.form;
    if (seasons.length === 0) return;
    const variances = this.layout.add(
      "seasonalVariance",
      variance,
      seasonsShareVariance ? null : [seasons.length],
    );
    for (const [i, { period, harmonics }] of seasons.entries()) {
      const name = seasons.length === 1 ? "seasonal" : `seasonal[${i}]`;
      const noise = variances + (seasonsShareVariance ? 0 : i);
      const states: number[] = [];
      if (harmonics === undefined) {
        const first = this.addState(name, noise);
        this.addLags(name, period - 2);
        for (const from of range(first, first + period - 1))
          this.links.push({ to: first, from, constant: -1 });
        states.push(first);
      }
      for (let j = 1; j <= (harmonics ?? 0); j++) {
        const first = this.addState(`${name}Cos${j}`, noise);
        states.push(first);
        // The fastest harmonic of an even period only alternates in sign; its sine would never be seen.
        if (2 * j === period) this.links.push({ to: first, from: first, constant: -1 });
        else {
          this.addState(`${name}Sin${j}`, noise);
          this.links.push(...rotation(first, (2 * Math.PI * j) / period, 1));
        }
      }
      this.components.push({ name, states });
    }
  }

  private addCycle(): void {
    const period = this.layout.add("cyclePeriod", { kind: "interval", low: 2, high: Infinity });
    this.layout.add("cycleDamping", unitInterval);
    const noise = this.layout.add("cycleVariance", variance);
    const state = this.addState("cycle", noise);
    this.stationary.push(state, this.addState("cycleQuadrature", noise));
    this.cycle = { state, period };
    this.components.push({ name: "cycle", states: [state] });
  }

  private addAutoregression(order: number): void {
    const ar = this.layout.add("ar", { kind: "autoregressive" }, [order]);
    const first = this.addState("autoregressive", this.layout.add("arVariance", variance));
    this.addLags("autoregressive", order - 1);
    for (let i = 0; i < order; i++) this.links.push({ to: first, from: first + i, parameter: ar + i });
    this.stationary.push(...range(first, first + order));
    this.components.push({ name: "autoregressive", states: [first] });
  }

  system(values: Float64Array): LinearSystem {
    const n = this.stateNames.length;
    const [transition, transitionCov, observation] = [zeros(n * n), zeros(n * n), zeros(n)];
    const { cycle, stationary } = this;
    const turning: Link[] = cycle
      ? rotation(cycle.state, (2 * Math.PI) / values[cycle.period], values[cycle.period + 1])
      : [];
    for (const { to, from, constant, parameter } of [...this.links, ...turning]) {
      transition[to * n + from] = constant ?? values[parameter as number];
    }
    for (const [i, noise] of this.noises.entries()) if (noise >= 0) transitionCov[i * n + i] = values[noise];
    for (const { states } of this.components) for (const state of states) observation[state] = 1;
    const inputs = this.inputNames.length;
    return {
      states: n,
      outputs: 1,
      inputs,
      transition,
      transitionCov,
      observation,
      observationCov: values.subarray(0, 1),
      feedthrough: inputs > 0 ? values.subarray(this.coefficients) : undefined,
      diffuse: range(0, n).filter((state) => !stationary.includes(state)),
      stationary,
    };
  }

  gradientRequest(): GradientRequest {
    const transitionColumns = this.links
      .filter((link) => link.parameter !== undefined)
      .map((link) => link.from);
    if (this.cycle) transitionColumns.push(this.cycle.state, this.cycle.state + 1);
    return { arrays: ["transition", "transitionCov", "observationCov", "feedthrough"], transitionColumns };
  }

  pullBack(values: Float64Array, gradient: SystemGradient, out: Float64Array): void {
    const n = this.stateNames.length;
    const { transition, transitionCov, observationCov } = gradient as Required<SystemGradient>;
    out[0] = observationCov[0];
    for (const [i, noise] of this.noises.entries()) if (noise >= 0) out[noise] += transitionCov[i * n + i];
    for (const { to, from, parameter } of this.links)
      if (parameter !== undefined) out[parameter] = transition[to * n + from];
    if (gradient.feedthrough) out.set(gradient.feedthrough, this.coefficients);
    if (!this.cycle) return;
    const { state, period } = this.cycle;
    const angle = (2 * Math.PI) / values[period];
    const along = (links: ReturnType<typeof rotation>): number =>
      links.reduce((sum, { to, from, constant }) => sum + constant * transition[to * n + from], 0);
    // A rotation's derivative in its angle is the rotation a quarter turn on.
    out[period] = (along(rotation(state, angle + Math.PI / 2, values[period + 1])) * -angle) / values[period];
    out[period + 1] = along(rotation(state, angle, 1));
  }

  startingPoints(series: Series): StartingPoints {
    return structuralStarts(this.layout, series, this.form.trend !== "none");
  }

  save(values: Float64Array): Options {
    const { trend, seasons, cycle, autoregressive, regressors } = this.form;
    const seasonal = seasons.map((season) => (season.harmonics === undefined ? season.period : season));
    const lone = seasonal.length === 1 && typeof seasonal[0] === "number";
    return {
      trend,
      seasonal: lone ? seasonal[0] : seasonal,
      cycle,
      autoregressive,
      regressors,
      parameters: this.layout.write(values),
    };
  }
}
