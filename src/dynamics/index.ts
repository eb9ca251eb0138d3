import { registerKind } from "../core/kinds.js";
import { sparseGraph } from "./graph/model.js";
import { lookupTableModel } from "./lookup-table/model.js";
import { radialBasisModel } from "./radial/model.js";

export { type SparseGraphOptions, sparseGraph } from "./graph/model.js";
export { type LookupTableOptions, lookupTableModel } from "./lookup-table/model.js";
export { type RadialBasisOptions, radialBasisModel } from "./radial/model.js";

registerKind("lookupTableModel", lookupTableModel);
registerKind("radialBasisModel", radialBasisModel);
registerKind("sparseGraph", sparseGraph);
