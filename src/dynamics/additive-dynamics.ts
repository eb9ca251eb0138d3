// Clouds of particles under any two maps with added Gaussian noise.
import { LatentiaError } from "../core/errors.js";
import type { SmoothMap, SmoothModel } from "../gaussian/two-slice/moments.js";
import { SpareClouds } from "../models/cloud.js";
import type { Ability, Cloud, Dynamics } from "../models/dynamics.js";
import type { Step } from "../models/timeline.js";
import { choleskyInPlace, dot, range, submatrix } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";
import { semidefiniteFactor } from "../numerics/square-root.js";

export const hasAbility = (ability: Ability): boolean =>
  ability !== "propose" && ability !== "observationGradient";

/** values(state) + N(0, noise), for a whole cloud at once. */
export interface CloudMap extends Pick<SmoothMap, "size" | "noise"> {
  /** Overwrites `out` with a column for each entry. */
  values(cloud: Cloud, step: Step, out: Float64Array): void;
}

function overClouds(map: Pick<SmoothMap, "size" | "noise" | "value">, states: number): CloudMap {
  const { size, noise } = map;
  const [state, value] = [new Float64Array(states), new Float64Array(size)];
  const values = ({ count, data }: Cloud, step: Step, out: Float64Array): void => {
    for (let i = 0; i < count; i++) {
      for (let j = 0; j < states; j++) state[j] = data[j * count + i];
      map.value(state, step, value);
      for (let k = 0; k < size; k++) out[k * count + i] = value[k];
    }
  };
  return { size, noise, values };
}

/** One Gaussian law for each particle, whose mean depends on the particle. */
class CloudLaw {
  private readonly lower: Float64Array;
  private readonly errors: Float64Array;
  /** The normal draws, and the means. */
  private readonly spare: SpareClouds;
  /** The entries of the last density, and the factor of their noise. */
  private seen: { entries: number[]; lower: Float64Array } | null = null;

  constructor(
    private readonly name: string,
    private readonly map: CloudMap,
  ) {
    const { size, noise } = map;
    this.lower = new Float64Array(size * size);
    semidefiniteFactor(noise, size, this.lower);
    this.errors = new Float64Array(size);
    this.spare = new SpareClouds(size);
  }

  private meansOf(from: Cloud, step: Step): Float64Array {
    const { data } = this.spare.get(from.count, 1);
    this.map.values(from, step, data);
    return data;
  }

  /** Draws, or without `random` the means. */
  write(
    from: Cloud,
    ancestors: Int32Array | null,
    { count, data }: Cloud,
    step: Step,
    random?: Random,
  ): void {
    const { size } = this.map;
    const normals = random?.fillNormal(this.spare.get(count).data);
    const means = this.meansOf(from, step);
    for (let i = 0; i < count; i++) {
      const parent = ancestors ? ancestors[i] : i;
      for (let k = 0; k < size; k++)
        data[k * count + i] =
          means[k * from.count + parent] +
          (normals ? dot(this.lower, k * size, normals, i * size, k + 1) : 0);
    }
  }

  private factorOf(entries: number[]): Float64Array {
    if (this.seen?.entries.length === entries.length && this.seen.entries.every((k, at) => k === entries[at]))
      return this.seen.lower;
    const lower = submatrix(this.map.noise, this.map.size, entries, entries);
    if (choleskyInPlace(lower, entries.length) >= 0)
      throw new LatentiaError(
        "NOT_POSITIVE_DEFINITE",
        `${this.name}: it is singular, so particles have no density`,
      );
    this.seen = { entries, lower };
    return lower;
  }

  /** `at` has a value for each particle, or one for all, which may have gaps. */
  addLogDensity(
    from: Cloud,
    ancestors: Int32Array | null,
    at: Cloud,
    logWeights: Float64Array,
    step: Step,
  ): void {
    const { errors } = this;
    const entries = range(0, this.map.size).filter((k) => at.count > 1 || !Number.isNaN(at.data[k]));
    const m = entries.length;
    if (m === 0) return;
    const lower = this.factorOf(entries);
    const peak = entries.reduce((sum, _, a) => sum - Math.log(lower[a * m + a] * Math.sqrt(2 * Math.PI)), 0);
    const means = this.meansOf(from, step);
    for (let i = 0; i < logWeights.length; i++) {
      const parent = ancestors ? ancestors[i] : i;
      for (let a = 0; a < m; a++) {
        const error =
          at.data[entries[a] * at.count + (at.count > 1 ? i : 0)] - means[entries[a] * from.count + parent];
        errors[a] = (error - dot(lower, a * m, errors, 0, a)) / lower[a * m + a];
      }
      logWeights[i] += peak - dot(errors, 0, errors, 0, m) / 2;
    }
  }
}

export function additiveDynamics(model: SmoothModel): Dynamics {
  const n = model.initialMean.length;
  return cloudDynamics(model, overClouds(model.transition, n), overClouds(model.observation, n));
}

export function cloudDynamics(
  { initialMean, initialCovariance }: Pick<SmoothModel, "initialMean" | "initialCovariance">,
  transitionMap: CloudMap,
  observationMap: CloudMap,
): Dynamics {
  const { size: p, noise } = observationMap;
  const initial = new CloudLaw(
    "initialCov",
    overClouds(
      {
        size: initialMean.length,
        noise: initialCovariance,
        value: (_state, _step, out) => out.set(initialMean),
      },
      0,
    ),
  );
  const transition = new CloudLaw("transitionCov", transitionMap);
  const observation = new CloudLaw("observationCov", observationMap);
  const refuse = (): never => {
    throw new Error("internal fault: an ability that `hasAbility` denies was used");
  };
  return {
    initial: (to, step, random) => initial.write(to, null, to, step, random),
    advance: (from, ancestors, to, step, random) => transition.write(from, ancestors, to, step, random),
    expect: (from, to, step) => transition.write(from, null, to, step),
    observe: (cloud, data, step, random) =>
      observation.write(cloud, null, { count: cloud.count, data }, step, random),
    observationMoments(cloud, data, step) {
      const { count } = cloud;
      observation.write(cloud, null, { count, data }, step);
      for (let k = 0; k < p; k++) data.fill(noise[k * p + k], (p + k) * count, (p + k + 1) * count);
    },
    addLogInitial: (cloud, logWeights, step) => initial.addLogDensity(cloud, null, cloud, logWeights, step),
    addLogTransition: (from, ancestors, to, logWeights, step) =>
      transition.addLogDensity(from, ancestors, to, logWeights, step),
    addLogObservation: (cloud, logWeights, step) =>
      observation.addLogDensity(cloud, null, { count: 1, data: step.y }, logWeights, step),
    observationGradient: refuse,
    propose: refuse,
  };
}
