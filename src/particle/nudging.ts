import type { Method } from "../core/method.js";
import { auxiliary } from "./auxiliary.js";
import { bootstrap } from "./bootstrap.js";
import { marginalMethods } from "./marginal.js";
import { type NestedOptions, nestedMethod } from "./nested.js";
import { nudged } from "./nudging-filter.js";
import type { NudgeOptions } from "./nudging-options.js";
import { sosMethods } from "./sos.js";

export type NudgingOptions = NudgeOptions & NestedOptions;

export const nudgingMethods: Method[] = [
  nudged,
  nestedMethod([bootstrap, auxiliary, nudged, ...marginalMethods, ...sosMethods]),
];
