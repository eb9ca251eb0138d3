import { digits, digitsFile } from "./digits.mjs";
import { inversion } from "./inversion.mjs";

export const title = "Steinberg and Bonilla, Extended and Unscented Gaussian Processes";

export const experiments = [
  { name: "Table 1: inversion through six links, medians over 20 draws", run: inversion },
  { name: "Table 2: USPS digits, 3 against 5", needsData: digitsFile, run: digits },
];
