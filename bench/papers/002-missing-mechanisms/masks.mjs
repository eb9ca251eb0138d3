// Masks take complete rows, and return them with NaN at the gaps. Each removes the same share of every column.

const width = 16;

/** v -> tanh(v A) B, for random A and B. */
function randomNetwork(columns, random) {
  const first = random.normal(columns * width).map((weight) => weight / Math.sqrt(columns));
  const second = random.normal(width * columns).map((weight) => weight / Math.sqrt(width));
  return (row) => {
    const out = Array(columns).fill(0);
    for (let j = 0; j < width; j++) {
      const unit = Math.tanh(row.reduce((sum, value, k) => sum + value * first[k * width + j], 0));
      for (let k = 0; k < columns; k++) out[k] += unit * second[j * columns + k];
    }
    return out;
  };
}

/** In each column: standardises the scores, adds logistic noise, and removes the highest that may go. */
function removeHighest(rows, scores, rate, random, mayGo) {
  const masked = rows.map((row) => [...row]);
  for (let k = 0; k < rows[0].length; k++) {
    const column = scores.map((row) => row[k]);
    const mean = column.reduce((sum, score) => sum + score, 0) / column.length;
    const deviation = Math.sqrt(column.reduce((sum, score) => sum + (score - mean) ** 2, 0) / column.length);
    const noisy = random
      .uniform(rows.length)
      .map((u, t) => (column[t] - mean) / (deviation || 1) + Math.log(u / (1 - u)));
    const candidates = column.map((_, t) => t).filter((t) => mayGo(t, k) && !Number.isNaN(rows[t][k]));
    const count = Math.round(rate * rows.length);
    if (count > candidates.length) throw new Error(`a rate of ${rate} is more than this mask can remove`);
    for (const t of candidates.sort((a, b) => noisy[b] - noisy[a]).slice(0, count)) masked[t][k] = NaN;
  }
  return masked;
}

/**
 * The masks of one data set: its splits share the networks. `period` is the length of a sequence, where the rows are
 * many sequences end to end.
 */
export function maskMaker(columns, random, period = Infinity) {
  const [ofPresent, ofPast] = [randomNetwork(columns, random), randomNetwork(columns, random)];
  const zeros = Array(columns).fill(0);
  // Each takes the complete rows, and those with the gaps made so far.
  const steps = {
    mcar: (complete, rows, rate) =>
      removeHighest(rows, Array(complete.length).fill(zeros), rate, random, () => true),
    // The gaps depend on a protected 30% of the same row, which never goes missing.
    mar(complete, rows, rate) {
      const draws = random.uniform(complete.length * columns);
      const isProtected = (t, k) => draws[t * columns + k] < 0.3 && !Number.isNaN(rows[t][k]);
      const scores = complete.map((row, t) => ofPresent(row.map((v, k) => (isProtected(t, k) ? v : 0))));
      return removeHighest(rows, scores, rate, random, (t, k) => !isProtected(t, k));
    },
    // The gaps depend on the row before, seen or not.
    mnar(complete, rows, rate) {
      const scores = complete.map((_, t) => ofPast(t % period === 0 ? zeros : complete[t - 1]));
      return removeHighest(rows, scores, rate, random, () => true);
    },
  };
  /** `mechanism` is a name, or the ratios of a mixture: { mcar: 2, mar: 1, mnar: 1 }. */
  return (complete, mechanism, rate) => {
    const ratios = typeof mechanism === "string" ? { [mechanism]: 1 } : mechanism;
    const total = Object.values(ratios).reduce((sum, ratio) => sum + ratio, 0);
    let [rows, share, removed] = [complete, 0, 0];
    // MAR goes last, so that what it reads stays observed.
    for (const name of ["mcar", "mnar", "mar"].filter((kind) => ratios[kind])) {
      share += ratios[name] / total;
      const count = Math.round(share * rate * complete.length) - removed;
      rows = steps[name](complete, rows, count / complete.length);
      removed += count;
    }
    return rows;
  };
}

/** Over the gaps alone. `filled` is flat. */
export function errorsAtGaps(filled, masked, complete) {
  let [squared, absolute, count] = [0, 0, 0];
  for (const [t, row] of masked.entries())
    for (const [k, value] of row.entries()) {
      if (!Number.isNaN(value)) continue;
      const error = filled[t * row.length + k] - complete[t][k];
      squared += error ** 2;
      absolute += Math.abs(error);
      count++;
    }
  return { mse: squared / count, mae: absolute / count };
}

/** Straight lines across the gaps, level at the ends, and zero for an empty column. Flat. */
export function interpolate(rows) {
  const columns = rows[0].length;
  const out = Float64Array.from(rows.flat());
  for (let k = 0; k < columns; k++) {
    const seen = rows.map((_, t) => t).filter((t) => !Number.isNaN(rows[t][k]));
    for (let t = 0, next = 0; t < rows.length; t++) {
      if (seen[next] === t) {
        next++;
        continue;
      }
      const [a, b] = [seen[next - 1] ?? seen[next], seen[next] ?? seen[next - 1]];
      const share = a === b ? 0 : (t - a) / (b - a);
      out[t * columns + k] = a === undefined ? 0 : rows[a][k] + share * (rows[b][k] - rows[a][k]);
    }
  }
  return out;
}
