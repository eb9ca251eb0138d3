// A formula's conditional moments and their exact Jacobians, run by the vector machine.
import { allocate } from "../../core/limits.js";
import type { Cloud } from "../dynamics.js";
import { applyAffine, type NoisyMap, type NoisyMaps, type Tangent } from "../noisy-map.js";
import type { Step } from "../timeline.js";
import { jacobian as jacobianOf } from "./derivatives.js";
import type { FormulaFamily } from "./family.js";
import { reads } from "./graph.js";
import { compile, Machine, type Program } from "./machine.js";
import {
  isAffineForm,
  type NoiseForm,
  noiseForm,
  packedSquare,
  type Sparse,
  sparseJacobian,
  stateVariables,
} from "./noise-form.js";
import type { Formula } from "./rules.js";

type Part = "initial" | "transition" | "observation";

/** What is worked out once for a part of a formula. Programs are compiled when first needed. */
class Plan {
  readonly form: NoiseForm;
  readonly states: number;
  readonly isAffine: boolean;
  /** Whether the noise is the same for all states. */
  readonly hasSharedNoise: boolean;
  /** Whether the expressions read `t` or an input. If not, they change only with `dt`. */
  readonly readsRow: boolean;
  private readonly dense: Map<boolean, Program> = new Map();
  private moments: Program | undefined;
  private slopes: { program: Program; jacobian: Sparse } | undefined;
  private bends: { program: Program; second: Sparse } | undefined;

  constructor(
    private readonly formula: Formula,
    part: Part,
  ) {
    const g = formula.graph;
    this.states = formula.stateNames.length;
    this.form = noiseForm(g, formula[part], this.states, part === "observation");
    const all = [...this.form.mean, ...this.form.loadings.nodes];
    this.isAffine = isAffineForm(g, this.form, this.states);
    this.hasSharedNoise = this.form.loadings.nodes.every((node) => g.isShared(node));
    this.readsRow = all.some((node) => g.reads(node, reads.input)) || g.indicesRead(all, "clock").includes(0);
  }

  /** Gives the means, then the loadings. */
  momentProgram(): Program {
    this.moments ??= compile(this.formula.graph, [...this.form.mean, ...this.form.loadings.nodes]);
    return this.moments;
  }

  /** Gives the means, the lower triangle of the noise's covariance, then on request the whole Jacobian. */
  denseProgram(withJacobian: boolean): Program {
    const g = this.formula.graph;
    const { mean, loadings } = this.form;
    if (!this.dense.has(withJacobian)) {
      const slopes = withJacobian ? jacobianOf(g, mean, stateVariables(g, this.states)).flat() : [];
      this.dense.set(
        withJacobian,
        compile(g, [...mean, ...packedSquare(g, loadings, mean.length), ...slopes]),
      );
    }
    return this.dense.get(withJacobian) as Program;
  }

  /** Gives the means, the loadings, then the Jacobian in the states and the inner noises. */
  tangentProgram(): { program: Program; jacobian: Sparse } {
    if (this.slopes) return this.slopes;
    const g = this.formula.graph;
    const { mean, loadings, innerNoises } = this.form;
    const jacobian = sparseJacobian(g, mean, stateVariables(g, this.states + innerNoises));
    this.slopes = { program: compile(g, [...mean, ...loadings.nodes, ...jacobian.nodes]), jacobian };
    return this.slopes;
  }

  /** Gives the derivatives in the states of the entries of `tangentProgram`'s Jacobian. */
  curvatureProgram(): { program: Program; second: Sparse } {
    if (this.bends) return this.bends;
    const g = this.formula.graph;
    const second = sparseJacobian(g, this.tangentProgram().jacobian.nodes, stateVariables(g, this.states));
    this.bends = { program: compile(g, second.nodes), second };
    return this.bends;
  }
}

/** Adds the weighted mean of B B' over `count` points, for the columns of B from `firstColumn` on. */
function addSquares(
  { rows, columns }: Sparse,
  firstColumn: number,
  entries: Float64Array,
  count: number,
  weights: Float64Array,
  out: Float64Array,
  size: number,
): void {
  for (let a = 0; a < rows.length; a++) {
    if (columns[a] < firstColumn) continue;
    for (let b = a; b < rows.length && columns[b] === columns[a]; b++) {
      let sum = 0;
      for (let i = 0; i < weights.length; i++)
        sum += weights[i] * entries[a * count + i] * entries[b * count + i];
      out[rows[a] * size + rows[b]] += sum;
      if (b !== a) out[rows[b] * size + rows[a]] += sum;
    }
  }
}

const onePoint = Float64Array.of(1);

