import { checkLimit, limits } from "../../core/limits.js";
import { type Mark, Tape, type Tensor } from "../../numerics/autodiff/tape.js";

type CountedMark = Mark & { readonly numbersHeld?: number };

/** A tape that refuses the array which would take one pass over the limit, before it is allocated. */
export class BoundedTape extends Tape {
  private numbersHeld: number = 0;

  /** `advice` names what to make smaller. */
  constructor(private readonly advice: string = "a shorter series, or fewer draws") {
    super();
  }

  override reset(): void {
    super.reset();
    this.numbersHeld = 0;
  }

  override take(size: number): Float64Array {
    this.numbersHeld += size;
    if (this.numbersHeld > limits.tapeNumbers)
      checkLimit(`numbers in one pass of the model (try ${this.advice})`, this.numbersHeld, "tapeNumbers");
    return super.take(size);
  }

  override mark(): CountedMark {
    return { ...super.mark(), numbersHeld: this.numbersHeld };
  }

  override rewind(mark: CountedMark, kept?: readonly Tensor[]): Tensor[] {
    const frees = super.mark().recorded === mark.recorded;
    if (frees) this.numbersHeld = mark.numbersHeld ?? this.numbersHeld;
    return super.rewind(mark, kept);
  }
}
