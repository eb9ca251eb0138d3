import { isRecord, readInteger, readOptions } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import { BoundModel } from "../core/model.js";
import { aborted } from "../parallel/job.js";
import { sendModel, sendModels } from "../parallel/models.js";
import { pack, unpack } from "../parallel/parcels.js";
import { resultOf, splitOptions } from "../parallel/pool.js";
import { type VerbName, verbTable } from "../parallel/tables.js";
import type { Pool } from "../parallel/types.js";
import { Courier } from "./courier.js";
import { Errand, type Request } from "./errand.js";
import { readMilliseconds, readName } from "./protocol.js";
import { Server } from "./redis.js";
import { spread } from "./spread.js";

/** The options of `connectQueue`. */
export interface QueueOptions {
  /** Of the queue. The default is "jobs". */
  name?: string;
  /** The longest that a call may take, its wait for a worker included, in milliseconds. The default is no limit. */
  timeout?: number;
  /** How often a job is tried again after its thread died or its reply could not be stored. The default is 2. */
  retries?: number;
  /** How long calls outlast a Redis that has gone, in milliseconds. The default is 10,000. */
  reconnectTimeout?: number;
}

function refuseCode(entry: unknown): void {
  const model = isRecord(entry) && isRecord(entry.result) ? entry.result.model : entry;
  const isCode =
    model instanceof BoundModel
      ? model.kind === "custom"
      : model instanceof URL || (isRecord(model) && "module" in model);
  if (isCode) {
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      "model: the queue carries data only, so no custom model or module; write the model as a formula",
    );
  }
}

/** A copy of the arguments, which the caller may change while later jobs are still to be made from them. */
function requestOf(verb: VerbName, [given, ...data]: unknown[], options: unknown): Request {
  for (const entry of Array.isArray(given) ? given : [given]) refuseCode(entry);
  const model = verb === "forecastMany" && Array.isArray(given) ? sendModels(given) : sendModel(given);
  const rest = [...data.map((argument) => pack("data", argument, [])), pack("options", options, [])];
  return { verb, model, rest: rest.map(unpack) };
}

/** The pool's verbs, run by the workers of a Redis. It holds the process open until it is closed. */
export async function connectQueue(url: string | URL, options?: QueueOptions): Promise<Pool> {
  const server = new Server(url);
  const given = readOptions("options of connectQueue", options, [
    "name",
    "timeout",
    "retries",
    "reconnectTimeout",
  ]);
  const timeout = given.timeout === undefined ? undefined : readMilliseconds("timeout", given.timeout, 1);
  const courier = await Courier.open(server, {
    name: readName(given.name),
    retries: readInteger("retries", given.retries, 0, 2),
    reconnectTimeout: readMilliseconds("reconnectTimeout", given.reconnectTimeout, 1, 10_000),
  });
  const unfinished = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;

  const run = async (verb: VerbName, args: unknown[]): Promise<unknown> => {
    if (closing) throw new LatentiaError("POOL_CLOSED", `${verb}: the queue has been closed`);
    const last = verbTable[verb].arguments - 1;
    const { options: own, ...job } = splitOptions(args[last]);
    if (job.onCheckpoint)
      throw new LatentiaError("INVALID_ARGUMENT", "onCheckpoint: a queue sends no checkpoints; use a pool");
    if (job.signal?.aborted) throw aborted(job.signal);
    const leading = Array.from({ length: last }, (_, i) => args[i]);
    const request = requestOf(verb, leading, own);
    const errand = new Errand(courier, job, timeout);
    const result = errand.run(() =>
      spread(errand, request, (reply) => resultOf(reply, args[0], request.model)),
    );
    unfinished.add(result);
    return result.finally(() => unfinished.delete(result));
  };
  const verbs = Object.keys(verbTable).map((verb) => [
    verb,
    (...args: unknown[]) => run(verb as VerbName, args),
  ]);
  const close = (): Promise<void> => (closing ??= Promise.allSettled(unfinished).then(() => courier.close()));
  return Object.freeze({ ...Object.fromEntries(verbs), close });
}
