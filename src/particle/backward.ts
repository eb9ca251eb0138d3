// Dau and Chopin, On backward smoothing algorithms, 2023: each path steps back to its particle's parent, and
// then tries others by Metropolis-Hastings. That needs no bound on the transition's density.
import { kernels } from "../backend/choose.js";
import { createCloud, gather } from "../models/cloud.js";
import type { Cloud, Dynamics } from "../models/dynamics.js";
import type { Step, Timeline } from "../models/timeline.js";
import type { Random } from "../numerics/random.js";
import { Resampler } from "../numerics/resampling.js";
import type { History } from "./history.js";

/** Other parents that a path tries at each row. */
const tries = 2;

export class BackwardSampler {
  private readonly resampler: Resampler;
  private readonly indices: Int32Array;
  private readonly states: Cloud;
  private readonly held: Float64Array;
  private readonly offered: Float64Array;
  private readonly uniforms: Float64Array;
  private readonly logUniforms: Float64Array;

  /** With null `dynamics`, paths only follow their ancestry. */
  constructor(
    private readonly history: History,
    private readonly dynamics: Dynamics | null,
    paths: number,
    private readonly random: Random,
  ) {
    this.states = createCloud(history.states, paths);
    this.resampler = new Resampler("systematic", new Int32Array(paths));
    this.indices = new Int32Array(paths);
    [this.held, this.offered, this.uniforms, this.logUniforms] = [0, 1, 2, 3].map(
      () => new Float64Array(paths),
    );
  }

  /** Visits the rows from last to first, with each path's state there and the particle that it comes from. */
  run(timeline: Timeline, visit: (row: number, states: Cloud, indices: Int32Array) => void): void {
    const { history, indices, states } = this;
    for (let row = history.rows - 1; row >= 0; row--) {
      if (row === history.rows - 1) indices.set(this.draw(history.weightsAt(row)));
      else {
        const parents = history.parentsAt(row + 1);
        for (let i = 0; i < indices.length; i++) indices[i] = parents[indices[i]];
        if (this.dynamics) this.tryOtherParents(this.dynamics, timeline.at(row + 1));
      }
      gather(history.cloudAt(row), indices, states);
      visit(row, states, indices);
    }
  }

  /** Shuffled, so that each entry has the law of the weights, whichever path it is offered to. */
  private draw(weights: Float64Array): Int32Array {
    const drawn = this.resampler.draw(weights, this.random);
    const uniforms = this.random.fillUniform(this.uniforms);
    for (let i = drawn.length - 1; i > 0; i--) {
      const other = Math.min(i, Math.floor(uniforms[i] * (i + 1)));
      const kept = drawn[i];
      drawn[i] = drawn[other];
      drawn[other] = kept;
    }
    return drawn;
  }

  private tryOtherParents(dynamics: Dynamics, step: Step): void {
    const { history, indices, states, held, offered, logUniforms } = this;
    const before = history.cloudAt(step.row - 1);
    dynamics.addLogTransition(before, indices, states, held.fill(0), step);
    for (let turn = 0; turn < tries; turn++) {
      const others = this.draw(history.weightsAt(step.row - 1));
      dynamics.addLogTransition(before, others, states, offered.fill(0), step);
      kernels().mapExpOrLog(1, indices.length, this.random.fillUniform(this.uniforms), logUniforms);
      for (let i = 0; i < indices.length; i++) {
        // A move without noise gives NaN here, and so keeps its parent.
        if (!(logUniforms[i] < offered[i] - held[i])) continue;
        indices[i] = others[i];
        held[i] = offered[i];
      }
    }
  }
}
