import { registerKind } from "../core/kinds.js";
import { switchingModel } from "./switching/model.js";

export type { SwitchingModelOptions } from "./switching/form.js";
export { switchingModel } from "./switching/model.js";

registerKind("switchingModel", switchingModel);
