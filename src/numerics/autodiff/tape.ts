// The one reverse-mode autodiff. An operation computes its value at once, and leaves its adjoint on the tape.
import { allocate } from "../../core/limits.js";
import { sizeOf } from "../../core/saved-array.js";

export type Shape = readonly number[];

/** A row-major array. Its memory is the tape's, and holds only until `reset`. */
export interface Tensor {
  readonly tape: Tape;
  readonly shape: Shape;
  readonly value: Float64Array;
  /** The objective's slope in each entry, to which adjoints add. Null for a constant. */
  readonly gradient: Float64Array | null;
}

export class Tape {
  private readonly buffers: Float64Array[] = [];
  private taken: number = 0;
  private readonly adjoints: (() => void)[] = [];

  /** Starts a step. One that asks for the same sizes as the last allocates no array. */
  reset(): void {
    this.taken = 0;
    this.adjoints.length = 0;
  }

  /** Working memory, which holds anything at first. */
  take(size: number): Float64Array {
    const at = this.taken++;
    if (this.buffers[at]?.length !== size) this.buffers[at] = allocate("a tensor", size);
    return this.buffers[at];
  }

  /** Wraps `value`, or else memory for the caller to fill. */
  constant(shape: Shape, value: Float64Array = this.take(sizeOf(shape))): Tensor {
    return { tape: this, shape, value, gradient: null };
  }

  /** A leaf, whose slope `backward` adds to `gradient`. */
  variable(shape: Shape, value: Float64Array, gradient: Float64Array): Tensor {
    return { tape: this, shape, value, gradient };
  }

  /** For an operation's result: a value to write, and a zero gradient if any input has one. */
  output(shape: Shape, inputs: readonly (Tensor | null)[]): Tensor {
    const size = sizeOf(shape);
    const varies = inputs.some((input) => input?.gradient);
    return { tape: this, shape, value: this.take(size), gradient: varies ? this.take(size).fill(0) : null };
  }

  /** `adjoint` gets the gradient of `out`, and adds to those of the inputs. It is dropped if `out` is a constant. */
  record(out: Tensor, adjoint: (gradient: Float64Array) => void): Tensor {
    const { gradient } = out;
    if (gradient) this.adjoints.push(() => adjoint(gradient));
    return out;
  }

  /** Adds the slopes of the sum of `objective` to the variables' gradients. */
  backward(objective: Tensor): void {
    if (!objective.gradient) return;
    objective.gradient.fill(1);
    for (let at = this.adjoints.length - 1; at >= 0; at--) this.adjoints[at]();
  }
}
