// One call of a verb, with the jobs that it becomes. They stop together, and their progress adds up.

import { LatentiaError } from "../core/errors.js";
import { limits } from "../core/limits.js";
import { aborted } from "../parallel/job.js";
import type { Call, Reply } from "../parallel/messages.js";
import type { JobOptions } from "../parallel/types.js";
import type { Courier } from "./courier.js";
import { checkSize } from "./protocol.js";
import { encode } from "./wire.js";

/** Its arguments are not packed, and the back end is the worker's choice. */
export type Request = Omit<Call, "backend">;

const progressMilliseconds = 100;

export class Errand {
  private readonly withdrawals: Set<(error: unknown) => void> = new Set();
  private ending: { error: unknown } | undefined;
  private done: number = 0;

  constructor(
    private readonly courier: Courier,
    private readonly options: JobOptions,
    private readonly timeout: number | undefined,
  ) {}

  async run<T>(work: () => Promise<T>): Promise<T> {
    const { timeout, options } = this;
    // A derived signal, since Node warns of more than ten listeners on the caller's.
    const signal = AbortSignal.any(options.signal ? [options.signal] : []);
    signal.onabort = () => this.end(aborted(signal));
    const expire = (): void =>
      this.end(
        new LatentiaError("LIMIT_EXCEEDED", `the queue gave no result in the timeout of ${timeout} ms`),
      );
    const deadline = timeout === undefined ? undefined : setTimeout(expire, timeout);
    let reported = 0;
    const reportNews = (): void => {
      if (this.done <= reported || this.done >= 1) return;
      reported = this.done;
      this.report(reported);
    };
    const ticker = options.onProgress && setInterval(reportNews, progressMilliseconds);
    try {
      const result = await work();
      this.report(1);
      this.check();
      return result;
    } catch (error) {
      this.end(error);
      throw error;
    } finally {
      signal.onabort = null;
      clearTimeout(deadline);
      clearInterval(ticker);
    }
  }

  /** Throws what ended the call, if anything has. */
  check(): void {
    if (this.ending) throw this.ending.error;
  }

  /** The job is `weight` of the whole call. `scale` turns the progress that it reports into the same measure. */
  async send(request: Request, weight: number, scale: number = weight): Promise<Reply> {
    this.check();
    const body = encode(request);
    checkSize("a job", body, limits.jobBytes);
    let counted = 0;
    const count = (amount: number): void => {
      if (!(amount > counted)) return;
      this.done += amount - counted;
      counted = amount;
    };
    const { reply, withdraw } = this.courier.send(request.verb, body, (share) =>
      count(Math.min(weight, share * scale)),
    );
    this.withdrawals.add(withdraw);
    const answer = await reply.finally(() => this.withdrawals.delete(withdraw));
    if (answer.tasks === undefined) count(weight);
    return answer;
  }

  private end(error: unknown): void {
    this.ending ??= { error };
    for (const withdraw of this.withdrawals) withdraw(this.ending.error);
  }

  private report(done: number): void {
    if (this.ending) return;
    try {
      const returned: unknown = this.options.onProgress?.({ done, total: 1 });
      if (returned instanceof Promise) returned.catch((error: unknown) => this.end(error));
    } catch (error) {
      this.end(error);
    }
  }
}
