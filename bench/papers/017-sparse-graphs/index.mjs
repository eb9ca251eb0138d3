import { blocks } from "./blocks.mjs";
import { channel } from "./channel.mjs";

export const title = "Elvira and Chouzenoux, Graphical Inference in Linear-Gaussian State-Space Models";

export const experiments = [
  { name: "Table III, dataset A: 9 series, means over 50 realisations", run: () => blocks("A") },
  { name: "Table III, dataset C: 16 series, means over 50 realisations", run: () => blocks("C") },
  { name: "Figure 3: channel tracking, means over 10 runs", run: channel },
];
