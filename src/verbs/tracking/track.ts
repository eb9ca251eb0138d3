import { isRecord, type Options, readOptions, readRecord } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { type Model, openModel } from "../../core/model.js";
import { checkFormat, loadModel, parseSaved } from "../load.js";
import { LiveTracker } from "./tracker.js";
import type { Tracker, TrackOptions } from "./types.js";

/** A live filter: it takes one row at a time, scores it, and forecasts from where it stands. */
export function track(model: Model, options?: TrackOptions): Tracker {
  return new LiveTracker(model, options);
}

/** The model in a saved tracker. One with callbacks cannot be read, so the caller gives it, and it must save the same. */
function modelOf(saved: Options, given: Model | undefined): Model {
  if (given && JSON.stringify(given) === JSON.stringify(saved)) return given;
  if (!given && saved.kind !== "custom") return loadModel(saved);
  throw new LatentiaError(
    "INVALID_MODEL_FILE",
    given
      ? "model: expected the one that the tracker was saved with, at the same parameters"
      : "a custom model's callbacks cannot be saved; give the model again, as in loadTracker(saved, { model })",
  );
}

/** Reads back what `JSON.stringify(tracker)` wrote, as text or parsed. A custom model must be given again. */
export function loadTracker(
  saved: string | object,
  options?: {
    /** The model that the tracker was saved with, at the same parameters. */
    model?: Model;
  },
): Tracker {
  const given = readOptions("options of loadTracker", options, ["model"]).model as Model | undefined;
  if (given !== undefined) openModel(given);
  const parsed =
    typeof saved === "string" ? parseSaved(saved) : saved instanceof LiveTracker ? saved.toJSON() : saved;
  if (!isRecord(parsed)) throw expected("the saved tracker", "an object", parsed, "INVALID_MODEL_FILE");
  const { format, kind } = parsed;
  checkFormat("the saved tracker's format", format);
  if (kind !== "tracker") throw expected("the saved tracker's kind", '"tracker"', kind, "INVALID_MODEL_FILE");
  try {
    const model = modelOf(readRecord("model", parsed.model), given);
    const tracker = new LiveTracker(model, readRecord("options", parsed.options));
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
