// The one reverse-mode autodiff. An operation computes its value at once, and leaves its adjoint on the tape.
import { allocate } from "../../core/limits.js";
import { span } from "./shapes.js";

export type Shape = readonly number[];

/** A row-major array. Its memory is the tape's, and holds only until `reset`. */
export interface Tensor {
  /** @internal */
  readonly tape: Tape;
  readonly shape: Shape;
  readonly value: Float64Array;
  /** The objective's slope in each entry, to which adjoints add. Null for a constant. */
  readonly gradient: Float64Array | null;
}

/** A place on the tape, for `rewind`. */
export interface Mark {
  readonly taken: number;
  readonly block: number;
  readonly used: number;
  readonly recorded: number;
}

/** Numbers in the first block of memory. Each further block has twice as many, up to `largestBlock`. */
const firstBlock = 1 << 12;
const largestBlock = 1 << 20;

export class Tape {
  /** Arrays are cut from these in order, so a step of other sizes than the last still finds its memory here. */
  private readonly blocks: Float64Array[] = [];
  private block: number = -1;
  private used: number = 0;
  /** The arrays of the last step, and the block and place that each was cut from. */
  private readonly arrays: Float64Array[] = [];
  private readonly sources: Float64Array[] = [];
  private readonly starts: number[] = [];
  private taken: number = 0;
  private readonly adjoints: ((gradient: Float64Array) => void)[] = [];
  private readonly gradients: Float64Array[] = [];
  private spare: Float64Array = new Float64Array(0);

  /** How many numbers it has memory for. */
  get capacity(): number {
    return this.blocks.reduce((total, block) => total + block.length, this.spare.length);
  }

  /** Starts a step, in the memory of the last. */
  reset(): void {
    this.block = -1;
    this.used = this.taken = 0;
    this.adjoints.length = this.gradients.length = 0;
  }

  /** Working memory, which holds anything at first. */
  take(size: number): Float64Array {
    if (this.block < 0 || this.used + size > this.blocks[this.block].length) this.openBlock(size);
    const source = this.blocks[this.block];
    const start = this.used;
    const at = this.taken++;
    this.used += size;
    if (this.sources[at] !== source || this.starts[at] !== start || this.arrays[at].length !== size) {
      this.sources[at] = source;
      this.starts[at] = start;
      this.arrays[at] = source.subarray(start, start + size);
    }
    return this.arrays[at];
  }

  private openBlock(size: number): void {
    const at = this.block + 1;
    if (at === this.blocks.length || this.blocks[at].length < size) {
      const usual = Math.min(largestBlock, firstBlock * 2 ** at);
      this.blocks[at] = allocate("a tensor", Math.max(size, usual));
    }
    this.block = at;
    this.used = 0;
  }

  mark(): Mark {
    return { taken: this.taken, block: this.block, used: this.used, recorded: this.adjoints.length };
  }

  /**
   * Bounds the memory of a long run without gradients: frees all that was made since `mark`, and returns copies of
   * `kept`, as in `[state] = tape.rewind(mark, [state])`. If an adjoint needs that memory, it frees nothing.
   */
  rewind(mark: Mark, kept: readonly Tensor[] = []): Tensor[] {
    if (this.adjoints.length > mark.recorded) return [...kept];
    ({ taken: this.taken, block: this.block, used: this.used } = mark);
    if (kept.length === 0) return [];
    const total = kept.reduce((size, { value }) => size + value.length, 0);
    if (this.spare.length < total) this.spare = allocate("a tensor", total);
    let end = 0;
    for (const { value } of kept) {
      this.spare.set(value, end);
      end += value.length;
    }
    end = 0;
    return kept.map((tensor) => {
      const start = end;
      end += tensor.value.length;
      // With no adjoint since the mark, one that has a gradient is older than the mark.
      if (tensor.gradient) return tensor;
      const copy = this.constant(tensor.shape);
      copy.value.set(this.spare.subarray(start, end));
      return copy;
    });
  }

  /** Wraps `value`, or else memory for the caller to fill. */
  constant(shape: Shape, value: Float64Array = this.take(span(shape, 0))): Tensor {
    return { tape: this, shape, value, gradient: null };
  }

  /** A leaf, whose slope `backward` adds to `gradient`. */
  variable(shape: Shape, value: Float64Array, gradient: Float64Array): Tensor {
    return { tape: this, shape, value, gradient };
  }

  /** For an operation's result: a value to write, and a zero gradient if any input has one. */
  output(shape: Shape, inputs: readonly (Tensor | null)[]): Tensor {
    const size = span(shape, 0);
    let varies = false;
    for (let i = 0; i < inputs.length; i++) if (inputs[i]?.gradient) varies = true;
    return { tape: this, shape, value: this.take(size), gradient: varies ? this.take(size).fill(0) : null };
  }

  /** `adjoint` gets the gradient of `out`, and adds to those of the inputs. It is dropped if `out` is a constant. */
  record(out: Tensor, adjoint: (gradient: Float64Array) => void): Tensor {
    if (out.gradient) {
      this.adjoints.push(adjoint);
      this.gradients.push(out.gradient);
    }
    return out;
  }

  /** Adds the slopes of the sum of `objective` to the variables' gradients. */
  backward(objective: Tensor): void {
    const { gradient } = objective;
    if (!gradient) return;
    for (let i = 0; i < gradient.length; i++) gradient[i] += 1;
    for (let at = this.adjoints.length - 1; at >= 0; at--) this.adjoints[at](this.gradients[at]);
  }
}
