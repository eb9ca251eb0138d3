import type { Method } from "../core/method.js";

export type NudgingOptions = object;

export const nudgingMethods: Method[] = [];
