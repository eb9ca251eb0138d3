import { isRecord } from "../../core/checks.js";
import { savedPart } from "../../core/engine.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { Model } from "../../core/model.js";
import { checkFormat, loadModel, parseSaved } from "../load.js";
import { LiveTracker } from "./tracker.js";
import type { Tracker, TrackOptions } from "./types.js";

/** A live filter: it takes one row at a time, scores it, and forecasts from where it stands. */
export function track(model: Model, options?: TrackOptions): Tracker {
  return new LiveTracker(model, options);
}

/** Reads back what `JSON.stringify(tracker)` wrote, as text or parsed. */
export function loadTracker(saved: string | object): Tracker {
  const parsed =
    typeof saved === "string" ? parseSaved(saved) : saved instanceof LiveTracker ? saved.toJSON() : saved;
  if (!isRecord(parsed)) throw expected("the saved tracker", "an object", parsed, "INVALID_MODEL_FILE");
  const { format, kind } = parsed;
  checkFormat("the saved tracker's format", format);
  if (kind !== "tracker") throw expected("the saved tracker's kind", '"tracker"', kind, "INVALID_MODEL_FILE");
  try {
    const model = loadModel(savedPart("model", parsed.model));
    const tracker = new LiveTracker(model, savedPart("options", parsed.options));
    LiveTracker.restore(tracker, parsed);
    return tracker;
  } catch (cause) {
    const passed = ["LIMIT_EXCEEDED", "INVALID_MODEL_FILE", "BACKEND_UNAVAILABLE"];
    if (!(cause instanceof LatentiaError) || passed.includes(cause.code)) throw cause;
    throw new LatentiaError("INVALID_MODEL_FILE", `the saved tracker is damaged: ${cause.message}`, {
      cause,
    });
  }
}
