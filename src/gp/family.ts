import { type Options, readInteger, readOptions } from "../core/checks.js";
import type { EngineMaker } from "../core/engine.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import type { Method } from "../core/method.js";
import type { Family } from "../core/model.js";
import { ParameterLayout } from "../core/parameters.js";
import { range } from "../numerics/dense.js";
import { outputsOf } from "./covariance.js";
import { KernelReader, writeKernel } from "./kernels/read.js";
import { type Term, termsOf } from "./kernels/term.js";
import { addGroup, type MeanShape, meanOptionNames, readMean, writeMean } from "./mean.js";
import { processEngine } from "./state-space/tracking.js";

export function checkSavable(kernels: readonly Term[]): void {
  if (kernels.flatMap(termsOf).some(({ settings }) => typeof settings.covariance === "function")) {
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      "a kernel that is a function cannot be saved or sent to a thread; give customKernel() a formula",
    );
  }
}

/** y = mean + slope (t - origin) + coefficients' regressors + f + noise, for each output. */
export class GpFamily implements Family {
  readonly kind: string = "gaussianProcess";
  readonly anyTimes: boolean = true;
  readonly takesNoise: boolean = true;
  readonly engines: readonly EngineMaker[] = [processEngine];
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly kernel: Term;
  readonly outputs: number;
  readonly inputNames: readonly string[];
  readonly anyInputs: boolean;
  readonly stateNames: readonly string[];
  readonly slots: MeanShape["slots"] & { noiseVariance: number[] };
  /** The values that were given. */
  readonly values: Float64Array;

  constructor(
    options: unknown,
    readonly methods: readonly Method[],
  ) {
    const given = readOptions("gaussianProcess", options, [
      "kernel",
      "outputs",
      "noiseVariance",
      ...meanOptionNames,
    ]);
    const reader = new KernelReader(this.layout);
    this.kernel = reader.read(given.kernel);
    const tied = outputsOf(this.kernel);
    this.outputs = readInteger("outputs", given.outputs, 1, tied);
    checkLimit("outputs", this.outputs, "outputs");
    for (const term of termsOf(this.kernel)) {
      if (![1, this.outputs].includes(outputsOf(term)))
        throw expected(term.path, `a kernel of ${this.outputs} outputs`, outputsOf(term), "SHAPE_MISMATCH");
    }
    this.stateNames = this.outputs === 1 ? ["f"] : range(0, this.outputs).map((k) => `f[${k}]`);
    const byOutput = this.outputs > 1 ? [this.outputs] : null;
    const noiseVariance = addGroup(
      reader,
      "noiseVariance",
      "variance",
      byOutput,
      given.noiseVariance ?? undefined,
    );
    const { inputNames, slots } = readMean(reader, given, this.outputs);
    this.inputNames = inputNames;
    this.anyInputs = inputNames.length === 0;
    this.slots = { noiseVariance, ...slots };
    this.values = this.layout.read(reader.given);
  }

  save(values: Float64Array): Options {
    checkSavable([this.kernel]);
    const saved = this.layout.write(values);
    return { kernel: writeKernel(this.kernel, saved), outputs: this.outputs, ...writeMean(this, saved) };
  }
}
