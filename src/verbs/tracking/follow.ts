// A tracker on a source of rows.
import { isRecord, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { Observation, Tracker, TrackerUpdate, UpdateOptions } from "./types.js";

/** What `update` takes: the observation alone, or as `y` beside its time and inputs. */
export type Reading = Observation | ({ y: Observation } & UpdateOptions);

/** With the reading's time, if it had one (epoch milliseconds for a date). */
export type FollowedUpdate = TrackerUpdate & { time?: number };

/** The options of `follow` and `followStream`. */
export interface FollowOptions {
  /** Is told of each reading that the tracker refuses, and the rest go on. Without it, the first ends them. */
  onError?(error: LatentiaError, reading: unknown): void;
}

/** Checks the arguments, and gives a function that takes one reading. It returns null for one that was passed over. */
export function feederOf(tracker: Tracker, given: unknown): (reading: Reading) => FollowedUpdate | null {
  if (typeof tracker?.update !== "function")
    throw expected("tracker", "a tracker, as track() or loadTracker() returns", tracker);
  const { onError } = readOptions("options", given, ["onError"]);
  if (onError !== undefined && typeof onError !== "function")
    throw expected("onError", "a function", onError);
  const take = (reading: Reading): FollowedUpdate => {
    if (!isRecord(reading)) return tracker.update(reading as Observation);
    const { y, time, inputs } = readOptions("a reading", reading, ["y", "time", "inputs"]);
    const update: FollowedUpdate = tracker.update(y as Observation, { time, inputs } as UpdateOptions);
    if (time !== undefined) update.time = tracker.time;
    return update;
  };
  return (reading) => {
    try {
      return take(reading);
    } catch (error) {
      if (!onError || !(error instanceof LatentiaError)) throw error;
      onError(error, reading);
      return null;
    }
  };
}

/** Updates the tracker by each reading. It asks for the next only when its own reader does. */
export function follow(
  tracker: Tracker,
  readings: AsyncIterable<Reading> | Iterable<Reading>,
  options?: FollowOptions,
): AsyncGenerator<FollowedUpdate, void> {
  const feed = feederOf(tracker, options);
  const source: unknown = readings;
  if (typeof source !== "object" || !source || !(Symbol.asyncIterator in source || Symbol.iterator in source))
    throw expected("readings", "an iterable or an async iterable", readings);
  return (async function* () {
    for await (const reading of readings) {
      const update = feed(reading);
      if (update) yield update;
    }
  })();
}
