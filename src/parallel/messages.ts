// What the pool and its workers send each other.
import type { MessagePort } from "node:worker_threads";
import type { Outcome } from "../verbs/many.js";
import type { SentModel, SentModels } from "./models.js";
import type { SentError } from "./parcels.js";
import type { Split, TaskOutcome } from "./split.js";
import type { VerbName } from "./tables.js";
import type { Place } from "./thread-team.js";

/** A verb with its arguments, as plain data. */
export interface Call {
  verb: VerbName;
  model: SentModel | SentModels;
  /** Those after the model, packed. */
  rest: unknown[];
  backend: { name: string; simd: string };
  split?: Split;
}

interface Task {
  board: SharedArrayBuffer;
  /** Where the thread sends its checkpoints, if the caller wants them. */
  checkpoints?: MessagePort;
}

/** The leader may post the size of the team that it wants to `pool`, which answers with its `Place`. */
export interface LeaderTask extends Task {
  call: Call;
  pool: MessagePort;
}

/** A companion gets the call from the leader. */
export interface CompanionTask extends Task {
  place: Place;
}

/** Empty from a companion that has done its part, and from any thread that was stopped. */
export interface Reply {
  result?: unknown;
  /** Of the model in the result, which does not cross itself. */
  fitted?: { values: Float64Array; parameters: Record<string, number>; saved?: string };
  /** Of a verb over many series: the distinct results, and for each series the place of its own. */
  many?: { replies: Reply[]; outcomes: Outcome<number>[] };
  /** Of a call with a `split`, in place of a result. */
  tasks?: number;
  outcomes?: TaskOutcome[];
  error?: SentError;
}
