// Dau and Chopin, On backward smoothing algorithms, 2023: each path steps back to its particle's parent, and
// then tries others by Metropolis-Hastings. That needs no bound on the transition's density.
import { kernels } from "../backend/choose.js";
import { createCloud, gather } from "../models/cloud.js";
import type { Cloud, Dynamics } from "../models/dynamics.js";
import type { Step, Timeline } from "../models/timeline.js";
import type { Random } from "../numerics/random.js";
import { Resampler } from "../numerics/resampling.js";
import type { Mover } from "./engine.js";
import type { History } from "./history.js";

/** Other parents that a path tries at each row. */
const tries = 2;

type Marginal = NonNullable<Mover["marginal"]>;

/** How paths step back among one kind of particle. */
export interface Reversal {
  states: number;
  /** Without it, paths only follow their ancestry. */
  density?: NonNullable<Marginal["back"]>["density"];
  /** Writes the paths' states at the particles `indices`. `later` is null at the last row. */
  place(from: Cloud, indices: Int32Array, later: Cloud | null, to: Cloud, step: Step, random: Random): void;
}

/** For particles that are points. With null `dynamics`, paths only follow their ancestry. */
export function plainReversal(states: number, dynamics: Dynamics | null): Reversal {
  return {
    states,
    density: dynamics
      ? (from, indices, next, out, step) =>
          dynamics.addLogTransition(from, indices, next, out.subarray(0, next.count).fill(0), step)
      : undefined,
    place: (from, indices, _later, to) => gather(from, indices, to),
  };
}

/** For particles that carry a law: a parent is weighed with that law integrated out, which is then drawn from. */
export function marginalReversal(states: number, { drawStates, back }: Required<Marginal>): Reversal {
  return {
    states,
    density: back.density,
    place: (from, indices, later, to, step, random) =>
      later
        ? back.drawStates(from, indices, later, to, step, random)
        : drawStates(from, indices, to, step, random),
  };
}

export class BackwardSampler {
  private readonly resampler: Resampler;
  private readonly indices: Int32Array;
  private readonly clouds: Cloud[];
  /** Log-densities, then their numbers of dimensions. */
  private readonly held: Float64Array;
  private readonly offered: Float64Array;
  private readonly uniforms: Float64Array;
  private readonly logUniforms: Float64Array;

  constructor(
    private readonly history: History,
    private readonly reversal: Reversal,
    paths: number,
    private readonly random: Random,
  ) {
    this.clouds = [0, 1].map(() => createCloud(reversal.states, paths));
    this.resampler = new Resampler("systematic", new Int32Array(paths));
    this.indices = new Int32Array(paths);
    [this.held, this.offered, this.uniforms, this.logUniforms] = [2, 2, 1, 1].map(
      (columns) => new Float64Array(columns * paths),
    );
  }

  /** Visits the rows from last to first, with each path's state there and the particle that it comes from. */
  run(timeline: Timeline, visit: (row: number, states: Cloud, indices: Int32Array) => void): void {
    const { history, indices, clouds } = this;
    for (let row = history.rows - 1; row >= 0; row--) {
      const later = row < history.rows - 1 ? clouds[(row + 1) % 2] : null;
      const [states, step] = [clouds[row % 2], timeline.at(later ? row + 1 : row)];
      if (later) {
        const parents = history.parentsAt(row + 1);
        for (let i = 0; i < indices.length; i++) indices[i] = parents[indices[i]];
        this.tryOtherParents(later, step);
      } else indices.set(this.draw(history.weightsAt(row)));
      this.reversal.place(history.cloudAt(row), indices, later, states, step, this.random);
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

  private tryOtherParents(later: Cloud, step: Step): void {
    const { history, indices, held, offered, logUniforms } = this;
    const { density } = this.reversal;
    if (!density) return;
    const before = history.cloudAt(step.row - 1);
    density(before, indices, later, held, step);
    for (let turn = 0; turn < tries; turn++) {
      const others = this.draw(history.weightsAt(step.row - 1));
      density(before, others, later, offered, step);
      kernels().mapExpOrLog(1, indices.length, this.random.fillUniform(this.uniforms), logUniforms);
      for (let i = 0; i < indices.length; i++) {
        // A move without noise gives NaN here, and so keeps its parent.
        if (!(logUniforms[i] < offered[i] - held[i])) continue;
        // Densities in different dimensions cannot be compared, and only the held one is known to apply.
        if (offered[later.count + i] !== held[later.count + i]) continue;
        indices[i] = others[i];
        held[i] = offered[i];
      }
    }
  }
}
