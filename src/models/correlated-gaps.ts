// What a row's observed entries say of its gaps beyond the state, where their noise is jointly Gaussian.
import { entries } from "../core/matrix.js";
import { isDiagonal } from "../numerics/covariance.js";
import { range } from "../numerics/dense.js";
import type { Cloud, SimulableFamily } from "./dynamics.js";
import { FormulaFamily } from "./formula/family.js";
import type { Builder, Formula } from "./formula/rules.js";
import { LinearFamily } from "./linear.js";
import type { Step } from "./timeline.js";

interface Block {
  outputs: readonly number[];
  /** A fresh matrix with a column for each entry: of one number, or of one for each particle. */
  covariance(cloud: Cloud, step: Step): Float64Array;
}

function jointRules({
  graph,
  observation,
}: Formula): { outputs: number[]; isShared: boolean; build: Builder }[] {
  return observation.flatMap((rule) => {
    if (rule.kind !== "multiNormal") return [];
    const nodes = rule.covariance.flat();
    return [
      { outputs: rule.targets, isShared: nodes.every((node) => graph.isShared(node)), build: () => nodes },
    ];
  });
}

function blocksOf(family: SimulableFamily, values: Float64Array): Block[] {
  if (family instanceof LinearFamily) {
    const { observationCov, outputs: p } = family.system(values);
    if (isDiagonal(observationCov, p)) return [];
    return [
      { outputs: range(0, p), covariance: (_, { row }) => entries(observationCov, p * p, row).slice() },
    ];
  }
  const { observationNoise: noise } = family;
  if (noise) return [{ outputs: range(0, family.outputs), covariance: () => noise.slice() }];
  if (!(family instanceof FormulaFamily)) return [];
  return family.cached(jointRules).map(({ outputs, isShared, build }) => {
    const machine = family.machine(build, values);
    return {
      outputs,
      covariance(cloud, step) {
        const count = isShared ? 1 : cloud.count;
        const out = new Float64Array(outputs.length ** 2 * count);
        machine.run(step, out, { count, current: isShared ? undefined : cloud.data });
        return out;
      },
    };
  });
}

export class CorrelatedGaps {
  private readonly blocks: Block[];

  constructor(family: SimulableFamily, values: Float64Array) {
    this.blocks = blocksOf(family, values);
  }

  /** Conditions each particle's means or draws of the gaps, and their variances, on one observed entry after another. */
  condition(cloud: Cloud, step: Step, values: Float64Array, variances?: Float64Array): void {
    const { count } = cloud;
    for (const block of this.blocks) {
      const { outputs } = block;
      const p = outputs.length;
      const seen = range(0, p).filter((a) => !Number.isNaN(step.y[outputs[a]]));
      if (seen.length === 0 || seen.length === p) continue;
      const C = block.covariance(cloud, step);
      const copies = C.length / (p * p);
      const sharing = count / copies;
      for (let copy = 0; copy < copies; copy++) {
        const at = (a: number, b: number): number => (a * p + b) * copies + copy;
        const [first, end] = [copy * sharing, (copy + 1) * sharing];
        const given = seen.map((s) => C[at(s, s)]);
        for (const [turn, s] of seen.entries()) {
          // An entry that the earlier ones fix, but for rounding, says nothing more.
          if (!(C[at(s, s)] > 1e-14 * given[turn])) continue;
          for (let a = 0; a < p; a++) {
            if (a === s) continue;
            const gain = C[at(a, s)] / C[at(s, s)];
            for (let i = first; i < end; i++)
              values[outputs[a] * count + i] += gain * (step.y[outputs[s]] - values[outputs[s] * count + i]);
            for (let b = 0; b < p; b++) C[at(a, b)] -= gain * C[at(s, b)];
          }
        }
        for (const [a, k] of outputs.entries())
          variances?.fill(Math.max(0, C[at(a, a)]), k * count + first, k * count + end);
      }
    }
  }
}
