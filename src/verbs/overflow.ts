// The last guard against a silent NaN, which extreme parameters or data can make in any method.
import { LatentiaError } from "../core/errors.js";
import type { StateResult } from "../core/results.js";

/** A recursion carries a NaN on to the first or last row, so long state estimates need no full pass. */
const atEachEnd = 4096;

export function refuseNaN(method: string, { mean, stateNames, failedAt }: Partial<StateResult>): void {
  if (!mean || failedAt !== undefined) return;
  const parts = stateNames ? [mean.subarray(0, atEachEnd), mean.subarray(-atEachEnd)] : [mean];
  if (!parts.some((part) => part.includes(NaN))) return;
  throw new LatentiaError(
    "NUMERICAL_FAILURE",
    `the method "${method}" gave a mean that is not a number; a parameter or a value may be too large`,
  );
}