class FormulaMap implements NoisyMap {
  readonly size: number;
  readonly isAffine: boolean;
  readonly innerNoises: number;
  private cloud: { machine: Machine; count: number; out: Float64Array; loadings: Float64Array } | undefined;
  private point: (Tangent & { machine: Machine; at: Float64Array; out: Float64Array }) | undefined;
  private bend: { machine: Machine; at: Float64Array; out: Float64Array } | undefined;
  /** The `dt` for which an affine map's tangent at the origin is held. */
  private heldFor: number = NaN;

  constructor(
    private readonly plan: Plan,
    private readonly values: Float64Array,
  ) {
    this.size = plan.form.mean.length;
    this.isAffine = plan.isAffine;
    this.innerNoises = plan.form.innerNoises;
  }

  evaluate({ count, data }: Cloud, weights: Float64Array, step: Step, noise: Float64Array): Float64Array {
    const { plan, size } = this;
    const { loadings } = plan.form;
    if (this.cloud?.count !== count) {
      const out = allocate("the moments of the points", (size + loadings.nodes.length) * count);
      const machine = new Machine(plan.momentProgram(), this.values);
      this.cloud = { machine, count, out, loadings: out.subarray(size * count) };
    }
    const { cloud } = this;
    cloud.machine.run(step, cloud.out, { count, previous: data });
    for (let at = 0; at < noise.length; at++) noise[at] = 0;
    addSquares(loadings, 0, cloud.loadings, count, plan.hasSharedNoise ? onePoint : weights, noise, size);
    return cloud.out;
  }

  tangent(state: Float64Array, step: Step): Tangent {
    const { plan, size, isAffine } = this;
    const { states: n, form } = plan;
    const { program, jacobian } = plan.tangentProgram();
    const slopesStart = size + form.loadings.nodes.length;
    this.point ??= {
      value: new Float64Array(size),
      jacobian: new Float64Array(size * n),
      noise: new Float64Array(size * size),
      machine: new Machine(program, this.values),
      at: new Float64Array(n + this.innerNoises),
      out: new Float64Array(slopesStart + jacobian.nodes.length),
    };
    const { point } = this;
    const { at, out, noise } = point;
    if (!isAffine || plan.readsRow || step.dt !== this.heldFor) {
      for (let j = 0; !isAffine && j < n; j++) at[j] = state[j];
      point.machine.run(step, out, { count: 1, previous: at });
      this.heldFor = step.dt;
      const { rows, columns } = jacobian;
      for (let a = 0; a < rows.length && columns[a] < n; a++)
        point.jacobian[rows[a] * n + columns[a]] = out[slopesStart + a];
      addSquares(form.loadings, 0, out.subarray(size), 1, onePoint, noise.fill(0), size);
      if (this.innerNoises > 0) addSquares(jacobian, n, out.subarray(slopesStart), 1, onePoint, noise, size);
    }
    applyAffine(out, point.jacobian, state, isAffine ? n : 0, point.value);
    return point;
  }

  curvature(state: Float64Array, step: Step, weights: Float64Array, out: Float64Array): void {
    const { states: n } = this.plan;
    const { rows, columns } = this.plan.tangentProgram().jacobian;
    const { program, second } = this.plan.curvatureProgram();
    out.fill(0);
    if (second.nodes.length === 0) return;
    this.bend ??= {
      machine: new Machine(program, this.values),
      at: new Float64Array(n + this.innerNoises),
      out: new Float64Array(second.nodes.length),
    };
    const { bend } = this;
    for (let j = 0; j < n; j++) bend.at[j] = state[j];
    bend.machine.run(step, bend.out, { count: 1, previous: bend.at });
    for (let a = 0; a < bend.out.length; a++) {
      const first = second.rows[a];
      const weight = weights[rows[first]];
      if (weight !== 0 && columns[first] < n)
        out[columns[first] * n + second.columns[a]] += weight * bend.out[a];
    }
  }
}

const planners: Record<Part, (formula: Formula) => Plan> = {
  initial: (formula) => new Plan(formula, "initial"),
  transition: (formula) => new Plan(formula, "transition"),
  observation: (formula) => new Plan(formula, "observation"),
};

export function planOf(family: FormulaFamily, part: Part): Plan {
  return family.cached(planners[part]);
}

export function formulaMap(family: FormulaFamily, part: Part, values: Float64Array): NoisyMap {
  return new FormulaMap(planOf(family, part), values);
}

export function formulaMaps(family: FormulaFamily, values: Float64Array): NoisyMaps {
  return {
    initial: formulaMap(family, "initial", values),
    transition: formulaMap(family, "transition", values),
    observation: formulaMap(family, "observation", values),
    substeps: family.formula.substeps,
  };
}
