// Takes a client's jobs to Redis and brings each one's reply back, once.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { LatentiaError } from "../core/errors.js";
import type { Reply } from "../parallel/messages.js";
import { receiveError } from "../parallel/parcels.js";
import { type Envelope, inboxKey, keptSeconds, prefix, stopKey, version } from "./protocol.js";
import { type Server, settlesWithin } from "./redis.js";
import { decode } from "./wire.js";

interface CourierSettings {
  name: string;
  retries: number;
  reconnectTimeout: number;
}

interface Pending {
  verb: string;
  body: string;
  /** Whether Redis has said that it holds the job. */
  isStored: boolean;
  losses: number;
  onShare(share: number): void;
  resolve(reply: Reply): void;
  reject(error: unknown): void;
}

/** In milliseconds. */
const delays = { read: 500, audit: 1000, watchdog: 250, farewell: 1000 };
const lettersAtOnce = 200;
const mostLosses = 5;

export class Courier {
  private readonly client: string = randomUUID();
  private readonly inbox: string;
  private readonly pending: Map<string, Pending> = new Map();
  private readonly withdrawals: Set<Promise<unknown>> = new Set();
  private readonly watchdog: NodeJS.Timeout;
  private count: number = 0;
  /** Counted in ticks, not by the clock, so that a blocked event loop is not taken for an outage. */
  private silence: number = 0;
  private trouble: unknown;
  private isClosed: boolean = false;

  static async open(server: Server, settings: CourierSettings): Promise<Courier> {
    const { Queue } = await server.bullmq();
    const [redis, reader] = [await server.connect(), await server.connect()];
    const queue = new Queue<Envelope>(settings.name, { connection: redis, prefix });
    // The watchdog reports an outage.
    queue.on("error", () => {});
    return new Courier(server, settings, queue, redis, reader);
  }

  private constructor(
    private readonly server: Server,
    private readonly settings: CourierSettings,
    private readonly queue: Queue<Envelope>,
    private readonly redis: Redis,
    private readonly reader: Redis,
  ) {
    this.inbox = inboxKey(settings.name, this.client);
    this.watchdog = setInterval(() => this.watch(), delays.watchdog);
    void this.listen();
  }

  /** `withdraw` rejects the reply with the given error, and takes the job back or stops it. */
  send(
    verb: string,
    body: string,
    onShare: Pending["onShare"],
  ): { reply: Promise<Reply>; withdraw(error: unknown): void } {
    const id = `${this.client}-${this.count++}`;
    const reply = new Promise<Reply>((resolve, reject) => {
      const job = { verb, body, isStored: false, losses: 0, onShare, resolve, reject };
      this.pending.set(id, job);
      void this.store(id, job);
    });
    return { reply, withdraw: (error) => this.withdraw(id, error) };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.watchdog);
    const tidied = Promise.allSettled(this.withdrawals).then(() => this.redis.del(this.inbox));
    await settlesWithin(
      delays.farewell,
      tidied.then(() => this.queue.close()),
    );
    this.server.disconnect();
  }

  private take(id: string): Pending | undefined {
    const job = this.pending.get(id);
    this.pending.delete(id);
    return job;
  }

  /** The id makes this safe to repeat, as ioredis does after a broken connection. */
  private async store(id: string, job: Pending): Promise<void> {
    job.isStored = false;
    try {
      await this.queue.add(
        job.verb,
        { version, client: this.client, body: job.body },
        {
          jobId: id,
          attempts: 1 + this.settings.retries,
          backoff: { type: "exponential", delay: 200 },
          removeOnComplete: true,
          removeOnFail: { age: keptSeconds, count: 1000 },
        },
      );
      job.isStored = true;
      // Withdrawn on the way.
      if (!this.pending.has(id)) await this.queue.remove(id);
    } catch (error) {
      this.take(id)?.reject(this.server.unavailable(error));
    }
  }

  private withdraw(id: string, error: unknown): void {
    const job = this.take(id);
    if (!job) return;
    job.reject(error);
    const withdrawal: Promise<unknown> = this.queue
      .remove(id)
      // A job that a worker has locked cannot be removed.
      .then((removed) =>
        removed ? null : this.redis.set(stopKey(this.settings.name, id), 1, "EX", keptSeconds),
      )
      .catch(() => {})
      .finally(() => this.withdrawals.delete(withdrawal));
    this.withdrawals.add(withdrawal);
  }

  private watch(): void {
    const { reconnectTimeout } = this.settings;
    this.silence = this.pending.size > 0 ? this.silence + delays.watchdog : 0;
    if (this.silence <= reconnectTimeout + delays.read) return;
    const error = this.server.unavailable(this.trouble ?? `no answer in ${reconnectTimeout} ms`);
    for (const id of this.pending.keys()) this.withdraw(id, error);
  }

  private async listen(): Promise<void> {
    for (let audited = performance.now(); !this.isClosed; ) {
      try {
        await this.read(delays.read);
        if (performance.now() - audited < delays.audit) continue;
        await this.audit();
        audited = performance.now();
      } catch (error) {
        this.trouble = error;
        if (!this.isClosed) await sleep(delays.watchdog);
      }
    }
  }

  /** Letters are deleted only once they are here, so a broken connection loses none. Says if more may wait. */
  private async read(wait: number): Promise<boolean> {
    const streams = await this.reader.xread(
      "COUNT",
      lettersAtOnce,
      "BLOCK",
      wait,
      "STREAMS",
      this.inbox,
      "0",
    );
    [this.silence, this.trouble] = [0, undefined];
    const letters = streams?.[0]?.[1] ?? [];
    for (const [, [, id, kind, text]] of letters) {
      if (kind === "share") this.pending.get(id)?.onShare(Number(text));
      else this.deliver(id, text);
    }
    if (letters.length > 0) await this.reader.xdel(this.inbox, ...letters.map(([letter]) => letter));
    return letters.length === lettersAtOnce;
  }

  /** A job that ran twice has two replies, and the second finds nobody waiting. */
  private deliver(id: string, text: string): void {
    const job = this.take(id);
    if (!job) return;
    try {
      const reply = decode(text) as Reply;
      if (reply.error) job.reject(receiveError(reply.error));
      else job.resolve(reply);
    } catch (error) {
      job.reject(error);
    }
  }

  /** Finds the jobs that will never reply: those that BullMQ has given up, and those that Redis has lost. */
  private async audit(): Promise<void> {
    const stored = [...this.pending].filter(([, job]) => job.isStored);
    if (stored.length === 0) return;
    const questions = stored.map(([id]) => [
      "hmget",
      this.queue.toKey(id),
      "name",
      "finishedOn",
      "failedReason",
    ]);
    const answers = (await this.reader.pipeline(questions).exec()) ?? [];
    // A worker replies before its job is removed.
    while (await this.read(1));
    for (const [i, [error, fields]] of answers.entries()) {
      const [id, job] = stored[i];
      if (error || !this.pending.has(id)) continue;
      const [name, finishedOn, reason] = fields as (string | null)[];
      if (finishedOn)
        this.withdraw(id, new LatentiaError("WORKER_FAILED", `the job was given up: ${reason}`));
      else if (name) continue;
      else if (++job.losses <= mostLosses) void this.store(id, job);
      else
        this.withdraw(
          id,
          this.server.unavailable("it keeps losing a job; set maxmemory-policy to noeviction"),
        );
    }
  }
}
