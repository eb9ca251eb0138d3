import type { Method } from "../core/method.js";
import { guided } from "./guided.js";
import { raoBlackwellised } from "./rao-blackwellised.js";

/** These methods have no settings beyond those of every particle method. */
export type MarginalOptions = object;

export const marginalMethods: Method[] = [raoBlackwellised, guided];
