// Checkpoints of a long fit. Its work is in parts that run apart, such as chains, and each saves its own state.
import { isRecord, type Options, readInteger } from "./checks.js";
import { expected, LatentiaError } from "./errors.js";
import { Digest, fromExactText, toExactText } from "./exact-text.js";
import type { Job } from "./method.js";
import { scan } from "./rows.js";
import { sequencesOf, sumOf } from "./sequences.js";

/** How far a fit has come. It is plain data for `JSON.stringify`. Fields other than these two may change. */
export interface Checkpoint {
  /** Iterations, of all parts together. */
  readonly done: number;
  /** The iterations of the whole fit. */
  readonly total: number;
}

/** Checkpoints of samplers and of training. */
export interface CheckpointOptions {
  /** Gets the state of the whole fit every few seconds, and at its end. What it throws ends the fit. */
  onCheckpoint?(checkpoint: Checkpoint): void;
  /** Iterations of a chain between checkpoints, in place of seconds. */
  checkpointEvery?: number;
  /** A checkpoint of the same model, data and options to go on from, as text or parsed. */
  resume?: Checkpoint | string;
}

export const checkpointOptionNames: readonly string[] = ["onCheckpoint", "checkpointEvery", "resume"];

interface Part {
  done: number;
  state: string;
  digest: string;
}

export interface FullCheckpoint extends Checkpoint {
  /** A change to any saved state needs a new number. */
  latentiaCheckpoint: number;
  /** A digest of the data, of each option and of the model. */
  identity: Record<string, string>;
  /** Null for a part that has not saved yet. */
  parts: (Part | null)[];
}

const format = 1;
/** Checkpoints are at least so many milliseconds apart, and so many times as long as the last one took. */
const spacing = { least: 5000, timesCost: 20 };

function refusal(reason: string): LatentiaError {
  return new LatentiaError("INVALID_CHECKPOINT", `resume: ${reason}`);
}

/** For a verb that makes many fits, whose checkpoints would replace each other. */
export function refuseCheckpoints(verb: string, options: unknown): void {
  const name = checkpointOptionNames.find((one) => isRecord(options) && options[one] !== undefined);
  if (name)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `${name}: a checkpoint holds one fit, and ${verb} makes many`,
    );
}

/** `latest`, with any part that is further on in `other`. */
export function merged(
  latest: FullCheckpoint,
  other: Pick<FullCheckpoint, "parts"> = latest,
): FullCheckpoint {
  const parts = latest.parts.map((part, i) =>
    (other.parts[i]?.done ?? -1) > (part?.done ?? -1) ? other.parts[i] : part,
  );
  return { ...latest, parts, done: sumOf(parts.map((part) => part?.done ?? 0)) };
}

function digestOfData(job: Job): string {
  const digest = new Digest();
  for (const { values, inputs, noise, time } of sequencesOf(job)) {
    for (const rows of [values, inputs, noise]) {
      digest.addText(`${rows?.length} x ${rows?.width}`);
      if (rows) scan(rows, (block) => void digest.addNumbers(block));
    }
    if (time) digest.addNumbers(time);
  }
  return String(digest);
}

/** In the order in which a difference is named: the model's probe depends on the rest. */
function identityOf(job: Job, { settled, probe }: Work): Record<string, string> {
  const { family, values, options } = job;
  const digestOf = (value: unknown): string => String(new Digest().addValue(value));
  const settings = Object.entries({ ...options, ...settled }).filter(
    ([name, value]) =>
      value !== undefined && typeof value !== "function" && !checkpointOptionNames.includes(name),
  );
  return {
    "other data": digestOfData(job),
    ...Object.fromEntries(settings.map(([name, value]) => [`another \`${name}\``, digestOf(value)])),
    "another model or prior": digestOf([family.kind, family.stateNames, family.save(values), probe]),
  };
}

function digestOfPart(identity: object, index: number, done: unknown, state: string): string {
  return String(new Digest().addValue([identity, index, done]).addText(state));
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw refusal("this is not a checkpoint, or is one cut short");
  }
}

