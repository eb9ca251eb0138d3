// What a fit measures once training is over: the sizes of the errors, the prior's folds, and the influence graph.
import type { GraphEdge } from "../../core/results.js";
import { Scope } from "../../numerics/autodiff/index.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { meanAndDeviation } from "../../sampling/convergence.js";
import { minorityShare } from "../inverse-prior.js";
import { BoundedTape } from "../training/bounded-tape.js";
import { streams } from "../training/task.js";
import type { Batch, TrainingData } from "../training/windows.js";
import { contextOf, type NonparametricNetwork } from "./network.js";
import { Pass } from "./objective.js";

const sampledBatches = 16;

/** Running means, a column each. */
class Means {
  private readonly sums: Float64Array;
  private readonly counts: Float64Array;

  constructor(readonly width: number) {
    this.sums = new Float64Array(width);
    this.counts = new Float64Array(width);
  }

  add(column: number, value: number): void {
    this.sums[column] += value;
    this.counts[column]++;
  }

  of(column: number): number {
    return this.sums[column] / Math.max(1, this.counts[column]);
  }
}

export class Findings {
  private readonly scope: Scope;
  private readonly random: Random;

  constructor(
    private readonly network: NonparametricNetwork,
    weights: Float64Array,
    private readonly data: TrainingData,
    seed: number,
  ) {
    this.scope = new Scope(new BoundedTape(), weights);
    this.random = new Random(seed, streams.validation);
  }

  /** Writes into the weights the larger of each error on the training and the held-out data. */
  recordErrors(): void {
    const { network, data, scope } = this;
    const [p, n] = [network.outputs, network.stateNames.length];
    const [fitted, held] = [new Means(p + n), new Means(p + n)];
    const measure = (batch: Batch, squares: Means): void => {
      const pass = this.passOn(batch);
      for (const [at, error] of pass.decoderErrors().value.entries())
        if (batch.scored[at]) squares.add(at % p, error * error);
      for (const [at, error] of pass.predictorErrors().value.entries())
        if (pass.isStep(Math.floor(at / n))) squares.add(p + (at % n), error * error);
    };
    for (let i = 0; i < sampledBatches; i++) measure(data.draw(this.random), fitted);
    for (const { batch } of data.heldOut?.() ?? []) measure(batch, held);
    const sizes = range(0, p + n).map((k) => Math.sqrt(Math.max(fitted.of(k), held.of(k))));
    scope.values.set(sizes.slice(0, p), network.decoderError.start);
    scope.values.set(sizes.slice(p), network.predictorError.start);
  }

  /** The graph is the mean of |dr_i / dz_j| at each lag, in place of the paper's LassoNet. */
  influence(): { edges?: GraphEdge[]; minorityShare?: number } {
    const { prior, stateNames, form } = this.network;
    if (!prior) return {};
    const n = stateNames.length;
    const width = form.lags * n;
    const sizes = new Means(n * width);
    const [slopes, factors]: number[][] = [[], []];
    for (let i = 0; i < sampledBatches; i++) {
      const pass = this.passOn(this.data.draw(this.random));
      const { target, past, change, transition } = pass;
      const context = contextOf(past, change?.draw);
      const [rows, stride] = [target.value.length / n, context.shape[2]];
      const sensitivities = prior.sensitivities(this.scope, target, context);
      for (let row = 0; row < rows; row++) {
        if (!pass.isStep(row)) continue;
        for (let to = 0; to < n; to++) {
          slopes.push(transition.slopes.value[row * n + to]);
          factors.push(target.value[row * n + to]);
          for (let from = 0; from < width; from++)
            sizes.add(to * width + from, Math.abs(sensitivities[(to * rows + row) * stride + from]));
        }
      }
    }
    if (factors.length < 2 * n) return {};
    const deviations = range(0, n).map(
      (j) => meanAndDeviation(Float64Array.from(factors.filter((_, at) => at % n === j)))[1],
    );
    const edges = range(0, n * width).map((at) => ({
      from: stateNames[at % n],
      to: stateNames[Math.floor(at / width)],
      lag: form.lags - Math.floor((at % width) / n),
      weight: sizes.of(at),
      strength: sizes.of(at) * deviations[at % n],
    }));
    edges.sort((a, b) => b.strength - a.strength);
    return { edges, minorityShare: minorityShare(Float64Array.from(slopes), n) };
  }

  private passOn(batch: Batch): Pass {
    this.scope.tape.reset();
    return new Pass(this.network, this.scope, batch, this.random);
  }
}
