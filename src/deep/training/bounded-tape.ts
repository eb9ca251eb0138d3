import { checkLimit, limits } from "../../core/limits.js";
import { Tape } from "../../numerics/autodiff/tape.js";

/** A tape that refuses the array which would take one pass over the limit, before it is allocated. */
export class BoundedTape extends Tape {
  private numbersInPass: number = 0;

  /** `advice` names what to make smaller. */
  constructor(private readonly advice: string = "a shorter series, or fewer draws") {
    super();
  }

  override reset(): void {
    super.reset();
    this.numbersInPass = 0;
  }

  override take(size: number): Float64Array {
    this.numbersInPass += size;
    if (this.numbersInPass > limits.tapeNumbers)
      checkLimit(`numbers in one pass of the model (try ${this.advice})`, this.numbersInPass, "tapeNumbers");
    return super.take(size);
  }
}
