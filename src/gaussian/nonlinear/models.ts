// Which models the Gaussian methods take, and how each kind reaches them.
import { kernels } from "../../backend/choose.js";
import { expected } from "../../core/errors.js";
import type { Family } from "../../core/model.js";
import { SpareClouds } from "../../models/cloud.js";
import { type Dynamics, hasFeedback, isSimulable, type SimulableFamily } from "../../models/dynamics.js";
import { FormulaFamily } from "../../models/formula/family.js";
import { reads } from "../../models/formula/graph.js";
import { formulaMap, formulaMaps } from "../../models/formula/maps.js";
import { type Formula, isGaussian, momentsOf, type Rule } from "../../models/formula/rules.js";
import { LinearFamily } from "../../models/linear.js";
import { linearMaps } from "../../models/linear-maps.js";
import { isMapped, type NoisyMap, type NoisyMaps, tangentOf } from "../../models/noisy-map.js";
import { dot, range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { EnsembleModel } from "./ensemble-belief.js";

function observationsRead({ graph: g, observation }: Formula): { mean: boolean; noise: boolean } {
  const moments = observation.map((rule) => momentsOf(g, rule));
  const readsStates = (node: number): boolean => g.reads(node, reads.current);
  return {
    mean: moments.some(({ mean }) => mean.some(readsStates)),
    noise: moments.some(({ covariance }) => covariance.flat().some(readsStates)),
  };
}

const otherLaws = (rules: readonly Rule[]): Rule[] => rules.filter((rule) => !isGaussian(rule));

/** An update moves the states only through the observations' means. */
export function hasMaps(family: Family): family is SimulableFamily {
  if (family instanceof FormulaFamily) return family.cached(observationsRead).mean;
  return isMapped(family) || (family instanceof LinearFamily && isSimulable(family));
}

export function whyNoMaps({ kind }: Family): string | undefined {
  if (kind === "formula") return "no observation's mean depends on the states";
  return kind === "custom"
    ? "it needs each step's mean and noise, which callbacks that draw do not give; write the model with defineModel()"
    : undefined;
}

export function suitsEnsemble(family: Family): family is SimulableFamily {
  if (family instanceof FormulaFamily) return hasMaps(family);
  if (hasFeedback(family) || isMapped(family)) return false;
  return isSimulable(family, "observationMoments") || isSimulable(family, "observe");
}

/** Whether every law is Gaussian, and the observations' noise says nothing of the states. */
export function isGaussianThroughout(family: Family): boolean {
  if (!(family instanceof FormulaFamily)) return family instanceof LinearFamily || isMapped(family);
  const { initial, transition, observation } = family.formula;
  return (
    [...initial, ...transition, ...observation].every(isGaussian) && !family.cached(observationsRead).noise
  );
}

/**
 * Whether particles cover the model well: one or two states, each with fresh noise at every row. They then
 * cost little, and unlike one Gaussian they follow a law with several peaks.
 */
export function isSmallAndNoisy(family: Family): boolean {
  if (!(family instanceof FormulaFamily)) return false;
  return family.stateNames.length <= 2 && family.can("addLogTransition") && family.angles.length === 0;
}

/** The outputs whose intervals should come from draws. */
export function nonGaussianOutputs(family: SimulableFamily): number[] {
  if (family instanceof FormulaFamily)
    return otherLaws(family.formula.observation).flatMap((rule) => rule.targets);
  return isGaussianThroughout(family) || !family.can("observe") ? [] : range(0, family.outputs);
}

/** An ensemble draws the states from their own laws. */
export function warnOfOtherLaws(family: Family, drawsStates: boolean, warnings: string[]): void {
  if (!(family instanceof FormulaFamily)) return;
  const { initial, transition, observation } = family.formula;
  const rules = otherLaws(drawsStates ? observation : [...initial, ...transition, ...observation]);
  const lines = [...new Set(rules.map((rule) => rule.line))].sort((a, b) => a - b);
  if (lines.length === 0) return;
  warnings.push(
    `line${lines.length > 1 ? "s" : ""} ${lines.join(", ")}: a law that is not Gaussian was replaced by its mean and variance; the method "bootstrap" takes it as it is`,
  );
}

export function mapsOf(family: SimulableFamily, values: Float64Array): NoisyMaps {
  if (isMapped(family)) return family.gaussianMaps(values);
  return family instanceof FormulaFamily
    ? formulaMaps(family, values)
    : linearMaps(family as LinearFamily, values);
}

/** The noise's factor has no pivoting, so that under one seed the draws are continuous in the parameters. */
function linearMove({ initial, transition }: NoisyMaps): EnsembleModel["move"] {
  const n = transition.size;
  const [origin, lower, normals] = [new Float64Array(n), new Float64Array(n * n), new SpareClouds(n)];
  return ({ count, data: from }, { data: to }, step, random) => {
    const { value, jacobian, noise } = tangentOf(step.row === 0 ? initial : transition, origin, step);
    semidefiniteFactor(noise, n, lower);
    for (let i = 0; i < n; i++) to.fill(value[i], i * count, (i + 1) * count);
    kernels().multiply(n, count, n, 0, 1, 1, jacobian, from, to);
    kernels().multiply(n, count, n, 0, 1, 1, lower, random.fillNormal(normals.get(count).data), to);
  };
}

/** Where the callbacks give no moments, drawn observations stand for the means, and carry the noise. */
function callbackObservation(family: SimulableFamily, dynamics: Dynamics, random: Random): NoisyMap {
  const p = family.outputs;
  const spare = new SpareClouds(2 * p);
  return {
    size: p,
    isAffine: false,
    innerNoises: 0,
    evaluate(points, weights, step, noise) {
      const { count, data } = spare.get(points.count);
      if (family.can("observationMoments")) dynamics.observationMoments(points, data, step);
      else dynamics.observe(points, data, step, random);
      for (let k = 0; k < p; k++) {
        const variance = dot(data, (p + k) * count, weights, 0, count);
        noise[k * p + k] = variance < 0 ? NaN : variance;
      }
      return data;
    },
  };
}

export function ensembleModel(
  family: SimulableFamily,
  values: Float64Array,
  members: number,
  observationRandom: Random,
): EnsembleModel {
  const { angles, outputs } = family;
  const states = family.stateNames.length;
  if (family instanceof LinearFamily) {
    const maps = linearMaps(family, values);
    return { states, angles, move: linearMove(maps), observation: maps.observation };
  }
  if (!family.can("observationMoments") && members <= outputs + 1)
    throw expected(
      "particles",
      `more than ${outputs + 1}, since the model has no \`observationMoments\``,
      members,
    );
  const dynamics = family.dynamics(values);
  return {
    states,
    angles,
    random: observationRandom,
    move: (from, to, step, random) =>
      step.row === 0 ? dynamics.initial(to, step, random) : dynamics.advance(from, null, to, step, random),
    observation:
      family instanceof FormulaFamily
        ? formulaMap(family, "observation", values)
        : callbackObservation(family, dynamics, observationRandom),
  };
}
