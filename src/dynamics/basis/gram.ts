// Sums of products of basis functions over many points. Within a block they follow from far fewer sums of cosines, as in
// Viset, Kullberg, Wesel and Solin, Exploiting Hankel-Toeplitz structures for fast computation of kernel precision
// matrices, 2024.
import { kernels } from "../../backend/choose.js";
import { transposeB } from "../../backend/dense.js";
import { boxesOf } from "./packing.js";
import { type Block, blockSize } from "./sine-basis.js";

/** Functions at a batch of points: size x count. */
export interface Table {
  readonly size: number;
  values: Float64Array;
}

export class WaveTable implements Table {
  readonly size: number;
  values: Float64Array;
  private readonly room: Float64Array;
  private readonly axes: Int32Array;
  private readonly boxes: Float64Array;

  constructor(
    block: Block,
    mostPoints: number,
    private readonly cosines: boolean = false,
  ) {
    this.size = blockSize(block);
    this.values = this.room = new Float64Array(this.size * mostPoints);
    this.axes = new Int32Array(block.flatMap(({ coordinate, count }) => [coordinate, count]));
    this.boxes = boxesOf(block);
  }

  /** `points` is coordinates x count. */
  fill(points: Float64Array, count: number): void {
    if (this.values.length !== this.size * count) this.values = this.room.subarray(0, this.size * count);
    kernels().tabulateWaves(
      Number(this.cosines),
      count,
      points.length / count,
      this.axes,
      this.boxes,
      points,
      this.values,
    );
  }
}

/** A block of a larger matrix, summed over batches of points. */
export interface Sum {
  readonly sums: Float64Array;
  add(points: Float64Array, count: number): void;
  /** Entry (i, j) goes to `out[at + i * rowStride + j * colStride]`. */
  write(out: Float64Array, at: number, rowStride: number, colStride: number): void;
}

/** The sum of left right', for tables that are already filled. */
export class ProductSum implements Sum {
  readonly sums: Float64Array;

  constructor(
    private readonly left: Table,
    private readonly right: Table,
  ) {
    this.sums = new Float64Array(left.size * right.size);
  }

  add(_points: Float64Array, count: number): void {
    const { left, right } = this;
    kernels().multiply(left.size, right.size, count, transposeB, 1, 1, left.values, right.values, this.sums);
  }

  write(out: Float64Array, at: number, rowStride: number, colStride: number): void {
    const cols = this.right.size;
    for (let i = 0; i < this.left.size; i++)
      for (let j = 0; j < cols; j++) out[at + i * rowStride + j * colStride] = this.sums[i * cols + j];
  }
}

const doubled = (block: Block): Block => block.map((axis) => ({ ...axis, count: 2 * axis.count + 1 }));

/** The sum of z z' for one block, by sin(i a) sin(j a) = (cos((i - j) a) - cos((i + j) a)) / 2 along each axis. */
class CosineSum implements Sum {
  readonly sums: Float64Array;
  private readonly halves: WaveTable[];
  private readonly product: ProductSum;
  /** Level k holds the sums over axes k on, with a pair of sines chosen along each earlier axis. */
  private readonly levels: Float64Array[];

  constructor(
    private readonly block: Block,
    mostPoints: number,
  ) {
    const [wide, middle] = [doubled(block), Math.floor(block.length / 2)];
    this.halves = [wide.slice(0, middle), wide.slice(middle)].map(
      (half) => new WaveTable(half, mostPoints, true),
    );
    this.product = new ProductSum(this.halves[0], this.halves[1]);
    this.sums = this.product.sums;
    this.levels = wide.map((_, k) => (k === 0 ? this.sums : new Float64Array(blockSize(wide.slice(k)))));
  }

  add(points: Float64Array, count: number): void {
    for (const half of this.halves) half.fill(points, count);
    this.product.add(points, count);
  }

  write(out: Float64Array, at: number, rowStride: number, colStride: number): void {
    const size = blockSize(this.block);
    this.expand(0, out, at, size * rowStride, size * colStride);
  }

  /** Writes the square of level k, whose sides span `height` and `width` places of `out`. */
  private expand(k: number, out: Float64Array, at: number, height: number, width: number): void {
    const { count, halfWidth } = this.block[k];
    const from = this.levels[k];
    const scale = 0.5 / halfWidth;
    const down = (height / count) | 0;
    const across = (width / count) | 0;
    if (k === this.block.length - 1) {
      for (let i = 0, row = at; i < count; i++, row += down)
        for (let j = 0; j < count; j++)
          out[row + j * across] = scale * (from[Math.abs(i - j)] - from[i + j + 2]);
      return;
    }
    const to = this.levels[k + 1];
    const n = to.length;
    for (let i = 0; i < count; i++) {
      for (let j = 0; j <= i; j++) {
        const near = (i - j) * n;
        const far = (i + j + 2) * n;
        for (let r = 0; r < n; r++) to[r] = scale * (from[near + r] - from[far + r]);
        this.expand(k + 1, out, at + i * down + j * across, down, across);
        if (j < i) this.expand(k + 1, out, at + j * down + i * across, down, across);
      }
    }
  }
}

/** The cheaper way to the sum of z z' for a block, whose functions are in `table`. */
export function gramSum(block: Block, table: Table, mostPoints: number): Sum {
  return 2 * blockSize(doubled(block)) < table.size ** 2
    ? new CosineSum(block, mostPoints)
    : new ProductSum(table, table);
}
