import { registerKind } from "../core/kinds.js";
import { gaussianProcess } from "./model.js";
import { delayedFactors } from "./public/factors.js";

export { type BinnedEvents, type BinOptions, binEvents } from "../core/events.js";
export { likelihoodGradient } from "./gradient.js";
export * from "./kernels/constructors.js";
export type { Kernel } from "./kernels/term.js";
export { type GaussianProcessOptions, gaussianProcess } from "./model.js";
export * from "./public/factors.js";
export * from "./public/inverse-problem.js";
export * from "./public/multi-output.js";
export * from "./public/training.js";

registerKind("gaussianProcess", gaussianProcess);
registerKind("delayedFactors", delayedFactors);
