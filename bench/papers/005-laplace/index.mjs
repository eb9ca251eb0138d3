import { identification } from "./identification.mjs";
import { kink } from "./kink.mjs";

export const title =
  "Lindinger, Rakitsch and Lippert, Laplace approximated Gaussian process state-space models";

export const experiments = [...kink, ...identification];
