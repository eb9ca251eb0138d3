import { registerKind } from "../core/kinds.js";
import { sparseGraph } from "./graph/model.js";

export { type SparseGraphOptions, sparseGraph } from "./graph/model.js";

registerKind("sparseGraph", sparseGraph);
