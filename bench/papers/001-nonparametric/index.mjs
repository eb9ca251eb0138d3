import { macro } from "./macro.mjs";
import { drift, further, stationary } from "./synthetic.mjs";

export const title = "Non-parametric state-space models: identifiability, estimation and forecasting";

export const experiments = [
  { name: "A. Fixed dynamics (Synthetic 1), and the ablation", run: stationary },
  { name: "B. Drift (Synthetic 4)", run: drift },
  { name: "C. US macro series, in differences", run: macro },
  { name: "D. Other dynamics in the test set (Synthetic 2)", run: further("shifted", [0.996]) },
  { name: "E. Changing noise (Synthetic 3)", run: further("changingNoise", [0.933, 0.998]) },
  { name: "F. Broken assumption: dependent noise", run: further("dependentNoise") },
  { name: "G. Broken assumption: linear, with Gaussian noise", run: further("linearGaussian") },
  { name: "H. Linear, with generalised normal noise of shape 1.5", run: further("linearHeavy") },
  { name: "I. Linear, with generalised normal noise of shape 2.5", run: further("linearLight") },
];
