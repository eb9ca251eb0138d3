import { availableParallelism } from "node:os";
import { backend } from "../backend/choose.js";
import { isRecord, readInteger, readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit, limits } from "../core/limits.js";
import type { Model } from "../core/model.js";
import { loadModel } from "../verbs/load.js";
import { withJson } from "../verbs/prepare.js";
import { aborted, Job, type Lender } from "./job.js";
import type { Call, Reply } from "./messages.js";
import { rebound, sendModel, sendModels } from "./models.js";
import { pack } from "./parcels.js";
import { type VerbName, verbTable } from "./tables.js";
import { Thread } from "./thread.js";
import type { JobOptions, Pool } from "./types.js";

/** The options of `createPool`. */
export interface PoolOptions {
  /** The most threads that work at once. The default is the number of cores. */
  threads?: number;
  /** The most jobs that wait for a thread. The default is 1000. */
  maxQueue?: number;
}

/** Parts the job's own options from the verb's. */
export function splitOptions(given: unknown): JobOptions & { options: unknown } {
  if (!isRecord(given)) return { options: given };
  const { signal, onProgress, onCheckpoint, ...options } = given;
  if (signal !== undefined && !(signal instanceof AbortSignal))
    throw expected("signal", "an AbortSignal", signal);
  for (const [name, listener] of Object.entries({ onProgress, onCheckpoint }))
    if (listener !== undefined && typeof listener !== "function")
      throw expected(name, "a function", listener);
  return { ...({ signal, onProgress, onCheckpoint } as JobOptions), options };
}

export function resultOf({ result, fitted, many }: Reply, given: unknown, sent: Call["model"]): unknown {
  if (many) {
    const results = many.replies.map((reply) => resultOf(reply, given, sent));
    return many.outcomes.map(({ result: at, error }) => (error ? { error } : { result: results[at] }));
  }
  if (!isRecord(result)) return result;
  if (!fitted) return withJson(result);
  if (fitted.saved) return withJson({ ...result, model: loadModel(fitted.saved) });
  const model =
    "module" in sent
      ? { module: sent.module, parameters: fitted.parameters }
      : rebound(given as Model, fitted.values);
  return withJson({ ...result, model });
}

export class Scheduler implements Lender {
  readonly maySpin: boolean;
  private readonly all: Thread[];
  /** While a job waits, this is empty, so companions are never taken from under one. */
  private readonly free: Thread[];
  private readonly waiting: Set<Job> = new Set();
  private readonly unfinished: Set<Promise<Reply>> = new Set();
  /** One listener serves all the jobs of a signal, since Node warns of more than ten. */
  private readonly watched: Map<AbortSignal, { jobs: Set<Job>; listener(): void }> = new Map();
  private closing: Promise<void> | undefined;

  constructor(
    threads: number,
    private readonly maxQueue: number,
  ) {
    this.all = Array.from({ length: threads }, () => new Thread());
    this.free = [...this.all];
    this.maySpin = threads <= availableParallelism();
  }

  borrow(count: number): Thread[] {
    return this.free.splice(0, count);
  }

  giveBack(thread: Thread): void {
    for (const job of this.waiting) {
      this.waiting.delete(job);
      if (job.isOver) continue;
      job.start(thread);
      return;
    }
    // Threads that have started are lent first.
    if (thread.isStarted) this.free.unshift(thread);
    else this.free.push(thread);
  }

  /** All before the first `await` runs within the caller's call, so the arguments are copied before they can change. */
  async run(verb: VerbName, args: unknown[]): Promise<unknown> {
    if (this.closing) throw new LatentiaError("POOL_CLOSED", `${verb}: the pool has been closed`);
    const last = verbTable[verb].arguments - 1;
    const { options, ...job } = splitOptions(args[last]);
    if (job.signal?.aborted) throw aborted(job.signal);
    if (this.free.length === 0 && this.waiting.size >= this.maxQueue) {
      throw new LatentiaError(
        "QUEUE_FULL",
        `${verb}: all threads are busy and ${this.waiting.size} jobs are waiting; wait for one to finish, or raise maxQueue`,
      );
    }
    const model =
      verb === "forecastMany" && Array.isArray(args[0]) ? sendModels(args[0]) : sendModel(args[0]);
    const transfer: ArrayBuffer[] = [];
    const rest = Array.from({ length: last }, (_, i) =>
      i + 1 === last ? pack("options", options, transfer) : pack("data", args[i + 1], transfer),
    );
    const reply = await this.submit({ verb, model, rest, backend: backend() }, transfer, job);
    return resultOf(reply, args[0], model);
  }

  async submit(call: Call, transfer: ArrayBuffer[], { signal, ...listeners }: JobOptions): Promise<Reply> {
    const job = new Job(this, call, transfer, listeners);
    const unwatch = signal && this.watch(signal, job);
    this.unfinished.add(job.outcome);
    const [leader] = this.borrow(1);
    if (leader) job.start(leader);
    else this.waiting.add(job);
    try {
      return await job.outcome;
    } finally {
      unwatch?.();
      this.unfinished.delete(job.outcome);
    }
  }

  close(): Promise<void> {
    this.closing ??= Promise.allSettled(this.unfinished).then(async () => {
      await Promise.all(this.all.map((thread) => thread.end()));
    });
    return this.closing;
  }

  private watch(signal: AbortSignal, job: Job): () => void {
    const entry = this.watched.get(signal) ?? {
      jobs: new Set<Job>(),
      listener: (): void => {
        for (const each of entry.jobs) {
          this.waiting.delete(each);
          each.fail(aborted(signal));
        }
      },
    };
    this.watched.set(signal, entry);
    signal.addEventListener("abort", entry.listener);
    entry.jobs.add(job);
    return () => {
      entry.jobs.delete(job);
      if (entry.jobs.size > 0) return;
      signal.removeEventListener("abort", entry.listener);
      this.watched.delete(signal);
    };
  }
}

/** The verbs on worker threads. Threads start when first needed, and an idle pool never holds the process open. */
export function createPool(options?: PoolOptions): Pool {
  const given = readOptions("options of createPool", options, ["threads", "maxQueue"]);
  const threads = readInteger("threads", given.threads, 1, Math.min(limits.threads, availableParallelism()));
  checkLimit("threads", threads, "threads");
  const maxQueue = given.maxQueue === Infinity ? Infinity : readInteger("maxQueue", given.maxQueue, 0, 1000);
  const scheduler = new Scheduler(threads, maxQueue);
  const verbs = Object.keys(verbTable).map((verb) => [
    verb,
    (...args: unknown[]) => scheduler.run(verb as VerbName, args),
  ]);
  return Object.freeze({ ...Object.fromEntries(verbs), close: () => scheduler.close() });
}
