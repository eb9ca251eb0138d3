import { LatentiaError } from "../core/errors.js";

export function outOfMemory(): never {
  throw new LatentiaError(
    "LIMIT_EXCEEDED",
    "the problem needs more working memory than the back end can get",
  );
}

/** Wraps a C++ kernel, whose bindings mark a failed allocation with a code. */
export function reportingOutOfMemory<Args extends unknown[]>(
  kernel: (...args: Args) => number,
): (...args: Args) => number {
  return (...args) => {
    try {
      return kernel(...args);
    } catch (error) {
      if ((error as { code?: string }).code === "LATENTIA_OUT_OF_MEMORY") outOfMemory();
      throw error;
    }
  };
}
