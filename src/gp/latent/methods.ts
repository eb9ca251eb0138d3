import type { Method } from "../../core/method.js";
import { linkMethods } from "../links/methods.js";
import { siteMethods } from "./site-methods.js";

/** The methods of a Gaussian process with a likelihood, best first. */
export const latentMethods: readonly Method[] = [...linkMethods, ...siteMethods];
