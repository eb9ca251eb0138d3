import { registerKind } from "../core/kinds.js";
import { spatioTemporalModel } from "./field/model.js";
import { sparseGraph } from "./graph/model.js";
import { radialBasisModel } from "./radial/model.js";

export { type SpatioTemporalOptions, spatioTemporalModel } from "./field/model.js";
export { type SparseGraphOptions, sparseGraph } from "./graph/model.js";
export { type RadialBasisOptions, radialBasisModel } from "./radial/model.js";

registerKind("radialBasisModel", radialBasisModel);
registerKind("spatioTemporalModel", spatioTemporalModel);
registerKind("sparseGraph", sparseGraph);
