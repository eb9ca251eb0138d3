import { availableParallelism } from "node:os";
import type { Job } from "bullmq";
import type { Redis } from "ioredis";
import { readInteger, readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit, limits } from "../core/limits.js";
import { sendError } from "../parallel/parcels.js";
import { Scheduler } from "../parallel/pool.js";
import type { Progress } from "../parallel/types.js";
import {
  checkSize,
  clientOf,
  inboxKey,
  keptSeconds,
  prefix,
  readJob,
  readMilliseconds,
  readName,
  stopKey,
} from "./protocol.js";
import { Server, settlesWithin } from "./redis.js";
import { encode } from "./wire.js";

/** The options of `startWorker`. */
export interface WorkerOptions {
  /** Of the queue. The default is "jobs". */
  name?: string;
  /** The most jobs that run at once. The default is the number of cores. */
  threads?: number;
  /** The longest that a job may run, in milliseconds. The default is an hour. */
  timeout?: number;
  /** The largest job taken, once encoded. The default is 32 MiB. */
  maxJobBytes?: number;
  /** A dead worker's jobs go to another after one to three times this many milliseconds. The default is 30,000. */
  lockDuration?: number;
  /** Hears of lost connections and locks, which the worker survives. */
  onError?(error: LatentiaError): void;
}

/** What `startWorker` returns. */
export interface QueueWorker {
  /** Takes no more jobs, finishes those that it has, and disconnects. */
  close(): Promise<void>;
}

type Settings = Required<WorkerOptions>;

/** In milliseconds. */
const delays = { stopCheck: 250, farewell: 3000, repeatedError: 10_000 };
/** A job that outlives more workers than this is probably what kills them. */
const maxStalledCount = 3;

function readSettings(options: unknown): Settings {
  const names = ["name", "threads", "timeout", "maxJobBytes", "lockDuration", "onError"];
  const given = readOptions("options of startWorker", options, names);
  const threads = readInteger("threads", given.threads, 1, Math.min(limits.threads, availableParallelism()));
  checkLimit("threads", threads, "threads");
  const { onError = () => {} } = given;
  if (typeof onError !== "function") throw expected("onError", "a function", onError);
  return {
    name: readName(given.name),
    threads,
    timeout: readMilliseconds("timeout", given.timeout, 1, 3_600_000),
    maxJobBytes: readInteger("maxJobBytes", given.maxJobBytes, 1, 32 * 2 ** 20),
    lockDuration: readMilliseconds("lockDuration", given.lockDuration, 100, 30_000),
    onError: onError as Settings["onError"],
  };
}

/** Runs jobs on threads. BullMQ renews locks from timers on this one, and takes a blocked worker for a dead one. */
class Runner {
  readonly computing: Set<Promise<string>> = new Set();
  readonly scheduler: Scheduler;

  constructor(
    private readonly redis: Redis,
    private readonly settings: Settings,
  ) {
    this.scheduler = new Scheduler(settings.threads, Infinity);
  }

  /** What this throws, BullMQ tries again. */
  async serve({ id = "", data }: Job, client: string): Promise<void> {
    const inbox = inboxKey(this.settings.name, client);
    const post = async (kind: "share" | "reply", text: string): Promise<void> => {
      const writes = this.redis.pipeline().xadd(inbox, "*", "job", id, kind, text).expire(inbox, keptSeconds);
      for (const [error] of (await writes.exec()) ?? []) if (error) throw error;
    };
    const reply = this.compute(id, data, ({ done, total }) => {
      if (done < total && this.redis.status === "ready") post("share", String(done / total)).catch(() => {});
    });
    this.computing.add(reply);
    await post("reply", await reply.finally(() => this.computing.delete(reply)));
  }

  private async compute(
    id: string,
    data: unknown,
    onProgress: (progress: Progress) => void,
  ): Promise<string> {
    const { name, timeout, maxJobBytes } = this.settings;
    const stopper = new AbortController();
    const deadline = setTimeout(() => {
      stopper.abort(
        new LatentiaError("LIMIT_EXCEEDED", `the job ran past the worker's timeout of ${timeout} ms`),
      );
    }, timeout);
    const stopCheck = setInterval(async () => {
      if (this.redis.status === "ready" && (await this.redis.exists(stopKey(name, id)).catch(() => 0)))
        stopper.abort(new LatentiaError("ABORTED", "the client withdrew the job"));
    }, delays.stopCheck);
    try {
      const transfer: ArrayBuffer[] = [];
      const call = readJob(data, maxJobBytes, transfer);
      const text = encode(
        await this.scheduler.submit(call, transfer, { signal: stopper.signal, onProgress }),
      );
      checkSize("a job's result", text, limits.jobBytes);
      return text;
    } catch (thrown) {
      const error: unknown = stopper.signal.reason ?? thrown;
      // Any other error would only come again, since jobs are seeded.
      if (!(error instanceof LatentiaError) || error.code === "WORKER_FAILED") throw error;
      return encode({ error: sendError(error) });
    } finally {
      clearTimeout(deadline);
      clearInterval(stopCheck);
    }
  }
}

/** Serves a queue's jobs until it is closed. Rejects if Redis cannot be reached now, and outlasts later outages. */
export async function startWorker(url: string | URL, options?: WorkerOptions): Promise<QueueWorker> {
  const server = new Server(url);
  const settings = readSettings(options);
  const { Worker, UnrecoverableError } = await server.bullmq();
  const redis = await server.connect();
  const runner = new Runner(redis, settings);
  const worker = new Worker(
    settings.name,
    async (job: Job) => {
      const client = clientOf(job.data);
      if (!client) throw new UnrecoverableError("the job is not from a client of latentia");
      await runner.serve(job, client);
    },
    {
      connection: redis,
      prefix,
      concurrency: settings.threads,
      lockDuration: settings.lockDuration,
      stalledInterval: settings.lockDuration,
      maxStalledCount,
      removeOnComplete: { count: 0 },
      removeOnFail: { age: keptSeconds, count: 1000 },
    },
  );
  let last = { message: "", time: 0 };
  worker.on("error", (cause) => {
    const [message, time] = [`Redis at ${server.address}: ${server.describe(cause)}`, performance.now()];
    if (message === last.message && time - last.time < delays.repeatedError) return;
    last = { message, time };
    settings.onError(new LatentiaError("QUEUE_UNAVAILABLE", message));
  });

  const stop = async (): Promise<void> => {
    // `close` would wait for ever on a Redis that has gone, and cannot be forced once it has begun.
    const paused = worker.pause();
    let isIdle = false;
    do {
      await Promise.allSettled(runner.computing);
      isIdle = await settlesWithin(delays.farewell, paused);
    } while (runner.computing.size > 0);
    await settlesWithin(delays.farewell, worker.close(!isIdle));
    server.disconnect();
    await runner.scheduler.close();
  };
  let closing: Promise<void> | undefined;
  return Object.freeze({ close: () => (closing ??= stop()) });
}
