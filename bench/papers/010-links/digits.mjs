// Table 2, at the paper's learned values. Its split is unpublished, so even rows train and odd rows test.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { importLatentia } from "../../harness/latentia.mjs";
import { atMost, reported } from "../lines.mjs";

const { gaussianProcess, squaredExponential } = await importLatentia("latentia/gp");

export const digitsFile = "usps_3_vs_5.csv";

/** The method, its log amplitude and log length, and the paper's negative log probability and error. */
const cases = [
  ["unscented", 1.5743, 1.5262, 0.073, 1.94],
  ["extended", 2.9134, 1.7872, 0.081, 2.2],
];

export function digits({ latentia: { impute }, data }) {
  const lines = readFileSync(join(data, digitsFile), "utf8").trim().split("\n").slice(1);
  const rows = lines.map((line) => line.split(",").slice(1).map(Number));
  const labels = rows.map(([digit]) => Number(digit === 3));
  const images = {
    inputs: rows.map((row) => row.slice(1)),
    values: labels.map((label, i) => (i % 2 === 0 ? label : null)),
  };
  return cases.flatMap(([method, amplitude, length, paperLoss, paperError]) => {
    const model = gaussianProcess({
      kernel: squaredExponential({ variance: Math.exp(2 * amplitude), lengthscale: Math.exp(length) }),
      likelihood: { type: "link", link: "1 / (1 + exp(-f))" },
      noiseVariance: 1e-14,
    });
    const { mean, search } = impute(model, images, { method, maxIterations: 25 });
    const right = labels.map((label, i) => (label ? mean[i] : 1 - mean[i])).filter((_, i) => i % 2 === 1);
    const loss = right.reduce((sum, p) => sum - Math.log(p), 0) / right.length;
    const error = (100 * right.filter((p) => p < 0.5).length) / right.length;
    const name = `${method}: negative log probability`;
    return [
      method === "unscented" ? atMost(name, loss, 0.1, paperLoss) : reported(name, loss, paperLoss),
      atMost(`${method}: error, %`, error, 3, paperError),
      reported(`${method}: how the search ended`, `${search.exit} after ${search.steps.length} steps`),
    ];
  });
}
