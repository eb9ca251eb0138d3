// Kernels along time, stacked, with a copy of their state for each of m places in space (one, without space):
//   A = I (x) A_t,  Q = K (x) Q_t,  P0 = K (x) I,  H = w (x) H_t.
// Wilkinson, Chang, Andersen and Solin, State space expectation propagation, 2020, section 3.6.
import { kernels } from "../../backend/choose.js";
import { allocate, checkLimit } from "../../core/limits.js";
import type { Approximation } from "../../core/results.js";
import { dot, identity } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { StateSpaceForm } from "../state-space/form.js";
import { blockSteps, keptStretchesOf, type Stretch } from "../state-space/passes.js";
import { MarkovSlopes } from "./adjoint-markov.js";
import { fewStates, moveFew } from "./prior-few.js";
import type { Space } from "./prior-space.js";
import type { Reading, State, System, SystemSlopes } from "./prior-system.js";

/** A form whose blocks are in order of their latent function: `owners` has that of each. */
export interface Stack {
  form: StateSpaceForm;
  owners: readonly number[];
  latents: number;
}

function firstRowsOf(time: Float64Array): Int32Array {
  const firstRows = new Int32Array(time.length + 1);
  let steps = 0;
  for (let row = 0; row < time.length; row++)
    if (row === 0 || time[row] !== time[row - 1]) firstRows[steps++] = row;
  firstRows[steps] = time.length;
  return firstRows.subarray(0, steps + 1);
}

export class MarkovSystem implements System {
  readonly size: number;
  readonly latents: number;
  readonly firstRows: Int32Array;
  readonly approximation: Approximation | undefined;
  /** For each state of one copy, where its block starts and ends. */
  readonly lows: Int32Array;
  readonly highs: Int32Array;
  /** H_t at the row last read, for each block. */
  readonly heights: Float64Array;
  readonly copies: number;
  readonly sizes: Int32Array;
  readonly isFew: boolean;
  private readonly reading: Reading;
  private readonly span: number;
  private readonly stretchAt: (start: number) => Stretch;
  private stretch: Stretch | undefined;
  /** K. */
  private readonly among: Float64Array;

  constructor(
    readonly stack: Stack,
    readonly time: Float64Array,
    readonly space: Space | null,
  ) {
    const { form, latents } = stack;
    this.copies = space?.count ?? 1;
    this.size = form.size * this.copies;
    checkLimit("states (those along time, for each place or inducing point)", this.size, "states");
    this.latents = latents;
    this.approximation = form.approximation;
    this.firstRows = firstRowsOf(time);
    const steps = this.firstRows.length - 1;
    const times =
      steps === time.length ? time : new Float64Array(steps).map((_, k) => time[this.firstRows[k]]);
    [this.span, this.stretchAt] = [blockSteps(form.size), keptStretchesOf(form, times)];
    [this.lows, this.highs] = [new Int32Array(form.size), new Int32Array(form.size)];
    for (const { start, size } of form.blocks) {
      this.lows.fill(start, start, start + size);
      this.highs.fill(start + size, start, start + size);
    }
    const entries = form.blocks.length * this.copies;
    this.reading = {
      starts: new Int32Array(latents + 1),
      columns: new Int32Array(entries),
      weights: new Float64Array(entries),
      residual: new Float64Array(latents),
    };
    this.heights = new Float64Array(form.blocks.length);
    this.among = space?.covariance ?? Float64Array.of(1);
    this.sizes = Int32Array.from(form.blocks, ({ size }) => size);
    this.isFew = !space && form.size <= fewStates;
    if (!space) this.write(0);
  }

  initialCovariance(): Float64Array {
    const [n, s, m] = [this.size, this.stack.form.size, this.copies];
    const P = new Float64Array(n * n);
    for (let k = 0; k < m; k++)
      for (let l = 0; l < m; l++)
        for (let i = 0; i < s; i++) P[(k * s + i) * n + l * s + i] = this.among[k * m + l];
    return P;
  }

