import type { Method } from "../core/method.js";

export type SosOptions = object;

export const sosMethods: Method[] = [];
