import { registerKind } from "../core/kinds.js";
import { neuralStateSpace } from "./enko/model.js";

export type { Architecture as NeuralArchitecture } from "./enko/architecture.js";
export {
  type GradientMoments,
  type GradientVarianceOptions,
  gradientVariance,
} from "./enko/gradient-variance.js";
export type { Kit as NeuralKit } from "./enko/kit.js";
export { type NeuralStateSpaceOptions, neuralStateSpace } from "./enko/model.js";
export {
  type PredictionErrorOptions,
  type PredictionErrors,
  predictionErrors,
} from "./enko/prediction-errors.js";

registerKind("neuralStateSpace", neuralStateSpace);
