// A trained autoencoder, run over any number of windows a batch at a time.
import { Scope } from "../../numerics/autodiff/weights.js";
import { BoundedTape } from "../training/bounded-tape.js";
import type { Autoencoder, Pass } from "./autoencoder.js";
import { Batch } from "./batch.js";
import type { Panel, Window } from "./panel.js";

export interface Trained {
  autoencoder: Autoencoder;
  weights: Float64Array;
}

export interface Reading {
  window: Window;
  hidden: Uint8Array | null;
}

const batchRows = 3072;

/** Calls `visit` for each reading, with its place in the batch and in the pass, which takes the means of z and c. */
export function eachPass<R extends Reading>(
  { autoencoder, weights }: Trained,
  panel: Panel,
  readings: readonly R[],
  visit: (reading: R, index: number, batch: Batch, pass: Pass) => void,
): void {
  const { form } = autoencoder;
  const size = Math.ceil(batchRows / form.window);
  const tape = new BoundedTape("a smaller model");
  let batch: Batch | undefined;
  for (let first = 0; first < readings.length; first += size) {
    const own = readings.slice(first, first + size);
    if (batch?.count !== own.length) batch = new Batch(form, own.length);
    for (const [index, { window, hidden }] of own.entries()) batch.load(index, panel, window, hidden);
    tape.reset();
    const pass = autoencoder.run(new Scope(tape, weights), batch, null);
    for (const [index, reading] of own.entries()) visit(reading, index, batch, pass);
  }
}
