import { allocate } from "../core/limits.js";
import type { Cloud } from "./dynamics.js";

export function createCloud(columns: number, count: number): Cloud {
  return { count, data: allocate("the particles", columns * count) };
}

export function columnAt({ data, count }: Cloud, column: number): Float64Array {
  return data.subarray(column * count, (column + 1) * count);
}

/** Copies the particles at `ancestors`, or all in order, in the columns from `first` to `end`. */
export function gather(
  from: Cloud,
  ancestors: Int32Array | null,
  to: Cloud,
  first: number = 0,
  end: number = to.data.length / to.count,
): void {
  const { count, data } = to;
  const parents = from.data;
  if (!ancestors && from.count === count) {
    data.set(parents.subarray(first * count, end * count), first * count);
    return;
  }
  for (let column = first; column < end; column++) {
    const [source, target] = [column * from.count, column * count];
    for (let i = 0; i < count; i++) data[target + i] = parents[source + (ancestors ? ancestors[i] : i)];
  }
}

/** Spare clouds, kept from call to call by their size. */
export class SpareClouds {
  private readonly clouds: Cloud[] = [];

  constructor(private readonly columns: number) {}

  get(count: number, which: number = 0): Cloud {
    if (this.clouds[which]?.count !== count) this.clouds[which] = createCloud(this.columns, count);
    return this.clouds[which];
  }
}
