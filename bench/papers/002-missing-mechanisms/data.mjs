// The two real data sets: split, standardised on the training rows, masked, and scored in windows of 96.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { importLatentia } from "../../harness/latentia.mjs";
import { errorsAtGaps, maskMaker } from "./masks.mjs";

const { randomStream } = await importLatentia("latentia/numerics");

const window = 96;
export const dataSets = {
  ETTh1: { file: "ETTh1.csv", ends: [8640, 11520, 14400] },
  Exchange: { file: "exchange_rate.csv", ends: [5311, 6071, 7588] },
};

export function standardised(rows, trainingRows = rows.length) {
  const training = rows.slice(0, trainingRows);
  const meanOf = (of) =>
    rows[0].map((_, k) => training.reduce((sum, row) => sum + of(row[k], k), 0) / trainingRows);
  const centres = meanOf((value) => value);
  const scales = meanOf((value, k) => (value - centres[k]) ** 2).map(Math.sqrt);
  return rows.map((row) => row.map((value, k) => (value - centres[k]) / scales[k]));
}

/** `training`, `validation` and `test`, each with its rows `complete` and `masked`. */
export function splitsOf(folder, name, mechanism, rate, seed) {
  const { file, ends } = dataSets[name];
  const lines = readFileSync(join(folder, file), "utf8").trim().split("\n").slice(1);
  const rows = standardised(
    lines.map((line) => line.split(",").slice(1).map(Number)),
    ends[0],
  );
  const mask = maskMaker(rows[0].length, randomStream({ seed }));
  const [training, validation, test] = ends.map((end, i) => {
    const complete = rows.slice(ends[i - 1] ?? 0, end);
    return { complete, masked: mask(complete, mechanism, rate) };
  });
  return { training, validation, test };
}

/** `fill` sees one window at a time, and returns { mean, variance }, flat. The variance may be absent. */
export function score({ complete, masked }, fill) {
  const rows = masked.length - (masked.length % window);
  const parts = Array.from({ length: rows / window }, (_, i) =>
    fill(masked.slice(i * window, (i + 1) * window)),
  );
  const [mean, variance] = ["mean", "variance"].map((name) =>
    parts.flatMap((part) => [...(part[name] ?? [])]),
  );
  const [seen, truth] = [masked, complete].map((table) => table.slice(0, rows).flat());
  const gaps = [...seen.keys()].filter((at) => Number.isNaN(seen[at]));
  const covered = gaps.filter((at) => (mean[at] - truth[at]) ** 2 <= 1.96 ** 2 * variance[at]);
  return { ...errorsAtGaps(mean, masked.slice(0, rows), complete), coverage: covered.length / gaps.length };
}
