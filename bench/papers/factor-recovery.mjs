// How well estimated factors match the true ones, up to their order and a monotone map of each.

/** A column's ranks, centred and of length 1. Ties share their mean rank, and a constant column gives zeros. */
function unitRanks(values, width, column) {
  const rows = values.length / width;
  const own = Float64Array.from({ length: rows }, (_, row) => values[row * width + column]);
  if (!own.every(Number.isFinite)) throw new Error(`factor ${column} is not finite`);
  const order = Int32Array.from(own.keys()).sort((a, b) => own[a] - own[b]);
  const ranks = new Float64Array(rows);
  for (let first = 0, end = 0; first < rows; first = end) {
    while (end < rows && own[order[end]] === own[order[first]]) end++;
    for (let at = first; at < end; at++) ranks[order[at]] = (first + end - rows) / 2;
  }
  const norm = Math.sqrt(ranks.reduce((sum, rank) => sum + rank * rank, 0));
  return norm > 0 ? ranks.map((rank) => rank / norm) : ranks;
}

/** Spearman's correlation of each column of `a` (a row of the result) with each of `b`. Both are flat, by rows. */
export function rankCorrelations(a, widthA, b, widthB) {
  if (a.length / widthA !== b.length / widthB) throw new Error("the two tables differ in their rows");
  const ranksOf = (values, width) => Array.from({ length: width }, (_, i) => unitRanks(values, width, i));
  const others = ranksOf(b, widthB);
  return ranksOf(a, widthA).map((x) => others.map((y) => x.reduce((sum, rank, t) => sum + rank * y[t], 0)));
}

/** A column of its own for each row, with the highest total, by the Hungarian method. It needs rows <= columns. */
export function bestAssignment(scores) {
  const columns = scores[0].length;
  if (scores.length > columns) throw new Error("there are fewer columns than rows");
  const rowPrice = scores.map(() => 0);
  // A further column holds the row that is being placed.
  const columnPrice = new Array(columns + 1).fill(0);
  const owner = new Array(columns + 1).fill(-1);
  for (const row of scores.keys()) {
    const [slack, cameFrom, reached] = [Infinity, -1, false].map((fill) => new Array(columns + 1).fill(fill));
    let column = columns;
    owner[column] = row;
    while (owner[column] >= 0) {
      reached[column] = true;
      const from = owner[column];
      let nearest = -1;
      for (let j = 0; j < columns; j++) {
        if (reached[j]) continue;
        const cost = -scores[from][j] - rowPrice[from] - columnPrice[j];
        if (cost < slack[j]) [slack[j], cameFrom[j]] = [cost, column];
        if (nearest < 0 || slack[j] < slack[nearest]) nearest = j;
      }
      const step = slack[nearest];
      for (let j = 0; j <= columns; j++) {
        if (reached[j]) {
          rowPrice[owner[j]] += step;
          columnPrice[j] -= step;
        } else slack[j] -= step;
      }
      column = nearest;
    }
    for (; column !== columns; column = cameFrom[column]) owner[column] = owner[cameFrom[column]];
  }
  return scores.map((_, row) => owner.indexOf(row));
}

/** MCC: the mean absolute rank correlation of each true factor with the estimated one assigned to it. */
export function meanCorrelation(truth, estimate, factors, estimatedFactors = factors) {
  const scores = rankCorrelations(truth, factors, estimate, estimatedFactors).map((row) => row.map(Math.abs));
  return bestAssignment(scores).reduce((sum, column, row) => sum + scores[row][column], 0) / factors;
}
