import { controlExperiments } from "./control.mjs";
import { filtering } from "./filtering.mjs";

export const title =
  "Pan, Yan, Theodorou and Boots, Prediction under Uncertainty in Sparse Spectrum Gaussian Processes";

export const experiments = [
  { name: "Table 3: one-step filtering, means over 10 repetitions", run: filtering },
  ...controlExperiments,
];
