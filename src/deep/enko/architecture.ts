// What the objectives need of a model: a transition f, an emission g and a proposal q.
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Law } from "./laws.js";

/** A row for each particle, sequence after sequence. */
export interface Particles {
  /** The states before the step, but for `emission` and `remember` those after it. */
  states: Tensor;
  /** The recurrent state, which starts at zero. Null if there is none. */
  memory: Tensor | null;
  /** Those of the row that the step leads to. Null if there are none. */
  inputs: Tensor | null;
}

/** Scaled windows of data, each [steps, sequences, width]. */
export interface Windows {
  /** With 0 at gaps. */
  values: Tensor;
  /** 1, and 0 at gaps. */
  seen: Tensor;
  inputs: Tensor | null;
}

/** q at a row of the windows. `before` is null at a sequence's start. `prior` gives f's law from the same particles. */
export type Proposal = (row: number, before: Particles | null, prior: () => Law) => Law;

/** A neural state-space model of your own: its transition f, emission g and proposal q. */
export interface Architecture {
  /** f at the first row. */
  initial(): Law;
  /** f at the later rows. */
  transition(before: Particles): Law;
  /** g: the law of the outputs. */
  emission(now: Particles): Law;
  /** Reads the data once, for all rows. */
  proposal(data: Windows): Proposal;
  /** The width of the recurrent state. */
  memory?: number;
  /** The next recurrent state. Gaps in the row's `values` are filled by each particle's draw from g. */
  remember?(now: Particles, values: Tensor): Tensor;
  /** A start that reads the data, to stand for `initial` in training. Likelihoods still use `initial`. */
  encodedStart?(data: Windows): Law;
  /** For an outer VAE, in place of the dense ones: [rows, outputs] twice to the law of `size + staticSize` numbers. */
  encoder?(values: Tensor, seen: Tensor): Law;
  /** And from a draw of those numbers to the law of the outputs. */
  decoder?(codes: Tensor): Law;
}
