import { learningExperiments } from "./learning.mjs";
import { smoothing } from "./smoothing.mjs";

export const title =
  "Ypma and Heskes, Novel approximations for inference and learning in nonlinear dynamical systems";

export const experiments = [
  { name: "A. Smoothing x + x sin x, 1,000 runs of 40 rows", run: smoothing },
  ...learningExperiments,
];
