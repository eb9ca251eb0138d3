// The local filters of a formula: particles, or a Kalman filter.
import { columnAt, SpareClouds } from "../../models/cloud.js";
import type { Cloud } from "../../models/dynamics.js";
import type { FormulaFamily } from "../../models/formula/family.js";
import { kalmanPrograms, kalmanRow } from "../../models/formula/local-kalman-step.js";
import { type LocalPrograms, localPrograms, type RowKind } from "../../models/formula/local-step.js";
import type { Machine } from "../../models/formula/machine.js";
import type { MarginalPrograms } from "../../models/formula/marginal-step.js";
import type { Builder } from "../../models/formula/rules.js";
import { TwoLevels } from "../../models/formula/two-levels.js";
import type { Step } from "../../models/timeline.js";
import type { Random } from "../../numerics/random.js";
import { MarginalMover } from "../rao-blackwellised.js";
import { cloudMoments, copyToMembers, normaliseClouds, pickEvenly } from "./local-clouds.js";
import type { LocalModel, Move, TopLevel } from "./local-mover.js";

const derivedBySplit = (): Map<string, unknown> => new Map();

/** Keeps what is derived for one choice of top states, so that a sampler's many runs compile it once. */
function remembered<T>(family: FormulaFamily, top: readonly number[], name: string, derive: () => T): T {
  const [known, key] = [family.cached(derivedBySplit), `${top} ${name}`];
  if (!known.has(key)) known.set(key, derive());
  return known.get(key) as T;
}

export function levelsOf(family: FormulaFamily, top: readonly number[]): TwoLevels {
  return remembered(family, top, "levels", () => new TwoLevels(family.formula, top));
}

abstract class FormulaLevels<Programs> {
  readonly substeps: number;
  protected readonly levels: TwoLevels;
  protected readonly states: number;
  protected abstract readonly inside: string;
  private readonly machines: Map<Builder, Machine> = new Map();
  private readonly rows: Programs[] = [];

  constructor(
    readonly family: FormulaFamily,
    readonly values: Float64Array,
    protected readonly level: TopLevel,
  ) {
    this.substeps = family.formula.substeps;
    this.levels = levelsOf(family, level.states);
    this.states = family.stateNames.length;
  }

  protected machine(build: Builder): Machine {
    if (!this.machines.has(build)) this.machines.set(build, this.family.machine(build, this.values));
    return this.machines.get(build) as Machine;
  }

  protected abstract derive(kind: RowKind): Programs;

  protected programs({ from }: Move, step: Step, isLast: boolean): Programs {
    const { family, level, levels } = this;
    const [first, observed] = [!from, step.observed && isLast];
    const proposes =
      observed && !first && family.can("propose") && levels.needs.every((k) => !Number.isNaN(step.y[k]));
    const row = Number(first) + 2 * Number(observed) + 4 * Number(proposes);
    this.rows[row] ??= remembered(family, level.states, `${this.inside} ${row} ${!level.supports}`, () =>
      this.derive({ first, observed, proposes }),
    );
    return this.rows[row];
  }

  /** Runs a program that writes a particle's columns and then its log-weight. */
  protected weigh(build: Builder, move: Move, given: Cloud, out: Cloud, step: Step, random: Random): void {
    const { from, parents, to, logWeights } = move;
    this.machine(build).run(step, out.data, {
      count: to.count,
      previous: from?.data,
      ancestors: parents,
      current: given.data,
      random,
    });
    const end = to.data.length;
    to.data.set(out.data.subarray(0, end));
    for (let i = 0; i < to.count; i++) logWeights[i] += out.data[end + i];
  }
}

export class FormulaParticles extends FormulaLevels<LocalPrograms> implements LocalModel {
  protected readonly inside: string = "particles";
  readonly columns: number = this.states;
  readonly cost: number = 15 + 5 * (this.states + this.family.outputs);
  private readonly given: SpareClouds = new SpareClouds(this.states + 1);
  private readonly out: SpareClouds = new SpareClouds(this.states + 2);
  private readonly moments: SpareClouds = new SpareClouds(2 * this.states);
  private readonly spare: SpareClouds = new SpareClouds(1);

