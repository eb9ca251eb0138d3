// One call of a verb, as the main thread sees it.

import { MessageChannel, type MessagePort, type Transferable } from "node:worker_threads";
import { LatentiaError, messageOf } from "../core/errors.js";
import { Board } from "./board.js";
import { CheckpointCollector } from "./checkpoints.js";
import type { Call, CompanionTask, LeaderTask, Reply } from "./messages.js";
import { receiveError } from "./parcels.js";
import type { Thread } from "./thread.js";
import type { Place } from "./thread-team.js";
import type { JobOptions } from "./types.js";

/** What a job needs of its pool. */
export interface Lender {
  readonly maySpin: boolean;
  /** Up to `count` threads that are free now. */
  borrow(count: number): Thread[];
  giveBack(thread: Thread): void;
}

/** In milliseconds. */
const delays = {
  progress: 100,
  /** A result waits this long for the companions to leave, so that the caller's next job finds them free. */
  companions: 50,
  /** A stopped thread that has not returned by then is ended. After a success it may merely be starting. */
  afterFailure: 500,
  afterSuccess: 2000,
};

export function aborted({ reason }: AbortSignal): LatentiaError {
  return new LatentiaError("ABORTED", `the job was aborted: ${messageOf(reason)}`, { cause: reason });
}

function workerFailed(what: string, cause: unknown): LatentiaError {
  return new LatentiaError("WORKER_FAILED", `a worker ${what}: ${messageOf(cause)}`, { cause });
}

export class Job {
  readonly outcome: Promise<Reply>;
  isOver: boolean = false;
  private resolve!: (reply: Reply) => void;
  private reject!: (error: unknown) => void;
  private readonly board: Board = new Board();
  private readonly threads: Set<Thread> = new Set();
  private readonly onProgress: JobOptions["onProgress"];
  private readonly checkpoints: CheckpointCollector | undefined;
  private port: MessagePort | undefined;
  private reply: Reply | undefined;
  private shareDone: number = 0;
  private poll: NodeJS.Timeout | undefined;
  private patience: NodeJS.Timeout | undefined;
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly lender: Lender,
    private readonly call: Call,
    private readonly transfer: ArrayBuffer[],
    { onProgress, onCheckpoint }: JobOptions,
  ) {
    this.onProgress = onProgress;
    this.checkpoints = onCheckpoint && new CheckpointCollector((news) => this.tell(onCheckpoint, news));
    this.outcome = new Promise((resolve, reject) => {
      [this.resolve, this.reject] = [resolve, reject];
    });
  }

  start(leader: Thread): void {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    port1.once("message", (wanted: number) => this.enlist(wanted, port1));
    if (this.onProgress) this.poll = setInterval(() => this.report(false), delays.progress);
    void this.employ(leader, { board: this.board.memory, call: this.call, pool: port2 }, [
      port2,
      ...this.transfer,
    ]);
  }

  fail(error: unknown): void {
    if (this.isOver) return;
    this.end(delays.afterFailure);
    this.reject(error);
  }

  private succeed(reply: Reply): void {
    this.checkpoints?.collect();
    this.report(true);
    if (this.isOver) return;
    this.end(delays.afterSuccess);
    this.resolve(reply);
  }

  private end(grace: number): void {
    this.isOver = true;
    this.board.stop();
    this.port?.close();
    this.checkpoints?.close();
    clearInterval(this.poll);
    clearTimeout(this.patience);
    if (this.threads.size === 0) return;
    this.deadline = setTimeout(() => {
      for (const thread of this.threads) void thread.end();
    }, grace);
  }

  private enlist(wanted: number, leader: MessagePort): void {
    if (this.isOver) return;
    const companions = this.lender.borrow(wanted - 1);
    const team = { size: companions.length + 1, maySpin: this.lender.maySpin };
    const ports = companions.map((thread, i) => {
      const { port1, port2 } = new MessageChannel();
      void this.employ(
        thread,
        { board: this.board.memory, place: { ...team, rank: i + 1, ports: [port2] } },
        [port2],
      );
      return port1;
    });
    leader.postMessage({ ...team, rank: 0, ports } satisfies Place, ports);
    this.board.ring();
  }

  private async employ(
    thread: Thread,
    task: LeaderTask | CompanionTask,
    transfer: Transferable[],
  ): Promise<void> {
    this.threads.add(thread);
    if (this.checkpoints) {
      task.checkpoints = this.checkpoints.open();
      transfer.push(task.checkpoints);
    }
    const reply = await thread.run(task, transfer).catch((cause: unknown): Reply => {
      if (!this.reply) this.fail(workerFailed("died", cause));
      return {};
    });
    this.threads.delete(thread);
    if (reply.error && !this.reply) {
      const error = receiveError(reply.error);
      this.fail(error instanceof LatentiaError ? error : workerFailed("threw", error));
    }
    this.lender.giveBack(thread);
    if (this.threads.size === 0) clearTimeout(this.deadline);
    if (this.isOver) return;
    if ("call" in task) {
      this.reply = reply;
      this.patience = setTimeout(() => this.succeed(reply), delays.companions);
    }
    if (this.reply && this.threads.size === 0) this.succeed(this.reply);
  }

  private report(isLast: boolean): void {
    const { done, total } = this.board.progress;
    if (this.isOver || !(isLast || (done / total > this.shareDone && done < total))) return;
    this.shareDone = done / total;
    this.tell(this.onProgress, isLast ? { done: total || 1, total: total || 1 } : { done, total });
  }

  /** What a listener throws, now or later, ends the job. */
  private tell<T>(listener: ((news: T) => void) | undefined, news: T): void {
    try {
      const returned: unknown = listener?.(news);
      if (returned instanceof Promise) returned.catch((error: unknown) => this.fail(error));
    } catch (error) {
      this.fail(error);
    }
  }
}
