import {
  isRecord,
  type Options,
  readBoolean,
  readInteger,
  readNames,
  readNumber,
  readOptions,
} from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { BoundModel, type Model } from "../core/model.js";
import { ParameterLayout } from "../core/parameters.js";
import { range } from "../numerics/dense.js";
import { type CallbackContext, type Callbacks, CustomDynamics } from "./custom-dynamics.js";
import {
  type CheckedStages,
  CustomSweep,
  factsOf,
  readStages,
  type StageCallbacks,
} from "./custom-stages.js";
import type { Ability, Dynamics } from "./dynamics.js";
import type { StagedFamily, StageFacts, Sweeps } from "./stages.js";

export type { CallbackContext };

/** The settings and callbacks of `customModel`. A callback fills its last array argument, or the two so named. */
export interface CustomModelOptions extends Callbacks {
  /** The states' names, or their number. */
  states: number | readonly string[];
  /** The default is 1. */
  outputs?: number;
  /** The names of the columns of `inputs`. */
  inputs?: readonly string[];
  /** A value, or a value (which a fit may find) within open bounds. */
  parameters?: Readonly<Record<string, number | { value?: number; low?: number; high?: number }>>;
  /** Takes rows at any times, and passes the callbacks `dt`. */
  anyTimes?: boolean;
  /** The parameters' log-density, for samplers. */
  logPrior?(parameters: Readonly<Record<string, number>>): number;
  /** The model as a product of factors, for the method `spaceTime`. */
  stages?: StageCallbacks;
}

const callbackFor: Record<Ability, keyof Callbacks> = {
  initial: "initial",
  advance: "transition",
  observe: "observe",
  addLogObservation: "logObservation",
  addLogInitial: "logInitial",
  addLogTransition: "logTransition",
  expect: "transitionMean",
  observationMoments: "observationMoments",
  observationGradient: "observationGradient",
  propose: "propose",
};

export class CustomFamily implements StagedFamily {
  readonly kind: string = "custom";
  readonly angles: readonly number[] = [];

  constructor(
    readonly callbacks: Callbacks & Pick<CustomModelOptions, "logPrior">,
    readonly layout: ParameterLayout,
    readonly stateNames: readonly string[],
    readonly outputs: number,
    readonly inputNames: readonly string[],
    readonly anyTimes: boolean,
    private readonly stages: CheckedStages | null,
  ) {}

  get stageFacts(): StageFacts | null {
    return this.stages && factsOf(this.stages);
  }

  sweeps(values: Float64Array): Sweeps {
    const sweep = new CustomSweep(this.stages as CheckedStages, this.named(values));
    return { first: sweep, later: sweep };
  }

  private named(values: Float64Array): Readonly<Record<string, number>> {
    return Object.freeze(this.layout.byPath(values, range(0, values.length)));
  }

  can(ability: Ability): boolean {
    return this.callbacks[callbackFor[ability]] !== undefined;
  }

  dynamics(values: Float64Array): Dynamics {
    return new CustomDynamics(this.callbacks, this.named(values), this.stateNames.length, this.outputs);
  }

  logPrior(values: Float64Array): number {
    return this.callbacks.logPrior?.(this.named(values)) ?? 0;
  }

  save(values: Float64Array): Options {
    return { parameters: this.layout.write(values) };
  }
}

function readParameters(given: unknown): { layout: ParameterLayout; values: Float64Array } {
  if (given !== undefined && !isRecord(given)) throw expected("parameters", "an object", given);
  const layout = new ParameterLayout();
  const starts = Object.entries(given ?? {}).map(([name, entry]) => {
    const {
      value,
      low = -Infinity,
      high = Infinity,
    } = isRecord(entry)
      ? readOptions(`parameters.${name}`, entry, ["value", "low", "high"])
      : { value: readNumber(`parameters.${name}`, entry) };
    if (typeof low !== "number" || typeof high !== "number" || !(low < high))
      throw expected(`parameters.${name}.high`, "a number above `low`", high);
    layout.add(
      name,
      low === -Infinity && high === Infinity ? { kind: "real" } : { kind: "interval", low, high },
    );
    return [name, value];
  });
  return { layout, values: layout.read(Object.fromEntries(starts)) };
}

/** A model given by callbacks over whole clouds of particles, for what a formula cannot say. */
export function customModel(options: CustomModelOptions): Model {
  const names = [...Object.values(callbackFor), "logPrior", "proposeTop", "proposeLocal"];
  const given = {
    ...readOptions("customModel", options, [
      "states",
      "outputs",
      "inputs",
      "parameters",
      "anyTimes",
      "stages",
      ...names,
    ]),
  };
  for (const name of names) {
    const isNeeded =
      name === "initial" || name === "transition" || (name === "logObservation" && !given.observe);
    if (typeof given[name] !== "function" && (isNeeded || given[name] !== undefined))
      throw expected(name, "a function", given[name]);
  }
  const count = Array.isArray(given.states) ? given.states.length : given.states;
  const states = readInteger("states", count, 1);
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  checkLimit("states", states, "states");
  checkLimit("outputs", outputs, "outputs");
  const stateNames = Array.isArray(given.states)
    ? readNames("states", given.states)
    : range(0, states).map((i) => `x[${i}]`);
  const { layout, values } = readParameters(given.parameters);
  const family = new CustomFamily(
    given as unknown as Callbacks,
    layout,
    stateNames,
    outputs,
    readNames("inputs", given.inputs),
    readBoolean("anyTimes", given.anyTimes),
    readStages(given.stages, states),
  );
  return new BoundModel(family, values);
}
