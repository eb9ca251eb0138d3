// Lindsten, Jordan and Schön, Particle Gibbs with ancestor sampling, 2014, for expansions in sine bases.
import { kernels } from "../../backend/choose.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import { copyOf, zeros } from "../../core/scratch.js";
import { choleskyInPlace } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { Resampler } from "../../numerics/resampling.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { ExpansionModel, NoisyExpansion, Recording } from "./expansion.js";
import { packMap } from "./packing.js";

interface PathSettings {
  states: number;
  /** The rows of a path. */
  length: number;
  /** At least 2, or the path never changes. */
  particles: number;
}

/** The normal draws of one call of the kernel, which then stay in cache. */
const blockDraws = 8192;

function requireDensity(name: string, { noise, size }: NoisyExpansion): void {
  if (choleskyInPlace(copyOf(noise), size) >= 0)
    throw new LatentiaError("NOT_POSITIVE_DEFINITE", `${name}: it is singular, so particles have no density`);
}

const lostAt = (row: number): LatentiaError =>
  new LatentiaError("NUMERICAL_FAILURE", `row ${row}: no particle has any weight, so no path can be drawn`);

/**
 * A Markov kernel on paths that leaves their posterior invariant: `ConditionalSampler`, with its loop in the back end.
 * Between sweeps its only state is `random`.
 */
export class PathSampler {
  private readonly blockRows: number;
  private readonly clouds: Float64Array;
  private readonly parents: Int32Array;
  private readonly cloud: Float64Array;
  private readonly logWeights: Float64Array;
  private readonly uniforms: Float64Array;
  private readonly normals: Float64Array;
  private readonly picker: Resampler = new Resampler("systematic", new Int32Array(1));

  constructor(
    private readonly settings: PathSettings,
    private readonly random: Random,
  ) {
    const { states, length, particles } = settings;
    this.clouds = allocate("the particles' history (rows x particles x states)", length * particles * states);
    this.parents = new Int32Array(length * particles);
    this.cloud = new Float64Array(states * particles);
    this.logWeights = new Float64Array(particles);
    this.blockRows = Math.min(length, Math.ceil(blockDraws / (states * particles)));
    this.uniforms = new Float64Array(this.blockRows * particles);
    this.normals = new Float64Array(this.blockRows * particles * states);
  }

  /**
   * Draws the next path (length x states) into `out`, which may be `last` itself. With no last path it is a plain
   * filter's. Both noises must be positive definite.
   */
  sweep(model: ExpansionModel, data: Recording, last: Float64Array | null, out: Float64Array): Float64Array {
    const { states, length, particles } = this.settings;
    const { inputs, transition, observation } = model;
    requireDensity("transitionCov", transition);
    requireDensity("observationCov", observation);
    const maps = [...packMap(transition, states, inputs), ...packMap(observation, states, inputs)] as const;
    this.drawFirstCloud(model);
    for (let start = 0; start < length; start += this.blockRows) {
      const rows = Math.min(this.blockRows, length - start);
      const part = <T extends Float64Array | Int32Array>(array: T, width: number): T =>
        array.subarray(start * width, (start + rows) * width) as T;
      const done = kernels().conditionalRows(
        Number(start === 0),
        rows,
        particles,
        states,
        inputs,
        observation.size,
        ...maps,
        transition.noise,
        observation.noise,
        part(data.inputs, inputs),
        part(data.values, observation.size),
        last && part(last, states),
        this.random.fillUniform(this.uniforms.subarray(0, rows * particles)),
        this.random.fillNormal(this.normals.subarray(0, rows * particles * states)),
        this.cloud,
        this.logWeights,
        part(this.clouds, states * particles),
        part(this.parents, particles),
      );
      if (done < rows) throw lostAt(start + done - 1);
    }
    return this.traceBack(out);
  }

  private drawFirstCloud({ initialMean, initialCovariance }: ExpansionModel): void {
    const { states, particles } = this.settings;
    const lower = zeros(states * states);
    semidefiniteFactor(initialCovariance, states, lower);
    const normals = this.random.fillNormal(this.normals.subarray(0, states * particles));
    for (let j = 0; j < states; j++) this.cloud.fill(initialMean[j], j * particles, (j + 1) * particles);
    kernels().multiply(states, particles, states, 0, 1, 1, lower, normals, this.cloud);
  }

  private traceBack(out: Float64Array): Float64Array {
    const { clouds, parents } = this;
    const { states, length, particles } = this.settings;
    const [weights, summary] = [zeros(particles), zeros(3)];
    kernels().weigh(particles, this.logWeights, weights, summary);
    if (!(summary[2] > 0)) throw lostAt(length - 1);
    let index = this.picker.draw(weights, this.random)[0];
    for (let row = length - 1; row >= 0; row--) {
      for (let j = 0; j < states; j++) {
        const state = clouds[(row * states + j) * particles + index];
        if (!Number.isFinite(state)) throw lostAt(row);
        out[row * states + j] = state;
      }
      index = parents[row * particles + index];
    }
    return out;
  }
}
