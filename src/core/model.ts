/** A model of a time series. Models are immutable; `JSON.stringify` saves one and `loadModel` reads it back. */
export interface Model {
  readonly kind: string;
  toJSON(): SavedModel;
}

export interface SavedModel {
  format: number;
  kind: string;
  [field: string]: unknown;
}

/** The version of the saved form. A change to that form needs a new number and a migration. */
export const savedFormat = 1;
