import { registerKind } from "../core/kinds.js";
import { radialBasisModel } from "./radial/model.js";

export { type RadialBasisOptions, radialBasisModel } from "./radial/model.js";

registerKind("radialBasisModel", radialBasisModel);
