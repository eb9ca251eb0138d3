// One pass of particles through a batch of windows, under any of the objectives. Ishizone, Higuchi and Nakamura,
// "Ensemble Kalman variational objective: nonlinear latent time-series model inference by a hybrid of variational
// inference and ensemble Kalman filter".
import { add, filled, pick, stopGradient, subtract } from "../../numerics/autodiff/index.js";
import type { Tape, Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope } from "../../numerics/autodiff/weights.js";
import type { Random } from "../../numerics/random.js";
import { Resampler } from "../../numerics/resampling.js";
import type { Particles, Proposal } from "./architecture.js";
import { ensembleUpdate, inflate } from "./ensemble-update.js";
import { addLogDensity, checkLaw, draw, fillGaps, type Law, splitGaps, spread } from "./laws.js";
import type { NeuralNetwork } from "./network.js";
import type { SweepSettings } from "./settings.js";
import { addLogMean, addResamplingScore, descend } from "./weighing.js";

/** Scaled windows, each [steps, sequences, width], with NaN at gaps. */
export interface Stretch {
  values: Tensor;
  inputs: Tensor | null;
}

/** What particles carry from one row to the next. */
export type Cloud = Omit<Particles, "inputs">;

/**
 * To "train" on the objective; to "estimate" a likelihood, for which the start must not read the data; or to "infer"
 * the states, from the means of any outer codes.
 */
export type Purpose = "train" | "estimate" | "infer";

/** A copy that outlives the tape's next reset. */
export function kept<T extends Tensor | null>(x: T): T {
  return (x && { ...x, value: x.value.slice(), gradient: null }) as T;
}

export function firstMemory({ architecture }: NeuralNetwork, tape: Tape, rows: number): Tensor | null {
  return architecture.memory ? filled(tape, [rows, architecture.memory]) : null;
}

export class Sweep {
  /** The particles as drawn, which f and g weigh; and after the update, from which q goes on. Only EnKO's differ. */
  private drawn: Cloud | null = null;
  updated: Cloud | null = null;
  /** The updated states with the memory from before the row, as g reads them. They last for a visit. */
  now: Particles | null = null;
  /** The outer VAE's static code. */
  fixed: Tensor | null = null;
  /** For each particle, since the last resampling; and for each sequence, the objective's terms that are settled. */
  private logWeights!: Tensor;
  private settled!: Tensor;
  private total!: Tensor;
  private readonly rows: number;
  private readonly resampler: Resampler | null;

  constructor(
    private readonly network: NeuralNetwork,
    private readonly settings: SweepSettings,
    private readonly batch: number,
    private readonly random: Random,
    private readonly purpose: Purpose,
  ) {
    const { objective, particles } = settings;
    this.rows = batch * particles;
    const resamples = objective === "fivo" || objective === "fivor";
    this.resampler = resamples ? new Resampler("multinomial", new Int32Array(particles)) : null;
  }

  /**
   * Takes rows `from` to `to`, after any that it has taken. q reads all the rows. Without gradients, the tape may be
   * reset afterwards.
   */
  run(
    scope: Scope,
    data: Stretch,
    from: number = 0,
    to: number = data.values.shape[0],
    visit?: (row: number) => void,
  ): this {
    const { network, purpose, rows, batch } = this;
    const { tape } = scope;
    network.workshop.enter(scope);
    if (!this.drawn) [this.logWeights, this.settled] = [filled(tape, [rows]), filled(tape, [batch])];
    let { values } = data;
    if (network.outer) {
      const encoded = network.outer.encode(
        values,
        this.fixed,
        purpose === "infer" ? null : this.random,
        from,
        to,
      );
      ({ codes: values, fixed: this.fixed } = encoded);
      if (encoded.bound) this.settled = add(this.settled, encoded.bound);
    }
    const windows = { ...splitGaps(values), inputs: data.inputs };
    const propose = network.architecture.proposal(windows);
    const encodedStart = this.drawn ? undefined : network.architecture.encodedStart?.(windows);
    if (encodedStart) checkLaw("encodedStart", encodedStart, network.states, rows, batch);
    const mark = tape.mark();
    for (let row = from; row < to; row++) {
      const inputs = data.inputs && spread(pick(data.inputs, 0, row), rows);
      this.step(row, pick(values, 0, row), inputs, propose, row === from ? encodedStart : undefined);
      visit?.(row);
      if (scope.gradient) continue;
      // With no backward pass to come, each row works in the memory of the last.
      this.keep();
      tape.rewind(mark, []);
      network.workshop.enter(scope);
    }
    return this;
  }

