import { registerKind } from "../core/kinds.js";
import { sparseGraph } from "./graph/model.js";
import { radialBasisModel } from "./radial/model.js";
import { reducedRankModel } from "./reduced-rank/model.js";

export { type SparseGraphOptions, sparseGraph } from "./graph/model.js";
export { type RadialBasisOptions, radialBasisModel } from "./radial/model.js";
export { type ReducedRankOptions, reducedRankModel } from "./reduced-rank/model.js";

registerKind("reducedRankModel", reducedRankModel);
registerKind("radialBasisModel", radialBasisModel);
registerKind("sparseGraph", sparseGraph);
