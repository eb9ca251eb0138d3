import { isList, type Options, readOptions } from "../../core/checks.js";
import type { EngineMaker } from "../../core/engine.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import { ParameterLayout } from "../../core/parameters.js";
import { readRows } from "../../core/rows.js";
import { range, transposed } from "../../numerics/dense.js";
import type { Points } from "../covariance.js";
import { outputsOf } from "../covariance.js";
import { checkSavable } from "../family.js";
import { KernelReader, writeKernel } from "../kernels/read.js";
import { type Term, termsOf } from "../kernels/term.js";
import type { Likelihood } from "../likelihoods/likelihood.js";
import { readLikelihood } from "../likelihoods/read.js";
import { addGroup, type MeanShape, meanOptionNames, readMean, writeMean } from "../mean.js";

/** The spatial factor of a separable prior. Without inducing points, it is held at each place in the data. */
export interface Space {
  kernel: Term;
  inducing: Points | null;
}

function readKernel(reader: KernelReader, given: unknown, path: string, isScaled: boolean = false): Term {
  const kernel = reader.read(given, path, isScaled);
  const tied = termsOf(kernel).find((term) => outputsOf(term) > 1);
  if (tied)
    throw expected(
      tied.path,
      "a kernel of one output, beside a likelihood",
      outputsOf(tied),
      "SHAPE_MISMATCH",
    );
  return kernel;
}

function readInducing(given: unknown): Points | null {
  if (given === undefined) return null;
  if (!isList(given) || given.length === 0) throw expected("space.inducing", "an array of places", given);
  const [count, dimensions] = [given.length, isList(given[0]) ? given[0].length : 1];
  checkLimit("space.inducing", count, "states");
  checkLimit("coordinates of space.inducing", dimensions, "inputs");
  const table = readRows("space.inducing", given, Math.max(1, dimensions)).read(0, count);
  const gap = table.findIndex(Number.isNaN);
  if (gap >= 0) throw expected(`space.inducing[${Math.floor(gap / dimensions)}]`, "a place", NaN);
  return {
    count,
    dimensions,
    data: transposed(table, count, dimensions),
  };
}

function readSpace(reader: KernelReader, value: unknown): Space | null {
  if (value === undefined) return null;
  const given = readOptions("space", value, ["kernel", "inducing"]);
  // The variance is the temporal kernel's.
  return {
    kernel: readKernel(reader, given.kernel, "space.kernel", true),
    inducing: readInducing(given.inducing),
  };
}

function writeSpace({ kernel, inducing }: Space, saved: Options): Options {
  const placesOf = ({ count, dimensions, data }: Points): number[][] =>
    range(0, count).map((row) => range(0, dimensions).map((d) => data[d * count + row]));
  return { kernel: writeKernel(kernel, saved), ...(inducing && { inducing: placesOf(inducing) }) };
}

/** y ~ likelihood(f), where each latent function is its mean plus a Gaussian process of its own. */
export class LatentFamily implements Family {
  readonly kind: string = "gaussianProcess";
  readonly anyTimes: boolean = true;
  readonly outputs: number = 1;
  readonly layout: ParameterLayout = new ParameterLayout();
  /** One for each latent function. */
  readonly kernels: readonly Term[];
  readonly space: Space | null;
  readonly likelihood: Likelihood;
  /** Its `outputs` are the latent functions. */
  readonly mean: MeanShape;
  readonly inputNames: readonly string[];
  readonly anyInputs: boolean;
  readonly stateNames: readonly string[];
  /** The values that were given. */
  readonly values: Float64Array;
  private readonly given: Options;

  constructor(
    options: unknown,
    readonly methods: readonly Method[],
    readonly engines: readonly EngineMaker[],
  ) {
    const known = ["kernel", "likelihood", "noiseVariance", "space", ...meanOptionNames];
    const given = readOptions("gaussianProcess", options, known);
    this.given = { ...given };
    const reader = new KernelReader(this.layout);
    const listed: unknown[] = Array.isArray(given.kernel) ? given.kernel : [given.kernel];
    if (listed.length === 0) throw expected("kernel", "a kernel for each latent function", listed);
    this.kernels = Array.from(listed, (kernel, k) =>
      readKernel(reader, kernel, listed.length > 1 ? `kernel[${k}]` : "kernel"),
    );
    this.stateNames = listed.length > 1 ? listed.map((_, k) => `f[${k}]`) : ["f"];
    this.space = readSpace(reader, given.space);
    this.likelihood = readLikelihood(given.likelihood ?? "gaussian", {
      latents: listed.length,
      layout: this.layout,
      given: reader.given,
      noiseSlot: () => addGroup(reader, "noiseVariance", "variance", null, given.noiseVariance)[0],
    });
    if (this.likelihood.noiseSlot === null && given.noiseVariance !== undefined)
      throw expected(
        "noiseVariance",
        `nothing, since the ${this.likelihood.type} likelihood has none`,
        given.noiseVariance,
      );
    this.mean = readMean(reader, given, listed.length);
    this.inputNames = this.mean.inputNames;
    this.anyInputs = this.inputNames.length === 0;
    if (this.space && !this.anyInputs)
      throw expected("regressors", "none beside `space`, whose coordinates are the inputs", given.regressors);
    this.values = this.layout.read(reader.given);
  }

  withLikelihood(likelihood: Options): LatentFamily {
    return new LatentFamily({ ...this.given, likelihood }, this.methods, this.engines);
  }

  save(values: Float64Array): Options {
    checkSavable([...this.kernels, ...(this.space ? [this.space.kernel] : [])]);
    const saved = this.layout.write(values);
    const kernels = this.kernels.map((kernel) => writeKernel(kernel, saved));
    return {
      kernel: kernels.length > 1 ? kernels : kernels[0],
      ...(this.space && { space: writeSpace(this.space, saved) }),
      likelihood: this.likelihood.save(saved),
      noiseVariance: saved.noiseVariance,
      ...writeMean(this.mean, saved),
    };
  }
}
