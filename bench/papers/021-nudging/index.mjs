import { bias, chains, evidence, nested, returnsFile } from "./inference.mjs";
import { linear, lorenz63, lorenz96, target } from "./tracking.mjs";

export const title = "Akyildiz and Miguez, Nudging the particle filter";

export const experiments = [
  { name: "The exact bias, 100,000 runs", run: bias },
  { name: "A. Lorenz 63 with a wrong parameter, 100 runs", run: lorenz63 },
  { name: "B. Tracking without the control law, 30 runs", run: target },
  { name: "C. Lorenz 96 in 40 dimensions, 40 runs", run: lorenz96 },
  { name: "D. Linear in 100 dimensions, 20 runs", run: linear },
  { name: "E. Volatility: the likelihood, 300 runs", needsData: returnsFile, run: evidence },
  { name: "E. Volatility: Metropolis-Hastings, 15,000 iterations", needsData: returnsFile, run: chains },
  { name: "E. Volatility: the nested filter, 10 runs", needsData: returnsFile, run: nested },
];
