// One run of training, an update at a time. All that it knows is in `state`, which a checkpoint saves.
import { isBadPoint, LatentiaError } from "../../core/errors.js";
import type { TrainingReport } from "../../core/results.js";
import { sumOf } from "../../core/sequences.js";
import { Adam, gradientNorm } from "../../numerics/adam.js";
import type { Tape } from "../../numerics/autodiff/tape.js";
import { Scope, type Weight } from "../../numerics/autodiff/weights.js";
import { Random } from "../../numerics/random.js";
import { BoundedTape } from "./bounded-tape.js";
import { clipByNorm, clipEntries } from "./clipping.js";
import { rateAt, type TrainingSettings } from "./settings.js";
import { type Phase, type Step, streams, type Task } from "./task.js";

/** So many skipped updates in a row end the run. */
export const mostFailures = 5;
/** The running mean square means little before so many updates. */
const updatesBeforeClipping = 10;
const advice = "a smaller `batchSize` or `window`, or a smaller model";

interface State {
  weights: Float64Array;
  /** The last weights at which the loss and its gradient were finite. */
  good: Float64Array;
  phase: number;
  /** Within the phase. */
  iteration: number;
  /** The phase's lowest validation loss, and the validations since. */
  best: { weights: Float64Array; loss: number; at: number } | null;
  staleness: number;
  failures: number;
  /** Why the last skipped update was. */
  reason: string;
  /** An entry for each update so far. */
  loss: number[];
  validationLoss: number[];
  validatedAt: number[];
  phaseStarts: number[];
  keptAt: number;
  exit: TrainingReport["exit"] | null;
}

export interface SavedDescent {
  state: State;
  adam: Pick<Adam, "steps" | "mean" | "square">;
}

interface Stage<B> extends Phase<B> {
  settings: TrainingSettings;
  /** The iterations of the phases before, and its own. */
  first: number;
  iterations: number;
  frozen: readonly Weight[];
}

/** Every phase gets an update at least. */
function stagesOf<B>({ phases = [{ share: 1 }], layout }: Task<B>, settings: TrainingSettings): Stage<B>[] {
  const spare = settings.iterations - phases.length;
  if (spare < 0)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `iterations: expected at least ${phases.length}, one for each phase of training, got ${settings.iterations}`,
    );
  const shares = phases.map(({ share }) => share);
  const firstOf = (index: number): number =>
    index + Math.round((spare * sumOf(shares.slice(0, index))) / sumOf(shares));
  return phases.map((phase, index) => ({
    ...phase,
    settings: { ...settings, ...phase.settings },
    first: firstOf(index),
    iterations: firstOf(index + 1) - firstOf(index),
    frozen: layout.weights.filter((weight) => phase.isFrozen?.(weight)),
  }));
}

export class Descent<B> {
  readonly state: State;
  private readonly stages: Stage<B>[];
  private readonly adam: Adam;
  private readonly gradient: Float64Array;
  private readonly random: Random = new Random(0);
  /** Two, since passes with and without gradients ask for different arrays. */
  private readonly tape: Tape = new BoundedTape(advice);
  private readonly scoringTape: Tape = new BoundedTape(advice);

  constructor(
    private readonly task: Task<B>,
    private readonly settings: TrainingSettings,
    saved?: SavedDescent,
  ) {
    const { start } = task;
    this.stages = stagesOf(task, settings);
    this.gradient = new Float64Array(start.length);
    this.adam = new Adam(start.length, settings);
    this.state = saved?.state ?? {
      ...{ weights: start.slice(), good: start.slice(), phase: 0, iteration: 0, best: null, staleness: 0 },
      ...{ failures: 0, reason: "", loss: [], validationLoss: [], validatedAt: [], phaseStarts: [] },
      ...{ keptAt: 0, exit: null },
    };
    if (!saved) return;
    this.adam.steps = saved.adam.steps;
    this.adam.mean.set(saved.adam.mean);
    this.adam.square.set(saved.adam.square);
  }

  /** Of the settings' iterations, with those that an early stop saved. */
  get done(): number {
    const { exit, phase, iteration } = this.state;
    return exit ? this.settings.iterations : this.stages[phase].first + iteration;
  }

  save(): SavedDescent {
    const { steps, mean, square } = this.adam;
    return { state: this.state, adam: { steps, mean, square } };
  }

  advance(): void {
    const { state } = this;
    const { iterations, settings } = this.stages[state.phase];
    if (state.iteration === 0) this.beginPhase();
    this.update();
    state.iteration++;
    const isLast = state.iteration === iterations;
    if (state.failures < mostFailures && (isLast || state.iteration % settings.validateEvery === 0))
      this.validate();
    if (state.failures >= mostFailures) this.endPhase("diverged");
    else if (settings.patience > 0 && state.staleness >= settings.patience) this.endPhase("patience");
    else if (isLast) this.endPhase("iterations");
  }

