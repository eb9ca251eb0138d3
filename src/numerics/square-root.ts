// Sums and conditioning of covariances that are held as factors, which rounding cannot make indefinite.

/** What is left of a row, as a share of its size, below which it is taken for rounding. */
export const roundingShare = 1e-13;
/** Noise under this share of a deviation would lose its digits to cancellation. */
const faintNoise = 1e-3;

/** The lower Cholesky factor of a covariance that may be singular: a pivot that vanishes gives a zero column. */
export function semidefiniteFactor(covariance: Float64Array, n: number, lower: Float64Array): void {
  for (let i = 0; i < n; i++) {
    const row = i * n;
    const variance = covariance[row + i];
    let rest = variance;
    for (let j = 0; j < i; j++) {
      let sum = covariance[row + j];
      for (let k = 0; k < j; k++) sum -= lower[row + k] * lower[j * n + k];
      const entry = sum === 0 || lower[j * n + j] === 0 ? 0 : sum / lower[j * n + j];
      lower[row + j] = entry;
      lower[j * n + i] = 0;
      rest -= entry * entry;
    }
    lower[row + i] = rest <= 1e-14 * variance && rest < Infinity ? 0 : Math.sqrt(rest);
  }
}

/**
 * Reflections that turn [N, A] into [L, 0], for a lower triangular N, so that L L' = N N' + A A'.
 * Each is Potter's update for one row, and so keeps the columns of A centred if they were.
 */
export class Reflections {
  /** N, then L; packed for the size in use. */
  readonly lower: Float64Array;
  /** A, then the reflections' directions. */
  readonly wide: Float64Array;
  /** A row with no noise and no more deviation than this counts as known exactly. */
  readonly floors: Float64Array;
  private readonly noises: Float64Array;
  private size: number = 0;

  constructor(
    rows: number,
    readonly columns: number,
  ) {
    this.lower = new Float64Array(rows * rows);
    this.wide = new Float64Array(rows * columns);
    this.floors = new Float64Array(rows);
    this.noises = new Float64Array(rows);
  }

  absorb(size: number): void {
    const { lower, wide, columns } = this;
    this.size = size;
    for (let k = 0; k < size; k++) {
      const noise = lower[k * size + k];
      let squares = noise * noise;
      for (let at = k * columns, end = at + columns; at < end; at++) squares += wide[at] * wide[at];
      const deviation = Math.sqrt(squares);
      const isKnown = noise === 0 && deviation <= this.floors[k];
      this.noises[k] = noise;
      lower[k * size + k] = isKnown ? 0 : deviation;
      if (!isKnown && k + 1 < size) this.reflect(k, wide, k + 1, size, lower, size);
    }
  }

  /** Takes further rows [0, B] to [G, D], in place. `gains` gets G, with a row for each row of `rows`. */
  carry(rows: Float64Array, first: number, end: number, gains: Float64Array): void {
    const { size, lower } = this;
    for (let at = first * size; at < end * size; at++) gains[at] = 0;
    for (let k = 0; k < size; k++)
      if (lower[k * size + k] !== 0) this.reflect(k, rows, first, end, gains, size);
  }

  private reflect(
    k: number,
    rows: Float64Array,
    first: number,
    end: number,
    pivots: Float64Array,
    size: number,
  ): void {
    const { wide, columns } = this;
    const noise = this.noises[k];
    const deviation = this.lower[k * size + k];
    const inverse = 1 / deviation;
    const shrink = 1 / (deviation + noise);
    const isFaint = noise < faintNoise * deviation;
    const from = k * columns;
    for (let i = first; i < end; i++) {
      const to = i * columns;
      const own = pivots[i * size + k];
      let overlap = 0;
      for (let j = 0; j < columns; j++) overlap += rows[to + j] * wide[from + j];
      const gain = (own * noise + overlap) * inverse;
      const amount = (own + gain) * shrink;
      pivots[i * size + k] = gain;
      if (amount === 0) continue;
      for (let j = 0; j < columns; j++) rows[to + j] -= amount * wide[from + j];
      if (isFaint) this.mend(from, rows, to, gain * noise - own * deviation, noise === 0 ? gain : 0);
    }
  }

  /** Restores a row's overlap with a direction, known in closed form; clears it if only rounding of `size` is left. */
  private mend(from: number, rows: Float64Array, to: number, wanted: number, size: number): void {
    const { wide, columns } = this;
    let overlap = 0;
    let squares = 0;
    let left = 0;
    for (let j = 0; j < columns; j++) {
      overlap += rows[to + j] * wide[from + j];
      squares += wide[from + j] * wide[from + j];
      left += rows[to + j] * rows[to + j];
    }
    if (left < (roundingShare * size) ** 2) rows.fill(0, to, to + columns);
    else for (let j = 0; j < columns; j++) rows[to + j] += ((wanted - overlap) / squares) * wide[from + j];
  }
}
