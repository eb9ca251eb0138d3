// The paper's protocol: ten folds, 250 sweeps with one Adam step each, and the held-out negative log predictive density.
import { readFileSync } from "node:fs";
import { join } from "node:path";

export const readCsv = (folder, name) =>
  readFileSync(join(folder, name), "utf8")
    .trim()
    .split(/\r?\n/)
    .slice(1)
    .map((line) => line.split(","));

export function readColumns(folder, name) {
  const rows = readCsv(folder, name);
  return rows[0].map((_, k) => rows.map((row) => Number(row[k])));
}

/** The authors' fold of each row. A row of fold -1 is in neither set. */
export function readFolds(folder, dataset) {
  const folds = [];
  for (const [name, row, fold] of readCsv(folder, "cv_folds.csv"))
    if (name === dataset) folds[Number(row)] = Number(fold);
  return folds;
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

const cubatures = { U: "fifthOrder", GH: "gaussHermite" };
const statistical = (name, smoother, cubature) => [
  ...[1, 0.5].map((power) => [`${name}, power ${power}`, { method: "statisticalEp", power, cubature }]),
  [smoother, { method: "statisticalEp", power: 0, cubature }],
];

/** The rows of Table 1. */
export const rules = Object.fromEntries([
  ...[1, 0.5].map((power) => [`EEP, power ${power}`, { method: "extendedEp", power }]),
  ["EKS", { method: "extendedEp", power: 0 }],
  ...statistical("UEP", "UKS", cubatures.U),
  ...statistical("GHEP", "GHKS", cubatures.GH),
  ...Object.entries(cubatures).flatMap(([name, cubature]) => [
    ...[1, 0.5, 0.01].map((power) => [`EP(${name}), power ${power}`, { method: "ep", power, cubature }]),
    [`VI(${name})`, { method: "variational", cubature }],
  ]),
]);

/** Learns on all folds but one, and scores that one. */
export function scoreFold({ fit, predict }, { model, data, folds, learningRate, sweeps = 250 }, rule, fold) {
  const rowsWhere = (keep) =>
    Object.fromEntries(
      Object.entries(data).map(([name, column]) => [name, column.filter((_, row) => keep(folds[row]))]),
    );
  const train = rowsWhere((own) => own >= 0 && own !== fold);
  const test = rowsWhere((own) => own === fold);
  const options = { ...rule, maxIterations: sweeps };
  const fitted = fit(model, train, {
    ...options,
    learningRate,
    momentum: 0.9,
    start: "given",
    transform: "softplus",
    tolerance: 0,
  });
  const { logDensity } = predict(fitted.model, train, {
    ...options,
    at: test.time,
    inputs: test.inputs,
    observed: test.values,
  });
  return -mean(logDensity);
}

export function crossValidate(latentia, task, rule, count = 10) {
  return mean(Array.from({ length: count }, (_, fold) => scoreFold(latentia, task, rule, fold)));
}
