import type { Options } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { ParameterLayout } from "../../core/parameters.js";
import { GpFamily } from "../family.js";
import { readSettings, type Settings, writeSettings } from "./settings.js";

const kernelTypes = ["matern12", "matern32", "matern52"];

/** A Matern process whose length scale and magnitude leave their baselines only where the data force them to. */
export class ChangesFamily implements Family {
  readonly kind: string = "gaussianProcess";
  readonly anyTimes: boolean = true;
  readonly takesNoise: boolean = true;
  readonly outputs: number = 1;
  readonly stateNames: readonly string[] = ["f"];
  readonly inputNames: readonly string[];
  readonly layout: ParameterLayout;
  /** The stationary model, which holds all the parameters. */
  readonly baseline: GpFamily;
  readonly settings: Settings;
  /** The number of states: 1 for Matern 1/2. */
  readonly order: number;
  /** The values that were given. */
  readonly values: Float64Array;

  constructor(
    { changes, ...options }: Options,
    readonly methods: readonly Method[],
  ) {
    this.settings = readSettings(changes);
    if (options.likelihood !== undefined)
      throw expected("likelihood", "nothing beside `changes`, whose noise is Gaussian", options.likelihood);
    this.baseline = new GpFamily(options, []);
    const { kernel, outputs, layout, inputNames, values } = this.baseline;
    this.order = kernelTypes.indexOf(kernel.type) + 1;
    if (this.order === 0)
      throw expected("kernel", `one of ${kernelTypes.join(", ")}, beside \`changes\``, kernel.type);
    if (kernel.slots.lengthscale.length > 1 || kernel.coordinates?.some((index) => index > 0))
      throw expected("kernel", "a kernel over time alone, beside `changes`", options.kernel);
    if (outputs > 1) throw expected("outputs", "1, beside `changes`", outputs, "SHAPE_MISMATCH");
    [this.layout, this.inputNames, this.values] = [layout, inputNames, values];
  }

  save(values: Float64Array): Options {
    return { ...this.baseline.save(values), changes: writeSettings(this.settings) };
  }
}
