/** What went wrong, in a form that programs can rely on. `docs/reference/errors.md` explains each code. */
export type ErrorCode =
  | "INVALID_ARGUMENT"
  | "UNKNOWN_OPTION"
  | "SHAPE_MISMATCH"
  | "INVALID_DATA"
  | "IRREGULAR_TIME"
  | "TOO_FEW_POINTS"
  | "NOT_POSITIVE_DEFINITE"
  | "NOT_STATIONARY"
  | "UNSET_PARAMETER"
  | "UNSUITABLE_METHOD"
  | "INVALID_MODEL_FILE"
  | "INVALID_CHECKPOINT"
  | "INVALID_FILE"
  | "INVALID_FORMULA"
  | "LIMIT_EXCEEDED"
  | "NUMERICAL_FAILURE"
  | "BACKEND_UNAVAILABLE"
  | "ABORTED"
  | "QUEUE_FULL"
  | "QUEUE_UNAVAILABLE"
  | "POOL_CLOSED"
  | "WORKER_FAILED";

/** The one kind of error that the library throws. */
export class LatentiaError extends Error {
  override readonly name: string = "LatentiaError";
  /** It is stable, as the message is not. */
  readonly code: ErrorCode;

  constructor(
    code: ErrorCode,
    message: string,
    options?: {
      /** The error that led to this one. */
      cause?: unknown;
    },
  ) {
    super(message, options);
    this.code = code;
  }
}

/** A short, single-line picture of any value, for the "got ..." part of a message. */
export function describe(value: unknown): string {
  if (typeof value === "string")
    return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (Array.isArray(value)) return `an array of length ${value.length}`;
  if (ArrayBuffer.isView(value)) return `a ${value.constructor.name}`;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "an invalid Date" : "a Date";
  if (typeof value === "function") return "a function";
  if (typeof value === "bigint") return `the bigint ${value}`;
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

/** Words every argument error the same way: which argument, what was expected, what came. */
export function expected(
  name: string,
  expectation: string,
  value: unknown,
  code: ErrorCode = "INVALID_ARGUMENT",
): LatentiaError {
  return new LatentiaError(code, `${name}: expected ${expectation}, got ${describe(value)}`);
}

/** The message of anything that was thrown. */
/** "a, b and c", cut short if it is long. */
export function listed(names: readonly string[]): string {
  const shown = names.slice(0, 8);
  if (names.length > shown.length) shown.push(`${names.length - shown.length} more`);
  return shown.length > 1 ? `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}` : shown[0];
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Whether an error is one that some parameter values cause and others do not. A search scores those -Infinity. */
export function isBadPoint(error: unknown): error is LatentiaError {
  return (
    error instanceof LatentiaError &&
    ["NUMERICAL_FAILURE", "NOT_STATIONARY", "NOT_POSITIVE_DEFINITE"].includes(error.code)
  );
}

/** What `compute` gives, or `fallback` if it fails as `isBadPoint` says. */
export function unlessBadPoint<T>(compute: () => T, fallback: T): T {
  try {
    return compute();
  } catch (error) {
    if (isBadPoint(error)) return fallback;
    throw error;
  }
}
