// Several independent runs of one model, such as the trials of an experiment, as one form of data.
import { isRecord, readOptions } from "./checks.js";
import { expected, LatentiaError } from "./errors.js";
import type { Job } from "./method.js";
import { countPresent } from "./rows.js";
import { type Data, type DataShape, inMemory, readSeries, type Series } from "./series.js";

/** Each starts afresh from the model's first state. They may differ in length. */
export interface Sequences {
  /** Several series of one model. */
  sequences: readonly Data[];
}

/** Reads either form of data. Of several sequences, `series` is the one with the most values. */
export function readSequences(
  data: unknown,
  shape: DataShape,
  method: { name: string; takesSequences?: boolean },
): Pick<Job, "series" | "sequences"> {
  if (!isRecord(data) || data.sequences === undefined) return { series: readSeries(data, shape) };
  if (!method.takesSequences) {
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      `sequences: the method "${method.name}" takes one series, not several`,
    );
  }
  const list = readOptions("data beside `sequences`", data, ["sequences"]).sequences;
  if (!Array.isArray(list) || list.length === 0)
    throw expected("sequences", "an array of one series or more", list, "INVALID_DATA");
  const sequences = Array.from(list, (entry, i) => inSequence(i, () => inMemory(readSeries(entry, shape))));
  const counts = sequences.map(({ values }) => countPresent(values));
  return { series: sequences[counts.indexOf(counts.reduce((a, b) => Math.max(a, b)))], sequences };
}

function inSequence<T>(index: number, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    if (!(cause instanceof LatentiaError)) throw cause;
    throw new LatentiaError(cause.code, `sequences[${index}]: ${cause.message}`, { cause });
  }
}

export function sequencesOf({ series, sequences }: Pick<Job, "series" | "sequences">): readonly Series[] {
  return sequences ?? [series];
}

/** Runs `work` on a job for each sequence. An error says which. */
export function mapSequences<J extends Job, T>(job: J, work: (one: J, index: number) => T): T[] {
  if (!job.sequences) return [work(job, 0)];
  return job.sequences.map((series, i) =>
    inSequence(i, () => work({ ...job, series, sequences: undefined, sequence: i }, i)),
  );
}

export function sumOf(terms: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < terms.length; i++) sum += terms[i];
  return sum;
}

/** The arrays end to end. */
export function joined(parts: readonly Float64Array[]): Float64Array {
  if (parts.length === 1) return parts[0];
  const out = new Float64Array(sumOf(parts.map(({ length }) => length)));
  let at = 0;
  for (const part of parts) {
    out.set(part, at);
    at += part.length;
  }
  return out;
}
