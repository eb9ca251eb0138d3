import type { Method } from "../core/method.js";

export type SamplerOptions = object;

export const samplerMethods = (_filters: readonly Method[]): Method[] => [];
