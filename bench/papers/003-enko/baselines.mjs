import { importLatentia } from "../../harness/latentia.mjs";

const { cholesky, solveTriangular } = await importLatentia("latentia/numerics");

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The mean squared error of `predict(rows, origin)`, k rows on, summed over the channels. */
export function errorOf(sequences, k, { from, step }, predict) {
  let [sum, count] = [0, 0];
  for (const rows of sequences)
    for (let t = from; t + k < rows.length; t += step, count++)
      sum += predict(rows, t).reduce((squares, value, i) => squares + (value - rows[t + k][i]) ** 2, 0);
  return sum / count;
}

export function overallMean(sequences) {
  const rows = sequences.flat();
  const mean = rows[0].map((_, i) => rows.reduce((sum, row) => sum + row[i], 0) / rows.length);
  return () => mean;
}

/** Least squares of the row k steps on, on a constant and the last `lags` rows. */
export function directRegression(sequences, k, lags) {
  const featuresAt = (rows, t) => [1, ...rows.slice(t + 1 - lags, t + 1).flat()];
  const width = sequences[0][0].length;
  const size = 1 + lags * width;
  const [gram, cross] = [size, width].map((cols) => ({
    rows: size,
    cols,
    data: new Float64Array(size * cols),
  }));
  for (const rows of sequences)
    for (let t = lags - 1; t + k < rows.length; t++) {
      const x = featuresAt(rows, t);
      for (let i = 0; i < size; i++) {
        for (let j = 0; j < size; j++) gram.data[i * size + j] += x[i] * x[j];
        for (let j = 0; j < width; j++) cross.data[i * width + j] += x[i] * rows[t + k][j];
      }
    }
  const lower = cholesky(gram);
  const { data } = solveTriangular(lower, solveTriangular(lower, cross), { transpose: true });
  return (rows, t) => {
    const x = featuresAt(rows, t);
    return rows[t].map((_, j) => x.reduce((sum, value, i) => sum + value * data[i * width + j], 0));
  };
}
