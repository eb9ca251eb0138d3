// What travels through Redis: JSON, with a tagged form for each value that JSON would lose.

import { isRecord } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";

const tag = "latentia:type";
const deepest = 100;
const typedArrays = {
  Float64Array,
  Float32Array,
  Int32Array,
  Int16Array,
  Int8Array,
  Uint32Array,
  Uint16Array,
  Uint8Array,
  Uint8ClampedArray,
};

function mapEntries(value: object, change: (entry: unknown) => unknown): unknown {
  if (Array.isArray(value)) return Array.from(value, change);
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, change(entry)]));
}

function tagged(value: unknown): unknown {
  if (value === undefined) return { [tag]: "undefined" };
  if (Object.is(value, -0)) return { [tag]: "number", text: "-0" };
  if (typeof value === "number" && !Number.isFinite(value)) return { [tag]: "number", text: String(value) };
  if (typeof value === "bigint") throw expected("a job", "no bigint", value);
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return { [tag]: "Date", text: String(value.getTime()) };
  if (!ArrayBuffer.isView(value)) return mapEntries(value, tagged);
  const type: string = Reflect.get(value, Symbol.toStringTag);
  if (!Object.hasOwn(typedArrays, type)) throw expected("a job", "arrays of numbers", value);
  checkLimit("bytes in one array of a job or a reply", Math.ceil((4 * value.byteLength) / 3), "jobBytes");
  return {
    [tag]: type,
    text: Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("base64"),
  };
}

function untagged(value: unknown, depth: number): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (depth > deepest) throw new Error("it is nested too deeply");
  if (!isRecord(value) || !Object.hasOwn(value, tag)) {
    // The pool trusts what it finds under such names.
    if (isRecord(value) && Object.keys(value).some((key) => key.startsWith("latentia:")))
      throw new Error("it uses a reserved name");
    return mapEntries(value, (entry) => untagged(entry, depth + 1));
  }
  const { [tag]: type, text } = value;
  if (type === "undefined") return undefined;
  if (typeof type !== "string" || typeof text !== "string") throw new Error("a value is malformed");
  if (type === "number") return Number(text);
  if (type === "Date") return new Date(Number(text));
  if (!Object.hasOwn(typedArrays, type)) throw new Error("a value has an unknown type");
  // The copy has a buffer of its own, and so is aligned.
  return new typedArrays[type as "Float64Array"](new Uint8Array(Buffer.from(text, "base64")).buffer);
}

export function encode(value: unknown): string {
  return JSON.stringify(tagged(value));
}

export function decode(text: string): unknown {
  try {
    return untagged(JSON.parse(text), 0);
  } catch (cause) {
    throw new LatentiaError("INVALID_ARGUMENT", `a message of the queue cannot be read: ${cause}`, { cause });
  }
}
