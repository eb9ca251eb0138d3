import { registerKind } from "../core/kinds.js";
import { spatioTemporalModel } from "./field/model.js";
import { sparseGraph } from "./graph/model.js";
import { lookupTableModel } from "./lookup-table/model.js";
import { radialBasisModel } from "./radial/model.js";
import { reducedRankModel } from "./reduced-rank/model.js";
import { sparseSpectrumModel } from "./spectrum/model.js";

export { type Controller, createController } from "./control/controller.js";
export type { Plan, StepOptions } from "./control/loop.js";
export type { ControllerOptions } from "./control/settings.js";
export { type SpatioTemporalOptions, spatioTemporalModel } from "./field/model.js";
export { type SparseGraphOptions, sparseGraph } from "./graph/model.js";
export { type LookupTableOptions, lookupTableModel } from "./lookup-table/model.js";
export { type RadialBasisOptions, radialBasisModel } from "./radial/model.js";
export { type ReducedRankOptions, reducedRankModel } from "./reduced-rank/model.js";
export { type SparseSpectrumOptions, type SpectrumFunction, sparseSpectrumModel } from "./spectrum/model.js";
export { updateModel } from "./spectrum/online.js";

registerKind("lookupTableModel", lookupTableModel);
registerKind("radialBasisModel", radialBasisModel);
registerKind("reducedRankModel", reducedRankModel);
registerKind("sparseGraph", sparseGraph);
registerKind("sparseSpectrumModel", sparseSpectrumModel);
registerKind("spatioTemporalModel", spatioTemporalModel);
