import { range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { StepSize } from "../../sampling/block-moves.js";
import type { Draw, Observations } from "./draw.js";
import { type Frame, writePoint } from "./frame.js";
import { LinearProposal } from "./linear-proposal.js";
import type { Observer } from "./observer.js";
import type { Rotation } from "./rotation.js";
import type { Lookup, Table } from "./table.js";

/** g as a sweep has drawn it, and the table as seen from each step of the present path. */
export interface Steps {
  table: Table;
  rotation: Rotation;
  points: Float64Array;
  lookup: Lookup;
}

/** log N(x; mean, noise + leftover signal), up to a constant, for a row of `states` and a row of `means`. */
function stepDensity(
  { size: q, W, gains }: Rotation,
  states: Float64Array,
  stateRow: number,
  means: Float64Array,
  meanRow: number,
  leftover: number,
): number {
  let sum = 0;
  for (let j = 0; j < q; j++) {
    let error = 0;
    for (let k = 0; k < q; k++) error += W[j * q + k] * (states[stateRow * q + k] - means[meanRow * q + k]);
    const variance = 1 + gains[j] * leftover;
    sum += Math.log(variance) + error ** 2 / variance;
  }
  return -sum / 2;
}

/**
 * Metropolis-Hastings on each state in turn, with the linear model's proposal or a random walk. The even states go
 * first, then the odd ones: no proposal then waits for another, so the table is read for all of them in one solve.
 */
export class PathMoves {
  /** The walk's step for x[0] and the states with no data, and for the rest. */
  private readonly sizes: StepSize[] = [new StepSize(0.4, 0.4), new StepSize(0.2, 0.4)];
  /** The share of proposals that are linear. It follows their acceptance rate in the warm-up. */
  linearShare: number = 0.3;
  private readonly slots: Int32Array;

  constructor(
    private readonly frame: Frame,
    data: Observations,
    private readonly draw: Draw,
  ) {
    this.slots = new Int32Array(data.length + 1).fill(-1);
    for (const [slot, t] of data.times.entries()) this.slots[t] = slot;
  }

  /** Returns the share accepted. */
  move(
    { table, rotation, points, lookup }: Steps,
    observer: Observer,
    random: Random,
    isWarmup: boolean,
  ): number {
    const { frame, slots, draw } = this;
    const { states: q, dimensions: d } = frame;
    const { path, weights, transition } = draw;
    const T = slots.length - 1;
    // Row t of each is the law of x[t + 1].
    const [means, leftovers] = [
      table.means(points, lookup, transition.coefficients, weights),
      lookup.leftovers.slice(),
    ];
    const linear = new LinearProposal(frame, draw, rotation, observer);
    const arrival = (t: number, states: Float64Array, row: number): number => {
      if (t > 0) return stepDensity(rotation, states, row, means, t - 1, leftovers[t - 1]);
      let sum = 0;
      for (let k = 0; k < q; k++) sum -= states[row * q + k] ** 2 / 2;
      return sum;
    };
    // By kind of proposal: the two walks, then the linear one.
    const [tried, accepted] = [new Float64Array(3), new Float64Array(3)];

    for (let parity = 0; parity <= Math.min(1, T); parity++) {
      const count = Math.floor((T - parity) / 2) + 1;
      const proposals = random.fillNormal(new Float64Array(count * q));
      const uniforms = random.fillUniform(new Float64Array(2 * count));
      const [kinds, logRatios, onward] = [
        new Uint8Array(count),
        new Float64Array(count),
        new Float64Array(count * d),
      ];
      for (let i = 0, t = parity; t <= T; i++, t += 2) {
        kinds[i] = uniforms[count + i] < this.linearShare ? 2 : Number(slots[t] >= 0);
        if (kinds[i] === 2)
          logRatios[i] = linear.propose(t, slots[t], proposals.subarray(i * q, (i + 1) * q));
        else
          for (let k = 0; k < q; k++)
            proposals[i * q + k] = path[t * q + k] + this.sizes[kinds[i]].size * proposals[i * q + k];
        writePoint(frame, t + 1, proposals, i, onward, i);
      }
      const seen = table.lookUp(onward);
      const nextMeans = table.means(onward, seen, transition.coefficients, weights);
      for (let i = 0, t = parity; t <= T; i++, t += 2) {
        let logRatio = logRatios[i] + arrival(t, proposals, i) - arrival(t, path, t);
        if (t < T)
          logRatio +=
            stepDensity(rotation, path, t + 1, nextMeans, i, seen.leftovers[i]) - arrival(t + 1, path, t + 1);
        if (slots[t] >= 0)
          logRatio += -observer.current(slots[t]) + observer.proposed(slots[t], proposals, i);
        tried[kinds[i]]++;
        if (!(Math.log(uniforms[i]) < logRatio)) continue;
        accepted[kinds[i]]++;
        if (slots[t] >= 0) observer.accept(slots[t]);
        for (let k = 0; k < q; k++) path[t * q + k] = proposals[i * q + k];
        if (t === T) continue;
        for (let k = 0; k < q; k++) means[t * q + k] = nextMeans[i * q + k];
        leftovers[t] = seen.leftovers[i];
      }
    }
    if (isWarmup) this.learn(range(0, 3).map((kind) => accepted[kind] / tried[kind]));
    return (accepted[0] + accepted[1] + accepted[2]) / (T + 1);
  }

  save(): number[][] {
    return [...this.sizes.map((size) => size.save()), [this.linearShare]];
  }

  restore(saved: readonly number[][]): void {
    for (const [i, size] of this.sizes.entries()) size.restore(saved[i]);
    [this.linearShare] = saved[2];
  }

  /** A rate is NaN if its kind was not tried. */
  private learn(rates: readonly number[]): void {
    for (const [i, size] of this.sizes.entries()) if (rates[i] >= 0) size.learn(rates[i]);
    if (rates[2] >= 0) this.linearShare += (Math.min(0.7, Math.max(0.1, rates[2])) - this.linearShare) / 20;
  }
}
