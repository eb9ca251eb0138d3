// Ghosh, Mukhopadhyay, Roy and Bhattacharya, Bayesian inference in nonparametric dynamic state-space models, 2014.
// The posterior is the paper's. The moves are fewer and larger, since the means and the table are integrated out of some.

import { LatentiaError } from "../../core/errors.js";
import { packSymmetric } from "../../numerics/covariance.js";
import { choleskyInPlace, product, range, transposeA } from "../../numerics/dense.js";
import { drawInverseWishart } from "../../numerics/distributions.js";
import type { Random } from "../../numerics/random.js";
import { logTwoPi } from "../../numerics/special.js";
import { meanOf } from "../../numerics/statistics.js";
import type { Transition } from "../../sampling/chain.js";
import { Correlation } from "./correlation.js";
import { completed, type Draw, drawOf, type Observations } from "./draw.js";
import { type Frame, type KnownFunction, pointsOn } from "./frame.js";
import { Observer } from "./observer.js";
import { ParameterMoves, type ParameterTuning } from "./parameter-moves.js";
import { PathMoves, type Steps } from "./path-moves.js";
import { wishartPrior } from "./priors.js";
import { drawCoefficients } from "./regression.js";
import { drawWeights, Table } from "./table.js";

export interface Problem {
  frame: Frame;
  data: Observations;
  /** The indices of the parameters that move, and the size of each one's working unit. */
  free: readonly number[];
  units: Float64Array;
}

interface Tuning {
  parameters: ParameterTuning[];
  path: number[][];
}

export class Sweep implements Transition<Tuning & { draw: Float64Array }> {
  /** The free parameters, in the data's units. */
  readonly values: Float64Array;
  readonly draw: Draw;
  private readonly parameterMoves: ParameterMoves[];
  private readonly pathMoves: PathMoves;

  constructor(
    private readonly problem: Problem,
    private readonly random: Random,
    private readonly begin: (sweep: Sweep) => void,
  ) {
    const { frame, data, free } = problem;
    this.draw = drawOf(frame, data);
    this.values = new Float64Array(free.length);
    const equations = [this.draw.transition, ...(frame.known ? [] : [this.draw.observation])];
    this.parameterMoves = equations.map((equation) => new ParameterMoves(equation, free));
    this.pathMoves = new PathMoves(frame, data, this.draw);
  }

  start(): void {
    this.begin(this);
  }

  /** Returns the share of the states that moved. */
  step(isWarmup: boolean): number {
    const { frame, data, free, units } = this.problem;
    const steps = this.moveTransition(isWarmup);
    const observer = frame.known ? this.moveNoise(frame.known) : this.moveObservation(isWarmup);
    observer.fillGaps(this.normals(data.gaps.length));
    const accepted = this.pathMoves.move(steps, observer, this.random, isWarmup);
    for (const [i, index] of free.entries()) this.values[i] = this.draw.parameters[index] * units[index];
    return accepted;
  }

  current(): Record<string, Float64Array> {
    return { unknowns: this.draw.all };
  }

  save(): Tuning & { draw: Float64Array } {
    return {
      draw: this.draw.all.slice(),
      parameters: this.parameterMoves.map((moves) => moves.save()),
      path: this.pathMoves.save(),
    };
  }

  restore(state: Tuning & { draw: Float64Array }): void {
    this.draw.all.set(state.draw);
    this.tune(state);
  }

  tune({ parameters, path }: Tuning): void {
    for (const [i, moves] of this.parameterMoves.entries()) moves.restore(parameters[i]);
    this.pathMoves.restore(path);
  }

  private normals(count: number): Float64Array {
    return this.random.fillNormal(new Float64Array(count));
  }

  private moveTransition(isWarmup: boolean): Steps {
    const { frame, data } = this.problem;
    const { transition, path, weights, scores } = this.draw;
    const points = pointsOn(frame, path, range(1, data.length + 1), 1);
    const [targets, { dimensions }] = [path.subarray(frame.states), frame];
    const { design, regression } = this.parameterMoves[0].move(
      () => {
        const table = new Table(frame, transition.roughness);
        const lookup = table.lookUp(points);
        return { points, dimensions, targets, table, lookup, correlation: table.pathCorrelation(lookup) };
      },
      this.random,
      isWarmup,
    );
    drawCoefficients(regression, this.random.fillNormal(transition.coefficients));
    drawWeights(
      design,
      design.lookup,
      regression,
      transition.coefficients,
      (count) => this.normals(count),
      weights,
    );
    scores[0] = 1 - meanOf(design.lookup.leftovers);
    return { ...design, rotation: regression.rotation };
  }

  private moveObservation(isWarmup: boolean): Observer {
    const { frame, data } = this.problem;
    const { observation, path, scores } = this.draw;
    const [points, targets] = [pointsOn(frame, path, data.times, 0), completed(data, this.draw)];
    const { regression } = this.parameterMoves[1].move(
      () => ({
        points,
        dimensions: frame.dimensions,
        targets,
        correlation: new Correlation(observation.roughness).among(points),
      }),
      this.random,
      isWarmup,
    );
    drawCoefficients(regression, this.random.fillNormal(observation.coefficients));
    scores[1] = regression.logDensity;
    return new Observer(frame, data, this.draw, regression.factors);
  }

  /** With f known, the noise's covariance has a conjugate law. */
  private moveNoise(known: KnownFunction): Observer {
    const { frame, data, free } = this.problem;
    const { observation, path, scores } = this.draw;
    const [p, q, T] = [frame.outputs, frame.states, data.times.length];
    if (free.includes(observation.start)) {
      const [errors, mean] = [completed(data, this.draw), new Float64Array(p)];
      for (const [slot, t] of data.times.entries()) {
        known(t, path.subarray(t * q, (t + 1) * q), mean);
        for (let k = 0; k < p; k++) errors[slot * p + k] -= mean[k];
      }
      const [freedom, scale] = wishartPrior("noise", p);
      const sums = T > 0 ? product(errors, errors, p, T, p, transposeA) : new Float64Array(p * p);
      for (let k = 0; k < p; k++) sums[k * p + k] += scale;
      if (choleskyInPlace(sums, p) >= 0)
        throw new LatentiaError(
          "NUMERICAL_FAILURE",
          "fit: the errors of the known observation are not finite",
        );
      packSymmetric(drawInverseWishart(this.random, freedom + T, sums, p), p, observation.noise, 0);
    }
    const observer = new Observer(frame, data, this.draw);
    scores[1] = T * (observer.rotation.logDeterminant - (p * logTwoPi) / 2);
    for (let slot = 0; slot < T; slot++) scores[1] += observer.current(slot);
    return observer;
  }
}
