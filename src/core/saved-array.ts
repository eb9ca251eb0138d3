// Large arrays in JSON: exact, and half the size of decimals.
import { isRecord } from "./checks.js";
import { expected, LatentiaError } from "./errors.js";

export interface SavedArray {
  shape: number[];
  /** Base 64 of the little-endian doubles, last index fastest. */
  data: string;
}

/** A multiple of 3, so that the pieces' base 64 can be joined. */
const piece = 3 * 4096;

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function toBase64(numbers: Float64Array): string {
  const bytes = new Uint8Array(numbers.buffer, numbers.byteOffset, numbers.byteLength);
  const pieces: string[] = [];
  for (let at = 0; at < bytes.length; at += piece)
    pieces.push(btoa(Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + piece))));
  return pieces.join("");
}

/** Null if the text is not base 64 of whole doubles. */
export function fromBase64(text: string): Float64Array | null {
  let binary: string;
  try {
    binary = atob(text);
  } catch {
    return null;
  }
  if (binary.length % 8 !== 0) return null;
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

export function saveArray(numbers: Float64Array, shape: readonly number[]): SavedArray {
  return { shape: [...shape], data: toBase64(numbers) };
}

/** Reads back what `saveArray` wrote. It refuses another shape, and numbers that are not finite. */
export function readSavedArray(name: string, saved: unknown, shape: readonly number[]): Float64Array {
  if (!isRecord(saved) || typeof saved.data !== "string") throw expected(name, "{ shape, data }", saved);
  const found = saved.shape;
  if (!Array.isArray(found) || found.length !== shape.length)
    throw expected(`${name}.shape`, `[${shape.join(", ")}]`, found);
  for (const [i, length] of shape.entries())
    if (found[i] !== length) throw expected(`${name}.shape[${i}]`, String(length), found[i]);
  const numbers = fromBase64(saved.data);
  if (numbers?.length !== sizeOf(shape) || !numbers.every(Number.isFinite))
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `${name}.data: expected ${sizeOf(shape)} finite numbers in base 64`,
    );
  return numbers;
}
