import type { Builder, Formula } from "./rules.js";

/**
 * Work that is repeated before a move until it settles. Each pass gets the last one's columns as its
 * `current` cloud, and so does the move. The final column, from 0 to 1, says how far from settled it is.
 */
export interface Search {
  columns: number;
  first: Builder;
  next: Builder;
}

/** A move that takes in the row. It writes a particle's columns, and then its log-weight. */
export interface WeighedMove {
  search?: Search;
  build: Builder;
}

/** The programs of a particle method. */
export interface StepPrograms {
  /** Without the log-weight. */
  columns: number;
  start(formula: Formula): WeighedMove;
  /** A move that ignores the row: for gaps, and for each substep but the last. */
  substep: Builder;
  last(formula: Formula): WeighedMove;
}
