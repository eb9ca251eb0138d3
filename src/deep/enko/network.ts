// A neural state-space model's form: an architecture whose answers are checked, inside an optional outer VAE.
import { isRecord, type Options, readInteger } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import { WeightLayout } from "../../numerics/autodiff/weights.js";
import type { Network, TrainedFamily } from "../training/family.js";
import type { Architecture, Particles } from "./architecture.js";
import { type Kit, Workshop } from "./kit.js";
import { checkLaw, checkTensor, type Law, spread } from "./laws.js";
import { type OuterSizes, OuterVae } from "./outer.js";
import { srnn, vrnn } from "./recurrent.js";
import { type SweepSettings, saveSweep } from "./settings.js";
import { svo } from "./svo.js";

export const architectures = ["svo", "vrnn", "srnn"] as const;

export interface Form {
  stateNames: readonly string[];
  inputNames: readonly string[];
  outputs: number;
  architecture: (typeof architectures)[number] | ((kit: Kit) => Architecture);
  hidden: number;
  degreesOfFreedom?: number;
  published: boolean;
  noiseFloor?: number;
  standardise: boolean | "largest";
  outer?: OuterSizes;
}

/** How a model was trained. Its proposal suits that way of inferring the states, so the verbs keep to it. */
export interface Recipe extends SweepSettings {
  window: number;
}

export type NeuralFamily = TrainedFamily<NeuralNetwork>;

function build(kit: Kit, form: Form, outputs: number): Architecture {
  const { architecture, hidden, degreesOfFreedom } = form;
  const sizes = {
    states: form.stateNames.length,
    inputs: form.inputNames.length,
    outputs,
    hidden,
    degreesOfFreedom,
  };
  if (architecture === "svo") return svo(kit, sizes, form.published, form.noiseFloor ?? 0);
  if (typeof architecture === "string") return { vrnn, srnn }[architecture](kit, sizes);
  const made: unknown = architecture(kit);
  if (!isRecord(made)) throw expected("architecture", "a function that returns an object", made);
  const required = ["initial", "transition", "emission", "proposal", ...(made.memory ? ["remember"] : [])];
  for (const name of [...required, "encodedStart", "encoder", "decoder"])
    if (typeof made[name] !== "function" && (made[name] !== undefined || required.includes(name)))
      throw expected(`architecture: ${name}`, "a function", made[name]);
  readInteger("architecture: memory", made.memory, made.remember ? 1 : 0, made.remember ? undefined : 0);
  return made as unknown as Architecture;
}

export class NeuralNetwork implements Network {
  readonly kind: string = "neuralStateSpace";
  readonly weights: WeightLayout = new WeightLayout();
  readonly workshop: Workshop = new Workshop(this.weights);
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly states: number;
  /** The width of the emission: the outputs, or the outer VAE's codes. */
  readonly emitted: number;
  readonly architecture: Architecture;
  readonly outer: OuterVae | null;

  constructor(
    readonly form: Form,
    readonly recipe: Recipe | null,
    readonly methods: Network["methods"],
  ) {
    const { kit } = this.workshop;
    ({ stateNames: this.stateNames, inputNames: this.inputNames, outputs: this.outputs } = form);
    this.states = form.stateNames.length;
    this.emitted = form.outer?.size ?? form.outputs;
    this.architecture = build(kit, form, this.emitted);
    this.outer = form.outer ? new OuterVae(kit, form.outputs, form.outer, this.architecture) : null;
  }

  /** f, at the first row if nothing is `before`. */
  transition(before: Particles | null, rows: number, batch: number): Law {
    const { architecture, states } = this;
    return before
      ? checkLaw("transition", architecture.transition(before), states, rows, batch)
      : checkLaw("initial", architecture.initial(), states, rows, batch);
  }

  emission(now: Particles, batch: number): Law {
    return checkLaw("emission", this.architecture.emission(now), this.emitted, now.states.shape[0], batch);
  }

  remember(now: Particles, values: Tensor): Tensor | null {
    const { architecture } = this;
    if (!architecture.memory) return null;
    const [rows] = now.states.shape;
    return spread(
      checkTensor("remember", architecture.remember?.(now, values) as Tensor, architecture.memory, rows),
      rows,
    );
  }

  save(): Options {
    const { stateNames, inputNames, architecture, hidden, ...rest } = this.form;
    const { recipe } = this;
    return {
      states: stateNames,
      inputs: inputNames,
      ...(typeof architecture === "string" ? { architecture, hidden } : { architecture: "custom" }),
      ...rest,
      ...(recipe && { trainedBy: { ...saveSweep(recipe), window: recipe.window } }),
    };
  }
}
