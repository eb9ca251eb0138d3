// A linear model one row at a time.
import type { Options } from "../../core/checks.js";
import { packed, type Row, unpacked } from "../../core/engine.js";
import { LatentiaError } from "../../core/errors.js";
import { entries } from "../../core/matrix.js";
import type { FormulaFamily } from "../../models/formula/family.js";
import { LinearFormula } from "../../models/formula/linear-family.js";
import type { Lanes } from "../../models/formula/linear-lanes.js";
import type { LinearFamily, LinearSystem } from "../../models/linear.js";
import type { Step } from "../../models/timeline.js";
import { KalmanFilter } from "../kalman-filter.js";
import { type Belief, scalarForm } from "../scalar-form.js";

export interface RowSource {
  /** The states of the scalar form. */
  readonly size: number;
  /** Whether to report the observations less their noise, in place of the states. */
  readonly reportsSignal?: boolean;
  /** Whether a diffuse step adds nothing to the likelihood, as in ARIMA. */
  readonly dropsDiffuseSteps?: boolean;
  /** The law of the state at row 0. */
  start(row: Row): Belief;
  /** Arrays of one entry each. The same object comes again only if the same scalar form will do. */
  systemAt(row: Row): LinearSystem;
  save?(): Options;
  restore?(saved: Options): void;
}

function refuseSkipped(row: Row): void {
  if (!Number.isNaN(row.inputs[0])) return;
  throw new LatentiaError(
    "INVALID_DATA",
    `time: step ${row.row} was skipped, but its inputs move the state; give them, with a gap for the value`,
  );
}

export function systemAtStep(system: LinearSystem, step: number): LinearSystem {
  const { states: n, outputs: p, inputs: k } = system;
  const at = (array: Float64Array, size: number): Float64Array => entries(array, size, step);
  return {
    ...system,
    transition: at(system.transition, n * n),
    transitionCov: at(system.transitionCov, n * n),
    observation: at(system.observation, p * n),
    observationCov: at(system.observationCov, p * p),
    transitionOffset: system.transitionOffset && at(system.transitionOffset, n),
    observationOffset: system.observationOffset && at(system.observationOffset, p),
    control: system.control && at(system.control, n * k),
    feedthrough: system.feedthrough && at(system.feedthrough, p * k),
  };
}

/** Changes a system before the filter sees it. */
type Adapter = (system: LinearSystem) => LinearSystem;

export class MatrixSource implements RowSource {
  readonly size: number;
  readonly dropsDiffuseSteps: boolean;
  private readonly system: LinearSystem;
  private readonly first: Belief;

  constructor(
    private readonly family: LinearFamily,
    values: Float64Array,
    adapt: Adapter = (system) => system,
  ) {
    this.system = adapt(family.system(values));
    const form = scalarForm(this.system);
    this.size = form.states;
    this.first = new KalmanFilter(form).belief();
    this.dropsDiffuseSteps = family.kind === "arima";
  }

  start(): Belief {
    return this.first;
  }

  systemAt(row: Row): LinearSystem {
    const { system } = this;
    const { span, inputsDriveState } = this.family;
    if (inputsDriveState) refuseSkipped(row);
    if (!span) return system;
    if (row.row >= span.steps) {
      throw new LatentiaError(
        "SHAPE_MISMATCH",
        `${span.name}: expected an entry for each of ${row.row + 1} steps, got ${span.steps}`,
      );
    }
    return { ...systemAtStep(system, row.row), correlated: this.size > system.states };
  }
}

function lanesOf({ row, dt, inputs }: Pick<Row, "row" | "dt" | "inputs">): Lanes {
  const columns = Float64Array.of(row + 1, dt, ...inputs);
  return { start: row, stride: 1, count: 1, columns, incomplete: Number.isNaN(inputs[0]) ? [0] : [] };
}

export class FormulaSource implements RowSource {
  readonly size: number;
  private readonly linear: LinearFormula;
  /** The initial law reads this row. */
  private readonly first: Step;
  /** Whether the arrays depend on more than dt. */
  private readonly varies: boolean;
  private last: { dt: number; system: LinearSystem } | null = null;

  constructor(
    family: FormulaFamily,
    private readonly values: Float64Array,
    private readonly adapt: Adapter = (system) => system,
  ) {
    const inputs = new Float64Array(family.inputNames.length);
    const first = { row: 0, dt: 1, inputs, y: new Float64Array(0), observed: false };
    const read = (): Lanes => lanesOf(first);
    const rows = { length: 0, first, read, sample: read };
    this.first = first;
    this.linear = new LinearFormula(family, { ...rows, uneven: true });
    this.varies = new LinearFormula(family, { ...rows, uneven: false }).varies;
    this.size = scalarForm(adapt(this.linear.systemInBlocks(values))).states;
  }

  start(row: Row): Belief {
    this.first.dt = row.dt;
    this.first.inputs.set(row.inputs);
    return new KalmanFilter(scalarForm(this.systemAt(row))).belief();
  }

  systemAt(row: Row): LinearSystem {
    if (this.linear.inputsDriveState) refuseSkipped(row);
    if (row.row > 0 && this.last?.dt === row.dt) return this.last.system;
    const system = this.adapt(this.linear.systemAt(this.values, lanesOf(row)));
    if (row.row > 0 && !this.varies) this.last = { dt: row.dt, system };
    return system;
  }

  save(): Options {
    return { firstRow: packed([this.first.dt, ...this.first.inputs]) };
  }

  restore(saved: Options): void {
    const numbers = unpacked("firstRow", saved.firstRow, 1 + this.first.inputs.length);
    this.first.dt = numbers[0];
    this.first.inputs.set(numbers.subarray(1));
  }
}