  private beginPhase(): void {
    const { state, adam } = this;
    adam.steps = 0;
    adam.mean.fill(0);
    adam.square.fill(0);
    state.best = null;
    state.staleness = 0;
    state.good.set(state.weights);
    state.phaseStarts.push(state.loss.length);
    this.validate();
  }

  private endPhase(exit: TrainingReport["exit"]): void {
    const { state } = this;
    const { best, loss, phaseStarts, phase } = state;
    state.keptAt = best?.at ?? loss.length;
    if (best) state.weights.set(best.weights);
    // No loss has yet been seen at the weights that the last update made.
    else if (exit === "diverged" || !Number.isFinite(this.trainingLoss(null))) {
      state.weights.set(state.good);
      state.keptAt = Math.max(phaseStarts[phase], loss.findLastIndex(Number.isFinite));
    }
    if (exit === "diverged" || phase === this.stages.length - 1) state.exit = exit;
    else [state.phase, state.iteration] = [phase + 1, 0];
  }

  private stepAt(iteration: number, isValidation: boolean): Step {
    const { phase } = this.state;
    const last = this.stages[phase].iterations - 1;
    const at = Math.min(iteration, last);
    return { iteration: at, fraction: last > 0 ? at / last : 1, phase, isValidation };
  }

  /** NaN if the model finds the weights unusable. */
  private guarded(work: () => number): number {
    try {
      return work();
    } catch (error) {
      if (!isBadPoint(error)) throw error;
      this.state.reason = error.message;
      return NaN;
    }
  }

  /** On the next update's batch. It fills `gradient`, if there is one. */
  private trainingLoss(gradient: Float64Array | null): number {
    const { state, task, random } = this;
    const { objective = task.objective, isFrozen } = this.stages[state.phase];
    const tape = gradient ? this.tape : this.scoringTape;
    random.restart(this.settings.seed, streams.updates + state.loss.length);
    tape.reset();
    gradient?.fill(0);
    return this.guarded(() => {
      const scope = new Scope(tape, state.weights, gradient, isFrozen);
      const out = objective(scope, task.batches.draw(random), random, this.stepAt(state.iteration, false));
      const loss = sumOf(out.value);
      if (Number.isFinite(loss)) tape.backward(out);
      else state.reason = "the loss was not finite";
      return loss;
    });
  }

  private update(): void {
    const { state, gradient, adam } = this;
    const { weights, good } = state;
    const { settings, iterations, frozen } = this.stages[state.phase];
    const loss = this.trainingLoss(gradient);
    const norm = gradientNorm(gradient);
    if (!Number.isFinite(loss) || !Number.isFinite(norm)) {
      if (Number.isFinite(loss)) state.reason = "the gradient was not finite";
      state.loss.push(NaN);
      state.failures++;
      return;
    }
    state.loss.push(loss);
    state.failures = 0;
    good.set(weights);
    if (settings.clipNorm > 0) clipByNorm(gradient, settings.clipNorm, norm);
    if (settings.clipEntries > 0 && adam.steps >= updatesBeforeClipping)
      clipEntries(gradient, settings.clipEntries, adam.square, 1 - settings.squareDecay ** adam.steps);
    adam.step(weights, gradient, rateAt(settings, state.iteration, iterations));
    // Weight decay would shrink them.
    for (const { start, end } of frozen) weights.set(good.subarray(start, end), start);
    this.task.constrain?.(weights);
  }

  /** With the same draws every time, so that two losses differ by the weights alone. */
  private validate(): void {
    const { state, task, random, scoringTape } = this;
    const { heldOut } = task.batches;
    if (!heldOut) return;
    const score = task.validationLoss ?? this.stages[state.phase].objective ?? task.objective;
    const step = this.stepAt(Infinity, true);
    random.restart(this.settings.seed, streams.validation);
    const loss = this.guarded(() => {
      let [sum, mass] = [0, 0];
      for (const { batch, weight } of heldOut()) {
        scoringTape.reset();
        sum += weight * sumOf(score(new Scope(scoringTape, state.weights), batch, random, step).value);
        mass += weight;
      }
      return sum / mass;
    });
    const at = state.loss.length;
    state.validationLoss.push(Number.isFinite(loss) ? loss : NaN);
    state.validatedAt.push(at);
    if (Number.isFinite(loss) && loss < (state.best?.loss ?? Infinity)) {
      state.best = { weights: state.weights.slice(), loss, at };
      state.staleness = 0;
    } else if (state.best) state.staleness++;
  }
}
