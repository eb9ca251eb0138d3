import { access, type Kernels } from "./contract.js";

type KernelArray = Float64Array | Int32Array;
type Argument = number | KernelArray | null;

/** A WebAssembly module whose kernels work on copies of their arrays, in its own memory. */
interface Guest {
  memory: WebAssembly.Memory;
  /** The address of `bytes` free bytes, 16-aligned. They are the caller's until the next `reserve`. */
  reserve(bytes: number): number;
  /** The named kernel. In `args` an array is the address of its copy, or 0 if it is absent. */
  bind(name: string): (args: readonly number[]) => number;
}

/** Each copy follows a header that holds its length and item size, and is padded to align the next. */
const headerBytes = 16;
const footprint = (array: KernelArray): number => headerBytes + Math.ceil(array.byteLength / 16) * 16;

/** Up to this length, a loop copies an array back in less time than it takes to make a view of it. */
const shortLength = 48;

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
    const kernel = guest.bind(name);
    const passed: number[] = Array.from(modes, () => 0);
    return (...args: Argument[]): number => {
      let bytes = 0;
      for (const value of args) if (value !== null && typeof value !== "number") bytes += footprint(value);
      let next = guest.reserve(bytes);
      refresh();
      for (let i = 0; i < modes.length; i++) {
        const value = args[i];
        if (typeof value === "number") passed[i] = value;
        else if (value === null) passed[i] = 0;
        else {
          const address = next + headerBytes;
          integers[next / 4] = value.length;
          integers[next / 4 + 1] = value.BYTES_PER_ELEMENT;
          if (modes[i] !== "w") {
            if (value instanceof Int32Array) integers.set(value, address / 4);
            else doubles.set(value, address / 8);
          }
          passed[i] = address;
          next += footprint(value);
        }
      }
      const status = kernel(passed);
      refresh();
      for (let i = 0; i < modes.length; i++) {
        const value = args[i];
        if (modes[i] === "r" || value === null || typeof value === "number") continue;
        if (value instanceof Int32Array) {
          value.set(integers.subarray(passed[i] / 4, passed[i] / 4 + value.length));
          continue;
        }
        const start = passed[i] / 8;
        if (value.length > shortLength) value.set(doubles.subarray(start, start + value.length));
        else for (let k = 0; k < value.length; k++) value[k] = doubles[start + k];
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
