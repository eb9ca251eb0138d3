import { registerKind } from "../core/kinds.js";
import { missingMechanismModel } from "./imputers/model.js";
import { nonparametricModel } from "./nonparametric/model.js";

export { type MissingMechanismOptions, missingMechanismModel } from "./imputers/model.js";
export { type NonparametricOptions, nonparametricModel } from "./nonparametric/model.js";

registerKind("missingMechanismModel", missingMechanismModel);
registerKind("nonparametricModel", nonparametricModel);