  private step(row: number, x: Tensor, inputs: Tensor | null, propose: Proposal, encodedStart?: Law): void {
    const { network, settings, random, rows, batch, drawn, updated } = this;
    const f = network.transition(drawn && { ...drawn, inputs }, rows, batch);
    const before = updated && { ...updated, inputs };
    const prior = (): Law =>
      encodedStart ?? (updated === drawn ? f : network.transition(before, rows, batch));
    const q = checkLaw("proposal", propose(row, before, prior), network.states, rows, batch);
    const z = draw(q, rows, random);
    const memory = drawn ? drawn.memory : firstMemory(network, z.tape, rows);
    const own = { states: z, memory, inputs };
    const g = network.emission(own, batch);

    const standIn = this.purpose === "estimate" ? undefined : encodedStart;
    const moved = addLogDensity(addLogDensity(this.logWeights, 1, standIn ?? f, z), -1, q, z);
    this.logWeights = addLogDensity(moved, 1, g, x);
    if (standIn && this.purpose === "train") this.fitPlainStart(f, z);

    const isEnsemble = settings.objective === "enko";
    const guesses = isEnsemble || memory ? draw(g, rows, random) : null;
    const whole = memory && guesses ? fillGaps(x, guesses) : x;
    this.now = own;
    this.drawn = this.updated = { states: z, memory: network.remember(own, whole) };
    if (isEnsemble && guesses) {
      const analysed = ensembleUpdate(z, g, guesses, x);
      const u = settings.relaxation
        ? inflate(z, analysed, settings.particles, settings.relaxation)
        : analysed;
      this.now = { states: u, memory: updated ? updated.memory : memory, inputs };
      this.updated = { states: u, memory: network.remember(this.now, whole) };
    } else if (this.resampler) this.resample(this.resampler, this.drawn, own);
  }

  /** Teaches the plain start the law of the first states, and changes neither the objective's value nor its other slopes. */
  private fitPlainStart(start: Law, z: Tensor): void {
    const { tape } = z;
    const logDensity = addLogDensity(filled(tape, [this.rows]), 1, start, stopGradient(z));
    const slopeAlone = subtract(logDensity, stopGradient(logDensity));
    this.settled = addLogMean(this.settled, slopeAlone, tape.take(this.rows), true);
  }

  private resample(resampler: Resampler, cloud: Cloud, now: Particles): void {
    const { logWeights, rows } = this;
    const { tape } = logWeights;
    const N = this.settings.particles;
    const weights = tape.take(rows);
    this.settled = addLogMean(this.settled, logWeights, weights, false);
    const room = tape.take(rows);
    const ancestors = new Int32Array(room.buffer, room.byteOffset, rows);
    for (let b = 0, start = 0; start < rows; b++, start += N) {
      const own = weights.subarray(start, start + N);
      // The objective is then not finite, which its reader deals with.
      if (!Number.isFinite(this.settled.value[b])) own.fill(1);
      const chosen = resampler.draw(own, this.random);
      for (let j = 0; j < N; j++) ancestors[start + j] = start + chosen[j];
    }
    if (this.settings.objective === "fivor")
      addResamplingScore(this.settled, () => this.total.value, logWeights, weights, ancestors);
    const states = descend(cloud.states, ancestors);
    this.drawn = this.updated = { states, memory: cloud.memory && descend(cloud.memory, ancestors) };
    this.now = { ...now, states, memory: now.memory && descend(now.memory, ancestors) };
    this.logWeights = filled(tape, [rows]);
  }

  /** For each sequence. Without resampling, this is the only place where the particles' weights are averaged. */
  objective(): Tensor {
    const { settled, logWeights } = this;
    this.total = addLogMean(
      settled,
      logWeights,
      settled.tape.take(this.rows),
      this.settings.objective === "elbo",
    );
    return this.total;
  }

  /** Takes what it carries off the tape. */
  private keep(): void {
    const copy = (cloud: Cloud | null): Cloud | null =>
      cloud && { states: kept(cloud.states), memory: kept(cloud.memory) };
    const [drawn, isOne] = [copy(this.drawn), this.drawn === this.updated];
    [this.drawn, this.updated] = [drawn, isOne ? drawn : copy(this.updated)];
    [this.logWeights, this.settled, this.fixed] = [
      kept(this.logWeights),
      kept(this.settled),
      kept(this.fixed),
    ];
  }
}
