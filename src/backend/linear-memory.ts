import { access, type Kernels } from "./contract.js";

export type KernelArray = Float64Array | Int32Array;
type Argument = number | KernelArray | null;

/** A WebAssembly module whose kernels work on copies of their arrays, in its own memory. */
export interface Guest {
  memory: WebAssembly.Memory;
  /** The address of `bytes` free bytes, 16-aligned. They are the caller's until the next `reserve`. */
  reserve(bytes: number): number;
  /** What the kernel takes in place of an array that has been copied to `address`. */
  refer(array: KernelArray | null, address: number): unknown;
  exports: Record<string, (...args: unknown[]) => number>;
}

/** Each copy follows a header that holds its length, and is padded to keep the next one aligned. */
const headerBytes = 16;
const footprint = (array: KernelArray): number => headerBytes + Math.ceil(array.byteLength / 16) * 16;

/** Wraps a guest's kernels. Every call reuses the same region, so nothing can leak, even on a throw. */
export function copyingKernels(guest: Guest): Kernels {
  let doubles = new Float64Array(0);
  let integers = new Int32Array(0);
  // Growing the memory empties all views of it.
  const refresh = (): void => {
    if (doubles.length > 0) return;
    doubles = new Float64Array(guest.memory.buffer);
    integers = new Int32Array(guest.memory.buffer);
  };

  const wrap = (name: string, modes: string) => {
    const kernel = guest.exports[name];
    const passed: unknown[] = Array.from(modes, () => 0);
    const addresses: number[] = Array.from(modes, () => 0);
    return (...args: Argument[]): number => {
      let bytes = 0;
      for (const value of args) if (value !== null && typeof value !== "number") bytes += footprint(value);
      let next = guest.reserve(bytes);
      refresh();
      for (let i = 0; i < modes.length; i++) {
        const value = args[i];
        if (typeof value === "number") passed[i] = value;
        else if (value === null) passed[i] = guest.refer(null, 0);
        else {
          const address = next + headerBytes;
          integers[next / 4] = value.length;
          if (modes[i] !== "w") {
            if (value instanceof Int32Array) integers.set(value, address / 4);
            else doubles.set(value, address / 8);
          }
          addresses[i] = address;
          passed[i] = guest.refer(value, address);
          next += footprint(value);
        }
      }
      const status = kernel(...passed);
      refresh();
      for (let i = 0; i < modes.length; i++) {
        const value = args[i];
        if (modes[i] === "r" || value === null || typeof value === "number") continue;
        const start = addresses[i] / value.BYTES_PER_ELEMENT;
        value.set((value instanceof Int32Array ? integers : doubles).subarray(start, start + value.length));
      }
      return status;
    };
  };

  const entries = Object.entries(access).map(([name, modes]) => [
    name,
    wrap(name, modes.replaceAll(" ", "")),
  ]);
  return Object.fromEntries(entries) as Kernels;
}
