import { filters } from "./filters.mjs";
import { frequency } from "./frequency.mjs";
import { learning } from "./learning.mjs";

export const title =
  "Neri, Depalle and Badeau, Approximate Inference and Learning of State Space Models with Laplace Noise";

export const experiments = [
  { name: "A. Figures 7a, 9 and 10: mean filtering error over 1,000 runs", run: filters },
  { name: "B. Figures 12 and 14: learning, medians over 20 series", run: learning },
  { name: "C. Figure 11: frequency tracking, 8 runs", run: frequency },
];
