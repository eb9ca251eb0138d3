import type { Method } from "../core/method.js";

export type ApproximateOptions = object;

export const approximateMethods: Method[] = [];
