import { registerKind } from "../core/kinds.js";
import { laplaceGpModel } from "./laplace/model.js";
import { nonparametricModel } from "./nonparametric/model.js";
import { switchingModel } from "./switching/model.js";

export { type LaplaceGpOptions, laplaceGpModel } from "./laplace/model.js";
export { type NonparametricOptions, nonparametricModel } from "./nonparametric/model.js";
export type { SwitchingModelOptions } from "./switching/form.js";
export { switchingModel } from "./switching/model.js";

registerKind("laplaceGpModel", laplaceGpModel);
registerKind("nonparametricModel", nonparametricModel);
registerKind("switchingModel", switchingModel);