  /** The transitions that include the one into `step`. */
  stretchOf(step: number): Stretch {
    const { stretch, span } = this;
    if (stretch && step >= stretch.start && step < stretch.start + span) return stretch;
    this.stretch = this.stretchAt(step - (step % span));
    return this.stretch;
  }

  advance(step: number, state: State): void {
    this.move(step, state, false);
  }

  retreat(step: number, adjoint: State): void {
    this.move(step, adjoint, true);
  }

  private move(step: number, state: State, reverse: boolean): void {
    const { start, A, Q } = this.stretchOf(step);
    const s = this.lows.length;
    const at = (step - start) * s * s;
    if (this.isFew) {
      moveFew(state, A, at, reverse ? 1 : s, reverse ? s : 1, reverse ? null : Q);
      return;
    }
    const [ownA, ownQ] = [A.subarray(at, at + s * s), Q.subarray(at, at + s * s)];
    kernels().moveCopies(
      s,
      this.copies,
      this.sizes,
      ownA,
      Number(reverse),
      ownQ,
      this.among,
      state.vector,
      state.matrix,
    );
  }

  read(row: number): Reading {
    if (this.space || this.stack.form.observationVaries) this.write(row);
    return this.reading;
  }

  /** A block's entries are together: one, or one for each copy if the row lies between the places. */
  private write(row: number): void {
    const { space, copies, heights } = this;
    const { form, owners } = this.stack;
    const { starts, columns, weights, residual } = this.reading;
    const place = space ? space.places[row] : 0;
    residual.fill(0);
    for (let b = 0, e = 0; b < owners.length; b++) {
      const block = form.blocks[b];
      heights[b] = block.amplitude * form.growth(block, this.time[row]);
      if (!space || place >= 0) {
        columns[e] = place * form.size + block.start;
        weights[e++] = heights[b];
      } else {
        for (let copy = 0; copy < copies; copy++) {
          columns[e] = copy * form.size + block.start;
          weights[e++] = heights[b] * space.weights[~place * copies + copy];
        }
        residual[owners[b]] += heights[b] ** 2 * space.residual[~place];
      }
      starts[owners[b] + 1] = e;
    }
  }

  slopes(free: readonly number[]): SystemSlopes {
    return new MarkovSlopes(this, free);
  }

  draw(draws: number, random: Random): Float64Array {
    const { size: n, latents: q, copies: m, firstRows, lows, highs } = this;
    const [s, rows] = [lows.length, this.time.length];
    const out = allocate("the draws", draws * rows * q);
    const states = allocate("the states of the draws", draws * n);
    const [shocks, next, inTime, inSpace] = [n, n, s * s, m * m].map((size) => new Float64Array(size));
    semidefiniteFactor(this.among, m, inSpace);
    for (let step = 0; step + 1 < firstRows.length; step++) {
      const { start, A, Q } = this.stretchOf(step);
      const at = (step - start) * s * s;
      semidefiniteFactor(step > 0 ? Q.subarray(at, at + s * s) : identity(s), s, inTime);
      for (let path = 0; path < draws; path++) {
        random.fillNormal(next);
        for (let i = 0; i < s; i++)
          for (let k = 0; k < m; k++) shocks[i * m + k] = dot(inTime, i * s, next, k * s, i + 1);
        for (let k = 0; k < m; k++) {
          for (let i = 0; i < s; i++) {
            const kept = dot(A, at + i * s + lows[i], states, path * n + k * s + lows[i], highs[i] - lows[i]);
            next[k * s + i] = kept + dot(inSpace, k * m, shocks, i * m, k + 1);
          }
        }
        states.set(next, path * n);
      }
      for (let row = firstRows[step]; row < firstRows[step + 1]; row++) {
        const { starts, columns, weights, residual } = this.read(row);
        for (let path = 0; path < draws; path++) {
          for (let j = 0; j < q; j++) {
            let sum =
              residual[j] > 0 ? Math.sqrt(residual[j]) * random.fillNormal(shocks.subarray(0, 1))[0] : 0;
            for (let e = starts[j]; e < starts[j + 1]; e++) sum += weights[e] * states[path * n + columns[e]];
            out[(path * rows + row) * q + j] = sum;
          }
        }
      }
    }
    return out;
  }
}
