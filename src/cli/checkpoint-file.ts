// `--checkpoint FILE`: a fit that keeps its state in a file, and goes on from it.
import { existsSync, statSync } from "node:fs";
import type { CheckpointOptions } from "../core/checkpoints.js";
import { LatentiaError } from "../core/errors.js";
import { readBytes, writeWhole } from "../io/files.js";
import { note } from "./streams.js";

/** A file that holds anything but a checkpoint of this very fit is left as it is. */
export async function withCheckpointFile<T>(
  path: string,
  fit: (options: CheckpointOptions) => Promise<T>,
): Promise<T> {
  const resume = existsSync(path) && statSync(path).size > 0 ? (await readBytes(path)).toString() : undefined;
  if (resume !== undefined) note(`resuming from ${path}`);
  try {
    return await fit({
      resume,
      onCheckpoint: (checkpoint) => writeWhole(path, [JSON.stringify(checkpoint), "\n"]),
    });
  } catch (cause) {
    if (!(cause instanceof LatentiaError) || cause.code !== "INVALID_CHECKPOINT") throw cause;
    const reason = cause.message.replace(/^resume/, `--checkpoint ${path}`);
    throw new LatentiaError(cause.code, `${reason}; to start afresh, name another file`, {
      cause,
    });
  }
}