function readParts(given: unknown, { identity, parts: blank }: FullCheckpoint): FullCheckpoint["parts"] {
  const saved = typeof given === "string" ? parsed(given) : given;
  if (!isRecord(saved) || saved.latentiaCheckpoint === undefined) throw refusal("this is not a checkpoint");
  if (saved.latentiaCheckpoint !== format)
    throw refusal("the checkpoint is from another version of latentia");
  const { identity: theirs, parts } = saved;
  if (!isRecord(theirs) || !Array.isArray(parts)) throw refusal("the checkpoint is damaged");
  const names = Object.keys(identity);
  const difference = names
    .toSpliced(-1, 0, ...Object.keys(theirs).filter((name) => !names.includes(name)))
    .find((name) => theirs[name] !== identity[name]);
  if (difference) throw refusal(`the checkpoint is of a fit with ${difference.slice(0, 60)}`);
  return blank.map((_, index) => {
    const part: unknown = parts[index];
    if (part === null) return null;
    const { done, state, digest } = isRecord(part) ? part : ({} as Options);
    if (typeof state !== "string" || digest !== digestOfPart(identity, index, done, state))
      throw refusal("the checkpoint is damaged");
    return { done: done as number, state, digest };
  });
}

export interface Work {
  parts: number;
  /** Of each part. */
  iterations: number;
  /** Options with their defaults filled in, so that to spell one out changes nothing. */
  settled: Options;
  /** Stands for what the saved model and the options do not show, such as callbacks. */
  probe?: unknown;
}

/** A method reads `resumed` before it starts a part, and calls `offer` after each iteration. */
export class Checkpoints {
  private latest: FullCheckpoint;
  private dueAt: number = performance.now() + spacing.least;

  /** Null if the job's options ask for none. */
  static open(job: Job, work: Work): Checkpoints | null {
    const { onCheckpoint, checkpointEvery, resume } = job.options;
    if (onCheckpoint !== undefined && typeof onCheckpoint !== "function")
      throw expected("onCheckpoint", "a function", onCheckpoint);
    const every = readInteger("checkpointEvery", checkpointEvery, 1, 0);
    if (onCheckpoint === undefined && every > 0)
      throw new LatentiaError("INVALID_ARGUMENT", "checkpointEvery: it does nothing without onCheckpoint");
    if (onCheckpoint === undefined && resume === undefined) return null;
    return new Checkpoints(job, work, onCheckpoint as CheckpointOptions["onCheckpoint"], every);
  }

  private constructor(
    job: Job,
    private readonly work: Work,
    private readonly listener: CheckpointOptions["onCheckpoint"],
    private readonly every: number,
  ) {
    this.latest = {
      latentiaCheckpoint: format,
      done: 0,
      total: work.parts * work.iterations,
      identity: identityOf(job, work),
      parts: Array(work.parts).fill(null),
    };
    const { resume } = job.options;
    if (resume !== undefined) this.latest = merged(this.latest, { parts: readParts(resume, this.latest) });
  }

  /** What `save` gave at the part's last checkpoint, if it had one. */
  resumed<State>(index: number): State | undefined {
    const part = this.latest.parts[index];
    return part ? (fromExactText(part.state) as State) : undefined;
  }

  /** Makes a checkpoint if one is due, now that the part has made `done` iterations. */
  offer(index: number, done: number, save: () => unknown): void {
    const { listener, every, latest } = this;
    if (!listener) return;
    const now = performance.now();
    if (done < this.work.iterations && (every > 0 ? done % every !== 0 : now < this.dueAt)) return;
    const state = toExactText(save());
    const part = { done, state, digest: digestOfPart(latest.identity, index, done, state) };
    this.latest = merged({ ...latest, parts: latest.parts.with(index, part) });
    listener(this.latest);
    const end = performance.now();
    this.dueAt = end + Math.max(spacing.least, spacing.timesCost * (end - now));
  }
}
