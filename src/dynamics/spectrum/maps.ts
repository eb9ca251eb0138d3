// A model's two equations under a Gaussian law, in the form that the Gaussian filters and their smoother take.
import {
  createLinearisation,
  type FactoredLaw,
  type Linearisation,
  type Lineariser,
} from "../../gaussian/nonlinear/linearisation.js";
import type { NoisyMap } from "../../models/noisy-map.js";
import type { Step } from "../../models/timeline.js";
import { dot, range } from "../../numerics/dense.js";
import type { SpectrumFamily, SpectrumSystem } from "./family.js";
import { OutputMoments } from "./moments.js";
import type { Regression } from "./regression.js";

/** Value i is the coordinate `carried[i]`, unless that is -1, plus regression i, if there is one. */
class SpectrumMap implements Lineariser {
  readonly readsFactor: boolean = false;
  readonly size: number;
  readonly mean: Float64Array;
  /** size x dimension: Cov(values, x) = slope x S. */
  readonly slope: Float64Array;
  /** size x size: the values' covariance, without the noise, less slope x S x slope'. */
  readonly unexplained: Float64Array;
  private readonly moments: OutputMoments | null;
  private readonly point: Float64Array;
  private readonly spread: Float64Array;
  private readonly out: Linearisation;

  constructor(
    private readonly regressions: readonly Regression[],
    private readonly carried: readonly number[],
    states: number,
    isExact: boolean,
  ) {
    const size = carried.length;
    const d = regressions[0]?.spectrum.dimension ?? states;
    this.size = size;
    [this.mean, this.slope, this.unexplained] = [1, d, size].map((width) => new Float64Array(size * width));
    this.moments = regressions.length > 0 ? new OutputMoments(regressions, isExact) : null;
    [this.point, this.spread] = [new Float64Array(d), new Float64Array(d * d)];
    this.out = createLinearisation(size, states);
  }

  /** Overwrites the three results, for x ~ N(mu, S). */
  at(mu: Float64Array, S: Float64Array): this {
    const { mean, slope, unexplained, carried, size, moments } = this;
    const [k, d] = [this.regressions.length, mu.length];
    mean.fill(0);
    slope.fill(0);
    if (moments) {
      moments.at(mu, S);
      mean.set(moments.mean);
      slope.set(moments.slope);
      for (let a = 0; a < k; a++)
        for (let b = 0; b < k; b++) unexplained[a * size + b] = moments.unexplained[a * k + b];
    }
    for (let i = 0; i < size; i++) {
      if (carried[i] < 0) continue;
      mean[i] += mu[carried[i]];
      slope[i * d + carried[i]] += 1;
    }
    return this;
  }

  linearise({ states: n, mean, factor }: FactoredLaw, { inputs }: Pick<Step, "inputs">): Linearisation {
    const { point, spread, out, size, slope, regressions } = this;
    const d = point.length;
    for (let i = 0; i < d; i++) point[i] = i < n ? mean[i] : inputs[i - n];
    for (let i = 0; i < n; i++)
      for (let j = 0; j < n; j++) spread[i * d + j] = dot(factor, i * n, factor, j * n, n);
    this.at(point, spread);
    out.mean.set(this.mean);
    out.noise.set(this.unexplained);
    for (let a = 0; a < regressions.length; a++) out.noise[a * size + a] += regressions[a].spectrum.noise;
    out.slope.fill(0);
    for (let i = 0; i < size; i++)
      for (let j = 0; j < n; j++)
        for (let c = 0; c < n; c++) out.slope[i * n + c] += slope[i * d + j] * factor[j * n + c];
    return out;
  }
}

export function transitionMap(
  { states, transition, increments }: SpectrumSystem,
  isExact: boolean,
): SpectrumMap {
  const k = transition.length;
  const carried = range(0, states).map((i) => (i >= k ? i - k : increments ? i : -1));
  return new SpectrumMap(transition, carried, states, isExact);
}

export function mapsOf(
  family: SpectrumFamily,
  isExact: boolean,
): { initial: NoisyMap; transition: SpectrumMap; observation: SpectrumMap; substeps: number } {
  const system = family.system();
  const { states: n, observation } = system;
  const { mean, covariance } = family.initialLaw();
  const start = { value: mean, jacobian: new Float64Array(n * n), noise: covariance };
  const seen = range(0, family.outputs).map((k) => (observation ? -1 : k));
  return {
    initial: { size: n, isAffine: true, innerNoises: 0, tangent: () => start },
    transition: transitionMap(system, isExact),
    observation: new SpectrumMap(observation ?? [], seen, n, isExact),
    substeps: 1,
  };
}
