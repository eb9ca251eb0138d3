// A typed array of its own costs most of a microsecond, and a fit makes thousands. Small working arrays
// are therefore cut from shared slabs, which are never reused. Nothing that a caller gets may come from here.

const slabBytes = 1 << 17;
let slab = new ArrayBuffer(0);
let used = 0;

export function zeros(length: number): Float64Array {
  const bytes = 8 * length;
  if (bytes > slabBytes / 8) return new Float64Array(length);
  if (used + bytes > slab.byteLength) {
    slab = new ArrayBuffer(slabBytes);
    used = 0;
  }
  used += bytes;
  return new Float64Array(slab, used - bytes, length);
}

export function copyOf(source: Float64Array): Float64Array {
  const copy = zeros(source.length);
  copy.set(source);
  return copy;
}
