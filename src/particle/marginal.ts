import type { Method } from "../core/method.js";

export type MarginalOptions = object;

export const marginalMethods: Method[] = [];
