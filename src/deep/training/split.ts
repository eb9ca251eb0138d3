// Which rows train a model, and which are held out to validate it.
import { LatentiaError } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import { sequencesOf } from "../../core/sequences.js";
import { Random } from "../../numerics/random.js";
import type { TrainingSettings } from "./settings.js";
import { streams } from "./task.js";

/** Rows `start` to `end` of a sequence. */
export interface Span {
  sequence: number;
  start: number;
  end: number;
}

interface Split {
  training: Span[];
  held: Span[];
}

/** From so many sequences, whole ones are held out by default. */
const manySequences = 10;

/** The choice ignores the seed, so that a second fit does not validate on what the first one trained on. */
function bySequence(whole: readonly Span[], share: number): Split {
  const random = new Random(0, streams.split);
  const split: Split = { training: [], held: [] };
  let wanted = Math.min(whole.length - 1, Math.max(1, Math.round(share * whole.length)));
  for (const [i, span] of whole.entries()) {
    const isHeld = random.uniform() * (whole.length - i) < wanted;
    if (isHeld) wanted--;
    split[isHeld ? "held" : "training"].push(span);
  }
  return split;
}

function byTime(
  whole: readonly Span[],
  share: number,
  least: number,
  hasValue: (span: Span) => boolean,
): Split {
  const split: Split = { training: [], held: [] };
  for (const span of whole) {
    // Gaps at the end would leave nothing to validate on.
    let end = span.end;
    while (!hasValue({ ...span, start: end - 1, end })) end--;
    const cut = end - Math.round(share * end);
    const before = { ...span, end: cut };
    const isCut = cut >= least && cut < end && hasValue(before);
    split.training.push(isCut ? before : span);
    if (isCut) split.held.push({ ...span, start: cut, end });
  }
  return split;
}

/** Every span has a value. Every one for training has `leastRows` rows. */
export function splitSpans(
  job: Job,
  { validation, validationSplit }: TrainingSettings,
  leastRows: number,
  hasValue: (span: Span) => boolean,
): Split {
  const sequences = sequencesOf(job);
  const whole = sequences
    .map(({ length }, sequence) => ({ sequence, start: 0, end: length }))
    .filter((span) => span.end >= leastRows && hasValue(span));
  if (whole.length === 0)
    throw new LatentiaError("TOO_FEW_POINTS", `fit: expected a series of at least ${leastRows} rows`);
  if (whole.length < sequences.length)
    job.warnings.push(
      `${sequences.length - whole.length} of ${sequences.length} sequences were left out: ` +
        `they have no values, or fewer than ${leastRows} rows`,
    );
  if (validation === 0) return { training: whole, held: [] };
  const how = validationSplit ?? (whole.length >= manySequences ? "sequence" : "time");
  const split =
    how === "time" ? byTime(whole, validation, leastRows, hasValue) : bySequence(whole, validation);
  if (split.held.length === 0)
    job.warnings.push(`the data are too few to hold any out by ${how}, so training had no validation`);
  return split;
}
