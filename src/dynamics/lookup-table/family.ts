import type { Options } from "../../core/checks.js";
import { chunks } from "../../core/matrix.js";
import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import { ParameterLayout } from "../../core/parameters.js";
import { unpackSymmetric } from "../../numerics/covariance.js";
import { type KeptDraws, saveDraws } from "../../sampling/kept-draws.js";
import type { KnownFunction } from "./frame.js";

export interface Form {
  stateNames: readonly string[];
  outputs: number;
  observation?: "identity" | readonly string[];
  /** The compiled formulas, in the data's units. */
  formulas?: KnownFunction;
  timeVarying: boolean;
  standardise: boolean;
  timeScale?: number;
  gridPoints: number;
  gridBounds?: number[][];
}

/** What a fit leaves in the model. */
export interface Memory {
  /** The data, in their own units. */
  rows: Float64Array;
  /** In working units. */
  grid: Float64Array;
  /** The indices of the parameters that were sampled. */
  free: readonly number[];
  kept: KeptDraws<"unknowns">;
}

/** Its parameters are in the order of a draw's. */
export class LookupFamily implements Family {
  readonly kind: string = "lookupTableModel";
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly inputNames: readonly string[] = [];
  readonly stateNames: readonly string[];
  readonly outputs: number;
  readonly coordinates: number;

  constructor(
    readonly form: Form,
    readonly methods: readonly Method[],
    readonly memory?: Memory,
  ) {
    ({ stateNames: this.stateNames, outputs: this.outputs } = form);
    this.coordinates = form.stateNames.length + Number(form.timeVarying);
    for (const [stem, size] of Object.entries({
      transition: form.stateNames.length,
      observation: form.outputs,
    })) {
      this.layout.add(`${stem}Cov`, { kind: "covariance", size }, [size, size]);
      if (stem === "observation" && form.observation) continue;
      this.layout.add(`${stem}KernelCov`, { kind: "covariance", size }, [size, size]);
      this.layout.add(`${stem}Roughness`, { kind: "interval", low: 0, high: Infinity }, [this.coordinates]);
    }
  }

  save(values: Float64Array): Options {
    const { layout, memory } = this;
    const { stateNames, formulas: _, ...form } = this.form;
    const saved: Record<string, unknown> = { states: stateNames, ...form };
    for (const { name, domain, start, size } of layout.groups) {
      if (Number.isNaN(values[start])) continue;
      saved[name] =
        domain.kind === "covariance"
          ? chunks(unpackSymmetric(values, start, domain.size), domain.size)
          : Array.from(values.subarray(start, start + size));
    }
    if (memory)
      saved.posterior = {
        data: chunks(
          Array.from(memory.rows, (value) => (Number.isNaN(value) ? null : value)),
          this.outputs,
        ),
        grid: chunks(memory.grid, this.coordinates),
        sampled: memory.free.map((index) => layout.path(index)),
        draws: saveDraws(memory.kept),
      };
    return saved;
  }
}
