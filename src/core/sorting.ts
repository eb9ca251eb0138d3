// A stable sort of times with their rows, in about linear time: by value into a few hundred bins, and so on within each.

/** Each bin is a place in memory that is written to, so a run that outgrows the cache gets few. */
const mostBins = 256;
const longestCachedRun = 8192;
/** Runs this short are sorted by insertion. */
const shortRun = 24;
/** Times that still crowd one bin at this depth are far from even, and are sorted by comparison. */
const deepest = 6;

interface Keyed {
  times: Float64Array;
  rows: Int32Array;
}

function insertionSort({ times, rows }: Keyed, start: number, end: number): void {
  for (let i = start + 1; i < end; i++) {
    const time = times[i];
    const row = rows[i];
    let to = i;
    for (; to > start && times[to - 1] > time; to--) {
      times[to] = times[to - 1];
      rows[to] = rows[to - 1];
    }
    times[to] = time;
    rows[to] = row;
  }
}

function sortRun(
  keyed: Keyed,
  spare: Keyed,
  given: Float64Array,
  start: number,
  end: number,
  depth: number,
): void {
  const { times, rows } = keyed;
  let [low, high] = [Infinity, -Infinity];
  for (let i = start; i < end; i++) {
    if (times[i] < low) low = times[i];
    if (times[i] > high) high = times[i];
  }
  if (low === high) return;
  const bins = end - start > longestCachedRun ? mostBins : end - start;
  const scale = (bins - 1) / (high - low);
  if (depth === deepest || !(scale > 0 && scale < Infinity)) {
    rows.subarray(start, end).sort((a, b) => given[a] - given[b] || a - b);
    for (let i = start; i < end; i++) times[i] = given[rows[i]];
    return;
  }
  const places = new Int32Array(bins + 1);
  for (let i = start; i < end; i++) places[(((times[i] - low) * scale) | 0) + 1]++;
  places[0] = start;
  for (let bin = 1; bin <= bins; bin++) places[bin] += places[bin - 1];
  for (let i = start; i < end; i++) {
    const to = places[((times[i] - low) * scale) | 0]++;
    spare.times[to] = times[i];
    spare.rows[to] = rows[i];
  }
  times.set(spare.times.subarray(start, end), start);
  rows.set(spare.rows.subarray(start, end), start);
  // The short runs between two long ones take one pass together.
  let unsorted = start;
  for (let bin = 0, from = start; bin < bins; from = places[bin++]) {
    if (places[bin] - from <= shortRun) continue;
    insertionSort(keyed, unsorted, from);
    unsorted = places[bin];
    sortRun(keyed, spare, given, from, unsorted, depth + 1);
  }
  insertionSort(keyed, unsorted, end);
}

/** Times that may be uneven or repeat, in ascending order, and each row's place among them if that differs. */
export function sortTimes(time: Float64Array): { sorted: Float64Array; order: Int32Array | null } {
  const { length } = time;
  let ordered = 1;
  while (ordered < length && time[ordered] >= time[ordered - 1]) ordered++;
  if (ordered >= length) return { sorted: time, order: null };
  const keyed = { times: new Float64Array(time), rows: new Int32Array(length) };
  for (let row = 0; row < length; row++) keyed.rows[row] = row;
  const spare = { times: new Float64Array(length), rows: new Int32Array(length) };
  sortRun(keyed, spare, time, 0, length, 0);
  for (let step = 0; step < length; step++) spare.rows[keyed.rows[step]] = step;
  return { sorted: keyed.times, order: spare.rows };
}
