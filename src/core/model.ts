import type { Options } from "./checks.js";
import { expected } from "./errors.js";
import type { ParameterLayout } from "./parameters.js";
import type { DataShape } from "./series.js";

/** A model of a time series. Models are immutable; `JSON.stringify` saves one and `loadModel` reads it back. */
export interface Model {
  /** Such as "structural" or "gaussianProcess". */
  readonly kind: string;
  /** The values that are set, by path name: `levelVariance`, `ar[0]`. */
  readonly parameters: Record<string, number>;
  /** In the order of the columns of `filter` and `smooth`. */
  readonly stateNames: readonly string[];
  /** In the order of the columns of `inputs`. */
  readonly inputNames: readonly string[];
  /** The number of values in a row of data. */
  readonly outputs: number;
  /** What `loadModel` reads back. */
  toJSON(): SavedModel;
}

/** What `JSON.stringify(model)` writes. Its other fields depend on the kind. */
export interface SavedModel {
  /** The version of the saved form. */
  format: number;
  /** As the model's. */
  kind: string;
  [field: string]: unknown;
}

/** The version of the saved form. A change to that form needs a new number and a migration. */
export const savedFormat = 1;

/** All of a model but its parameter values. Each kind of model has a class that implements this. */
export interface Family extends DataShape {
  readonly kind: string;
  readonly layout: ParameterLayout;
  readonly stateNames: readonly string[];
  /** A kind from another entry point brings its own methods, which the root then need not load. */
  readonly methods?: readonly { name: string }[];
  /**
   * For a kind that learns its transition, which `predict` reads: the width of a row of (state, inputs). If the
   * transition drifts, the row ends with the time: the number, from 1, of the data's row that the step leads to.
   */
  readonly coordinates?: number;
  /** For a kind whose columns are sites, and which predicts series at others: the coordinates of one. */
  readonly siteCoordinates?: number;
  /** Or it brings some that come before the root's, which suit it too. */
  readonly addedMethods?: readonly { name: string }[];
  /** For a kind that keeps what it learns in the family, not in the values: whether it has learned it yet. */
  readonly isTrained?: boolean;
  /** The same family as it was before any fit. */
  untrained?(): Family;
  /** The options from which the kind's constructor makes the same model again. */
  save(values: Float64Array): Options;
}

/** A family at one vector of values, NaN where unset. Every model that users hold is one of these. */
export class BoundModel<F extends Family = Family> implements Model {
  readonly kind: string;
  readonly #family: F;
  readonly #values: Float64Array;

  constructor(family: F, values: Float64Array) {
    this.kind = family.kind;
    this.#family = family;
    this.#values = values;
    Object.freeze(this);
  }

  /** Static, so that a model shows users no way to change it. */
  static open<F extends Family>(model: BoundModel<F>): { family: F; values: Float64Array } {
    return { family: model.#family, values: model.#values };
  }

  get parameters(): Record<string, number> {
    const { layout } = this.#family;
    const named = layout
      .indices((group) => !group.onRequest)
      .filter((index) => !Number.isNaN(this.#values[index]));
    return layout.byPath(this.#values, named);
  }

  get stateNames(): readonly string[] {
    return [...this.#family.stateNames];
  }

  get inputNames(): readonly string[] {
    return [...this.#family.inputNames];
  }

  get outputs(): number {
    return this.#family.outputs;
  }

  toJSON(): SavedModel {
    return { format: savedFormat, kind: this.kind, ...structuredClone(this.#family.save(this.#values)) };
  }
}

/** A model's family and values. The caller answers for the family being an F. */
export function openModel<F extends Family = Family>(model: unknown): { family: F; values: Float64Array } {
  if (model instanceof BoundModel) return BoundModel.open(model as BoundModel<F>);
  throw expected("model", "a model, as structural(), fit().model or loadModel() returns", model);
}
