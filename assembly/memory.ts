// Arrays are addresses in linear memory. Each call's arguments come first, then its working buffers.

declare function outOfMemory(): void;

const headerBytes: usize = 16;
let top: u64 = 0;

function claim(bytes: u64): usize {
  const start = top;
  top += (bytes + 15) & ~15;
  const missing = <i64>((top + 0xffff) >> 16) - memory.size();
  if (top >> 32 !== 0 || (missing > 0 && memory.grow(<i32>missing) < 0)) outOfMemory();
  return <usize>start;
}

/** Forgets all earlier buffers, and returns room for the next call's arguments. */
export function reserve(bytes: f64): usize {
  top = (__heap_base + 15) & ~15;
  return claim(<u64>bytes);
}

function claimZeros(count: i64, itemBytes: i64): usize {
  const address = claim(headerBytes + count * itemBytes) + headerBytes;
  store<i32>(address - headerBytes, <i32>count);
  memory.fill(address, 0, <usize>(count * itemBytes));
  return address;
}

@unmanaged
export class Doubles {
  [key: i32]: f64;

  static zeros(rows: i32, cols: i32 = 1): Doubles {
    return changetype<Doubles>(claimZeros(<i64>rows * cols, 8));
  }
  @inline @operator("[]") get(index: i32): f64 {
    return load<f64>(changetype<usize>(this) + ((<usize>index) << 3));
  }
  @inline @operator("[]=") set(index: i32, value: f64): void {
    store<f64>(changetype<usize>(this) + ((<usize>index) << 3), value);
  }
  /** Entries `index` and `index + 1`. */
  @inline pair(index: i32): v128 {
    return v128.load(changetype<usize>(this) + ((<usize>index) << 3));
  }
  @inline setPair(index: i32, value: v128): void {
    v128.store(changetype<usize>(this) + ((<usize>index) << 3), value);
  }
  /** The entries from `index` on. The view has no `length`. */
  @inline from(index: i32): Doubles {
    return changetype<Doubles>(changetype<usize>(this) + ((<usize>index) << 3));
  }
  @inline get given(): bool {
    return changetype<usize>(this) !== 0;
  }
  @inline get length(): i32 {
    return load<i32>(changetype<usize>(this) - headerBytes);
  }
  @inline copy(source: Doubles, count: i32): void {
    memory.copy(changetype<usize>(this), changetype<usize>(source), (<usize>count) << 3);
  }
  @inline clear(count: i32): void {
    memory.fill(changetype<usize>(this), 0, (<usize>count) << 3);
  }
}

@unmanaged
export class Integers {
  [key: i32]: i32;

  static zeros(count: i32): Integers {
    return changetype<Integers>(claimZeros(count, 4));
  }
  @inline @operator("[]") get(index: i32): i32 {
    return load<i32>(changetype<usize>(this) + ((<usize>index) << 2));
  }
  @inline @operator("[]=") set(index: i32, value: i32): void {
    store<i32>(changetype<usize>(this) + ((<usize>index) << 2), value);
  }
  @inline get given(): bool {
    return changetype<usize>(this) !== 0;
  }
  @inline get length(): i32 {
    return load<i32>(changetype<usize>(this) - headerBytes);
  }
}

/** A zeroed record of an unmanaged class, which lasts until the next call. */
export function record<T>(): T {
  return changetype<T>(claimZeros(1, offsetof<T>()));
}

export const absent: Doubles = changetype<Doubles>(0);
