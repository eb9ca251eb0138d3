// What Piscina runs on each thread.
import type { MessagePort } from "node:worker_threads";
import { move, transferableSymbol, valueSymbol } from "piscina";
import { chooseBackend } from "../backend/choose.js";
import { simdLevels } from "../backend/contract.js";
import { isRecord } from "../core/checks.js";
import { BoundModel } from "../core/model.js";
import { alone, type Host, hosted, type Team } from "../core/team.js";
import type { Outcome } from "../verbs/many.js";
import { Board, Stopped } from "./board.js";
import { sendingTo } from "./checkpoints.js";
import type { Call, CompanionTask, LeaderTask, Reply } from "./messages.js";
import { receiveModel, receiveModels } from "./models.js";
import { releasable, sendError, shared, unpack } from "./parcels.js";
import { Parted, SplitHost } from "./split.js";
import { verbTable } from "./tables.js";
import { type Place, receive, ThreadTeam } from "./thread-team.js";

class WorkerHost implements Host {
  private warnings: string[] | undefined;
  private team: ThreadTeam | null | undefined;
  private isTracking: boolean = false;

  constructor(
    private readonly board: Board,
    private readonly isLeader: boolean,
    private readonly countsRows: boolean,
    private readonly join: (wanted: number, warnings: string[]) => ThreadTeam | null,
  ) {}

  enlist(wanted: number): Team {
    if (this.team === undefined) this.team = this.join(wanted, this.warnings ?? []);
    return this.team && !this.team.isInTask ? this.team : alone;
  }

  progress(done: number, total: number): void {
    this.board.check();
    if (this.isLeader && this.countsRows && !this.isTracking && !this.team?.isInTask)
      this.board.setProgress(done, total);
  }

  track(total: number): (amount: number) => void {
    const { board, isLeader } = this;
    if (this.isTracking || this.team?.isInTask) return () => board.check();
    this.isTracking = true;
    if (isLeader) board.setProgress(0, total);
    return (amount) => {
      board.check();
      // Outside a task, every member does the same work.
      if (isLeader || this.team?.isInTask) board.addWork(amount);
    };
  }

  watch(warnings: string[]): void {
    this.warnings ??= warnings;
  }
}

let backendInUse: string | undefined;

/** The caller holds these too. */
const receivedFamilies: WeakSet<object> = new WeakSet();

async function perform(call: Call, host: Host, checkpoints?: MessagePort): Promise<unknown> {
  const { name, simd } = call.backend;
  if (backendInUse !== `${name} ${simd}`) chooseBackend(name, simdLevels.includes(simd) ? simd : undefined);
  backendInUse = `${name} ${simd}`;
  const [verb, model] = await Promise.all([
    verbTable[call.verb].load(),
    "forms" in call.model ? receiveModels(call.model) : receiveModel(call.model),
  ]);
  if (model instanceof BoundModel) receivedFamilies.add(BoundModel.open(model).family);
  const rest = call.rest.map(unpack);
  if (checkpoints) rest.push({ ...(rest.pop() as object), onCheckpoint: sendingTo(checkpoints) });
  return hosted(host, () => Reflect.apply(verb, null, [model, ...rest]));
}

function withoutModel(result: unknown): Reply {
  if (!isRecord(result) || !(result.model instanceof BoundModel)) return { result };
  const { family, values } = BoundModel.open(result.model);
  const fitted = { values: values.slice(), parameters: result.parameters };
  // A fit that chooses the form too cannot be made again from values alone.
  const saved = receivedFamilies.has(family) ? undefined : JSON.stringify(result.model);
  return { result: { ...result, model: null }, fitted: { ...fitted, saved } as Reply["fitted"] };
}

/** A shared fit is the result of every series, and crosses once. */
function withoutRepeats(given: Outcome<unknown>[]): Reply {
  const places = new Map<unknown, number>();
  const outcomes = given.map(({ result, error }): Outcome<number> => {
    if (error) return { error };
    const place = places.get(result) ?? places.size;
    places.set(result, place);
    return { result: place };
  });
  return { many: { replies: Array.from(places.keys(), withoutModel), outcomes } };
}

function replyWith(outcome: unknown): Reply {
  const transfer = new Set<ArrayBuffer>();
  const reply = releasable(
    Array.isArray(outcome) ? withoutRepeats(outcome) : withoutModel(outcome),
    transfer,
  );
  const parcel = { [transferableSymbol]: [...transfer], [valueSymbol]: reply };
  return move(parcel as never) as Reply;
}

async function lead({ call, pool, checkpoints }: LeaderTask, board: Board, opened: Place[]): Promise<Reply> {
  const host = new WorkerHost(board, true, verbTable[call.verb].countsRows, (wanted, warnings) => {
    pool.postMessage(wanted);
    const place = receive<Place>(board, pool);
    if (place.size === 1) return null;
    opened.push(place);
    const team = new ThreadTeam(board, place, warnings);
    team.post({ ...call, rest: shared(call.rest) });
    return team;
  });
  return replyWith(await perform(call, call.split ? new SplitHost(host, call.split) : host, checkpoints));
}

async function accompany({ place, checkpoints }: CompanionTask, board: Board): Promise<Reply> {
  const call = receive<Call>(board, place.ports[0]);
  await perform(
    call,
    new WorkerHost(board, false, false, (_, warnings) => new ThreadTeam(board, place, warnings)),
    checkpoints,
  );
  return {};
}

export default async function work(task: LeaderTask | CompanionTask): Promise<Reply> {
  const board = new Board(task.board);
  const opened = "place" in task ? [task.place] : [];
  try {
    board.check();
    const reply = await ("call" in task ? lead(task, board, opened) : accompany(task, board));
    // Companions are of no more use once the leader has its result.
    if ("call" in task) board.stop();
    else board.depart();
    return reply;
  } catch (error) {
    if (error instanceof Parted) return error.reply;
    // The pool stops the other threads, once it has this error to report.
    return error instanceof Stopped ? {} : { error: sendError(error) };
  } finally {
    task.checkpoints?.close();
    for (const { ports } of opened) for (const port of ports) port.close();
  }
}
