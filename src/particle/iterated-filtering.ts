import type { Method } from "../core/method.js";

export type IteratedFilteringOptions = object;

export const iteratedFilteringMethods = (_filters: readonly Method[]): Method[] => [];
