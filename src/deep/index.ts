import { registerKind } from "../core/kinds.js";
import { neuralStateSpace } from "./enko/model.js";
import { missingMechanismModel } from "./imputers/model.js";
import { laplaceGpModel } from "./laplace/model.js";
import { nonparametricModel } from "./nonparametric/model.js";
import { switchingModel } from "./switching/model.js";

export type { Tensor as NeuralTensor } from "../numerics/autodiff/tape.js";
export type {
  Architecture as NeuralArchitecture,
  Particles as NeuralParticles,
} from "./enko/architecture.js";
export {
  type GradientMoments,
  type GradientVarianceOptions,
  gradientVariance,
} from "./enko/gradient-variance.js";
export type { Kit as NeuralKit } from "./enko/kit.js";
export type { Law as NeuralLaw } from "./enko/laws.js";
export { type NeuralStateSpaceOptions, neuralStateSpace } from "./enko/model.js";
export {
  type PredictionErrorOptions,
  type PredictionErrors,
  predictionErrors,
} from "./enko/prediction-errors.js";
export { type MissingMechanismOptions, missingMechanismModel } from "./imputers/model.js";
export { type LaplaceGpOptions, laplaceGpModel } from "./laplace/model.js";
export { type NonparametricOptions, nonparametricModel } from "./nonparametric/model.js";
export type { SwitchingOptions } from "./switching/form.js";
export { switchingModel } from "./switching/model.js";

registerKind("laplaceGpModel", laplaceGpModel);
registerKind("missingMechanismModel", missingMechanismModel);
registerKind("neuralStateSpace", neuralStateSpace);
registerKind("nonparametricModel", nonparametricModel);
registerKind("switchingModel", switchingModel);