  constructor(family: FormulaFamily, values: Float64Array, level: TopLevel) {
    super(family, values, level);
    const { levels } = this;
    const tied = [...levels.rules(true), ...levels.rules(false)].find(
      (rule) => rule.kind === "exact" && levels.isTop(rule) && levels.readsLocal(rule),
    );
    if (tied)
      throw levels.refuse(
        tied,
        "is an exact function of a local state, so it has no density; take it out of topStates",
      );
  }

  protected derive(kind: RowKind): LocalPrograms {
    return localPrograms(this.levels, kind, this.level.supports);
  }

  move(move: Move, step: Step, isLast: boolean, random: Random): void {
    const { to, top, logWeights } = move;
    const programs = this.programs(move, step, isLast);
    const [given, out] = [this.given.get(to.count), this.out.get(to.count)];
    if (programs.source !== "branch") this.drawTop(programs, move, given, step, random);
    copyToMembers(top, this.level.states, given);
    if (programs.source !== "leader") {
      this.weigh(programs.local, move, given, out, step, random);
      return;
    }
    const [terms, logSums] = [this.spare.get(to.count, 0).data, this.spare.get(top.count, 1).data];
    terms.set(logWeights);
    this.weigh(programs.local, move, given, out, step, random);
    const [own, logDensity] = [columnAt(out, this.states + 1), columnAt(top, this.states)];
    for (let i = 0; i < to.count; i++) terms[i] += own[i];
    normaliseClouds(to.count / top.count, terms, own, logSums);
    for (let i = 0; i < top.count; i++) logDensity[i] += logSums[i];
  }

  private drawTop(programs: LocalPrograms, move: Move, given: Cloud, step: Step, random: Random): void {
    const { from, parents, to, top } = move;
    const { count } = top;
    const machine = this.machine(programs.top);
    if (from && programs.source === "mean") {
      const moments = this.moments.get(count);
      cloudMoments(from, this.states, move.fromWeights, moments);
      machine.run(step, top.data, { count, previous: moments.data, random });
      return;
    }
    const size = to.count / count;
    const leaders = new Int32Array(count);
    const uniforms = programs.source === "leader" && random.fillUniform(this.spare.get(count, 1).data);
    for (let i = 0; i < count; i++) {
      if (uniforms) pickEvenly(move.weights, i * size, size, uniforms[i], 1, leaders, i);
      else leaders[i] = i * size;
    }
    const ancestors = parents ? leaders.map((leader) => parents[leader]) : leaders;
    machine.run(step, top.data, {
      count,
      ...(from && { previous: from.data, previousCount: from.count, ancestors }),
      random,
    });
    if (!programs.keepsLeader) return;
    const isLeader = columnAt(given, this.states).fill(0);
    for (const [i, leader] of leaders.entries()) {
      isLeader[leader] = 1;
      for (let j = 0; j < this.states; j++) given.data[j * to.count + leader] = top.data[j * count + i];
    }
  }
}

/** An island is one particle, with the columns of a marginal step. */
export class FormulaKalman extends FormulaLevels<Builder> implements LocalModel {
  protected readonly inside: string = "kalman";
  private readonly laws: MarginalPrograms = remembered(this.family, this.level.states, "laws", () =>
    kalmanPrograms(this.levels),
  );
  readonly columns: number = this.laws.columns;
  readonly cost: number = 20 + 4 * this.columns * this.laws.linear.length;
  readonly marginal: LocalModel["marginal"] = new MarginalMover(this.family, this.values, this.laws).marginal;
  private readonly out: SpareClouds = new SpareClouds(this.columns + 1);

  protected derive(kind: RowKind): Builder {
    return kalmanRow(this.levels, this.laws.linear, kind, this.level.supports);
  }

  move(move: Move, step: Step, isLast: boolean, random: Random): void {
    this.weigh(this.programs(move, step, isLast), move, move.top, this.out.get(move.to.count), step, random);
  }
}
