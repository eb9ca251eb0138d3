// What a missing-mechanism model holds. Its networks exist once a fit has settled the mechanism and the window.
import type { Options } from "../../core/checks.js";
import { saveArray } from "../../core/saved-array.js";
import { WeightLayout } from "../../numerics/autodiff/weights.js";
import { range } from "../../numerics/dense.js";
import type { Network, TrainedFamily } from "../training/family.js";
import type { Affine } from "../training/scaling.js";
import type { Autoencoder } from "./autoencoder.js";
import { profileShape } from "./error-profile.js";
import { type Outline, settle } from "./form.js";
import type { Trained } from "./passes.js";

export const kind = "missingMechanismModel";

interface Fitted {
  autoencoder: Autoencoder;
  profile: Float64Array;
}

export class Imputer implements Network {
  readonly kind: string = kind;
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[] = [];
  readonly outputs: number;
  readonly weights: WeightLayout;

  constructor(
    readonly outline: Outline,
    readonly methods: Network["methods"],
    readonly fitted: Fitted | null,
  ) {
    const { states, causes } = settle(outline, outline.mechanism === "mnar" ? "mnar" : "mar");
    this.stateNames = [...range(0, states).map((i) => `z[${i}]`), ...range(0, causes).map((i) => `c[${i}]`)];
    this.outputs = outline.outputs;
    this.weights = fitted?.autoencoder.weights ?? new WeightLayout();
  }

  static trained(methods: Network["methods"], fitted: Fitted): Imputer {
    const { interpolates: _, ...outline } = fitted.autoencoder.form;
    return new Imputer(outline, methods, fitted);
  }

  untrained(): Imputer {
    return new Imputer(this.outline, this.methods, null);
  }

  save(): Options {
    const { outline, fitted, outputs } = this;
    const given = Object.fromEntries(Object.entries(outline).filter(([, value]) => value !== undefined));
    return fitted ? { ...given, errorProfile: saveArray(fitted.profile, profileShape(outputs)) } : given;
  }
}

export type ImputerFamily = TrainedFamily<Imputer>;

export function fittedParts(family: ImputerFamily): Trained & Fitted & { scaling: Affine } {
  const { weights, scaling } = family.trained();
  return { ...(family.network.fitted as Fitted), weights, scaling: scaling.values };
}
