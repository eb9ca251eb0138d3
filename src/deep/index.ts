import { registerKind } from "../core/kinds.js";
import { nonparametricModel } from "./nonparametric/model.js";

export { type NonparametricOptions, nonparametricModel } from "./nonparametric/model.js";

registerKind("nonparametricModel", nonparametricModel);
