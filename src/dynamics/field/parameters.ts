// The parameters and their priors, for standardised data and sites within the unit square.
import { ParameterLayout } from "../../core/parameters.js";

/** Where one equation's parameters lie among the values. */
interface Slots {
  offset: number;
  slope: number;
  functionVariance: number;
  variance: number;
  decay: number;
}

const slotsFrom = (at: number): Slots => ({
  offset: at,
  slope: at + 1,
  functionVariance: at + 2,
  variance: at + 3,
  decay: at + 4,
});

/** 0 is the transition, with g and eta; 1 is the observation, with f and epsilon. */
export type Equation = 0 | 1;
export const equations: readonly Equation[] = [0, 1];
export const equationNames: readonly string[] = ["transition", "observation"];
export const slots: readonly Slots[] = [slotsFrom(0), slotsFrom(5)];
export const nuggetSlot = 10;
export const valueCount = 11;

/** As a share of a noise's variance. Without it a smooth kernel is singular at close sites. */
export const leastNugget = 1e-6;

export function layoutOf(linear: boolean, learnsNugget: boolean): ParameterLayout {
  const layout = new ParameterLayout();
  const positive = { kind: "interval", low: 0, high: Infinity } as const;
  for (const name of equationNames) {
    layout.add(`${name}Offset`, { kind: "real" });
    layout.add(`${name}Slope`, { kind: "real" });
    layout.add(`${name}FunctionVariance`, { kind: "variance" }, null, linear);
    layout.add(`${name}Variance`, positive);
    layout.add(`${name}Decay`, positive);
  }
  layout.add("nugget", { kind: "variance" }, null, !learnsNugget);
  return layout;
}

/** For each slot, a normal law: of the value for offsets and slopes, and of its logarithm for the rest. */
export type Priors = readonly { mean: number; deviation: number }[];

const [vague, logVariance] = [
  { mean: 0, deviation: Math.sqrt(1000) },
  { mean: 0.4, deviation: 1.4 },
];

/** Those of the paper's section 5.1, and one for the nugget. */
export const priors: Priors = [
  ...[0.2, 0.05].flatMap((deviation) => [vague, vague, logVariance, logVariance, { mean: 0, deviation }]),
  { mean: Math.log(0.05), deviation: 1.4 },
];

/** Data that a function fits exactly would otherwise drive a variance to zero. */
const leastPositive = 1e-10;

/** The density of a positive parameter's logarithm, up to a constant. */
export function logPriorOf({ mean, deviation }: Priors[number], value: number): number {
  return value < leastPositive ? -Infinity : -0.5 * ((Math.log(value) - mean) / deviation) ** 2;
}
