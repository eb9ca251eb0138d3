import { columnAt, SpareClouds } from "../models/cloud.js";
import type { Cloud } from "../models/dynamics.js";
import type { FormulaFamily } from "../models/formula/family.js";
import type { Machine, Operands } from "../models/formula/machine.js";
import type { Builder } from "../models/formula/rules.js";
import type { Search, StepPrograms, WeighedMove } from "../models/formula/step-programs.js";
import type { Step } from "../models/timeline.js";
import type { Random } from "../numerics/random.js";
import type { Mover } from "./engine.js";

/** A search only shapes a proposal, so to stop it early costs variance and leaves no bias. */
const mostPasses = 20;
const settled = 0.1;

/** Whether any particle has weight. If none has, the engine leaves the row out, and so must the move. */
export function isPossible(logWeights: Float64Array): boolean {
  return logWeights.some(Number.isFinite);
}

const asGap = (step: Step): Step => ({ ...step, y: step.y.map(() => NaN), observed: false });

export function operandsOf(
  from: Cloud,
  ancestors: Int32Array | null,
  { count }: Cloud,
  random?: Random,
): Operands {
  return { count, previous: from.data, ancestors, previousCount: from.count, random };
}

/** Moves and weighs particles by compiled programs. The last column is the row's log-weight. */
export class ProgramMover implements Mover {
  readonly columns: number;
  private readonly machines: Map<Builder, Machine> = new Map();
  private readonly spare: SpareClouds;
  private readonly searched: Map<number, SpareClouds> = new Map();

  constructor(
    private readonly family: FormulaFamily,
    private readonly values: Float64Array,
    private readonly programs: StepPrograms,
  ) {
    this.columns = programs.columns + 1;
    this.spare = new SpareClouds(programs.columns);
  }

  protected machine(build: Builder): Machine {
    if (!this.machines.has(build)) this.machines.set(build, this.family.machine(build, this.values));
    return this.machines.get(build) as Machine;
  }

  protected run(
    build: Builder,
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    step: Step,
    random: Random,
  ): void {
    this.machine(build).run(step, to.data, operandsOf(from, ancestors, to, random));
  }

  private settle({ columns, first, next }: Search, step: Step, operands: Operands): Float64Array | undefined {
    const { count } = operands;
    const spare = this.searched.get(columns) ?? new SpareClouds(columns);
    this.searched.set(columns, spare);
    let current: Float64Array | undefined;
    for (let pass = 0; pass < mostPasses; pass++) {
      const { data } = spare.get(count, pass % 2);
      this.machine(pass === 0 ? first : next).run(step, data, { ...operands, current });
      current = data;
      let unsettled = 0;
      for (let at = data.length - count; at < data.length; at++) unsettled += data[at];
      if (unsettled < settled * count) break;
    }
    return current;
  }

  private weigh(
    { search, build }: WeighedMove,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    operands: Operands,
  ): void {
    const take = (row: Step): void =>
      this.machine(build).run(row, to.data, {
        ...operands,
        current: search && this.settle(search, row, operands),
      });
    take(step);
    if (!step.observed) return;
    const own = columnAt(to, this.programs.columns);
    for (let i = 0; i < own.length; i++) logWeights[i] += own[i];
    if (!isPossible(logWeights)) take(asGap(step));
  }

  start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.weigh(this.family.cached(this.programs.start), to, logWeights, step, { count: to.count, random });
  }

  move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    const { substep, last } = this.programs;
    let [source, parents] = [from, ancestors];
    for (let left = this.family.formula.substeps - 1; left > 0; left--) {
      const target = this.spare.get(to.count, left % 2);
      this.run(substep, source, parents, target, step, random);
      [source, parents] = [target, null];
    }
    if (step.observed)
      this.weigh(this.family.cached(last), to, logWeights, step, operandsOf(source, parents, to, random));
    else this.run(substep, source, parents, to, step, random);
  }
}
