// The Gaussian potentials that neighbouring slices pass to each other. Either may be singular or indefinite.
import { allocate } from "../../core/limits.js";
import { addCrossed, solveLower, times } from "../../numerics/small-matrices.js";

/**
 * Minus its logarithm is slope' d + d' precision d / 2. For a backward message d = x - centre. A forward
 * message lives on x = centre + basis d, which lets it say that a combination of the states is known exactly.
 */
export class Message {
  readonly record: Float64Array;
  readonly centre: Float64Array;
  readonly slope: Float64Array;
  readonly precision: Float64Array;
  /** Lower triangular. Empty in a backward message. */
  readonly basis: Float64Array;

  constructor(n: number, hasBasis: boolean) {
    this.record = new Float64Array(2 * n + (hasBasis ? 2 : 1) * n * n);
    this.centre = this.record.subarray(0, n);
    this.slope = this.record.subarray(n, 2 * n);
    this.precision = this.record.subarray(2 * n, 2 * n + n * n);
    this.basis = this.record.subarray(2 * n + n * n);
  }

  /** Returns minus the logarithm at d, and writes its gradient. */
  energy(d: Float64Array, gradient: Float64Array): number {
    const { slope, precision } = this;
    const n = slope.length;
    let sum = 0;
    for (let i = 0; i < n; i++) {
      let pull = 0;
      for (let j = 0; j < n; j++) pull += precision[i * n + j] * d[j];
      gradient[i] = slope[i] + pull;
      sum += d[i] * (slope[i] + pull / 2);
    }
    return sum;
  }
}

/** The messages of one direction, all flat at first. */
export class MessageStore {
  private readonly tape: Float64Array;
  private readonly old: Message;
  private readonly shift: Float64Array;
  private readonly gradient: Float64Array;
  private readonly change: Float64Array;
  private readonly spare: Float64Array;

  constructor(length: number, n: number, hasBasis: boolean) {
    this.old = new Message(n, hasBasis);
    this.tape = allocate("the smoother's messages", length * this.old.record.length);
    this.shift = new Float64Array(n);
    this.gradient = new Float64Array(n);
    this.change = new Float64Array(n * n);
    this.spare = new Float64Array(n * n);
  }

  read(at: number, { record }: Message): void {
    for (let i = 0; i < record.length; i++) record[i] = this.tape[at * record.length + i];
  }

  /** Keeps `share` of the message's natural parameters, and the rest of those that it replaces. */
  write(at: number, message: Message, share: number): void {
    if (share < 1) this.damp(at, message, share);
    this.tape.set(message.record, at * message.record.length);
  }

  private damp(at: number, { centre, slope, precision, basis }: Message, share: number): void {
    const { old, shift, gradient, change, spare } = this;
    const n = centre.length;
    this.read(at, old);
    for (let i = 0; i < n; i++) shift[i] = centre[i] - old.centre[i];
    for (let i = 0; i < n; i++) slope[i] *= share;
    for (let i = 0; i < n * n; i++) precision[i] *= share;
    if (basis.length === 0) {
      old.energy(shift, gradient);
      for (let i = 0; i < n; i++) slope[i] += (1 - share) * gradient[i];
      for (let i = 0; i < n * n; i++) precision[i] += (1 - share) * old.precision[i];
      return;
    }
    // The old coordinates are shift + change x the new ones.
    change.set(basis);
    solveLower(old.basis, n, change, n);
    solveLower(old.basis, n, shift, 1);
    old.energy(shift, gradient);
    addCrossed(1 - share, change, gradient, n, n, 1, slope);
    times(old.precision, change, n, n, n, spare);
    addCrossed(1 - share, change, spare, n, n, n, precision);
    for (let i = 0; i < n; i++) if (basis[i * n + i] === 0) precision[i * n + i] = 1;
  }
}
