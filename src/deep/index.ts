import { registerKind } from "../core/kinds.js";
import { laplaceGpModel } from "./laplace/model.js";

export { type LaplaceGpOptions, laplaceGpModel } from "./laplace/model.js";

registerKind("laplaceGpModel", laplaceGpModel);

import { nonparametricModel } from "./nonparametric/model.js";

export { type NonparametricOptions, nonparametricModel } from "./nonparametric/model.js";

registerKind("nonparametricModel", nonparametricModel);
