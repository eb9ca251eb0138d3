import { comparison } from "./comparison.mjs";
import { identification } from "./identification.mjs";
import { sawtooth, tanh } from "./synthetic.mjs";

export const title =
  "Svensson, Solin, Särkkä and Schön, Computationally efficient Bayesian learning of Gaussian process state space models";

export const experiments = [
  { name: "A. Sawtooth, 10 data sets of 500 rows", run: sawtooth },
  { name: "B. tanh, 10 data sets of 500 rows", run: tanh },
  ...identification,
  ...comparison,
];
