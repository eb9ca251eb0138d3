// Expansions in sine bases, and the conditional particle filter on them. src/backend/expansion.ts documents each kernel.
import { absent, Doubles, Integers, record } from "./memory";

/** One axis's waves at a point, by w[j + 1] = 2 cos(angle) w[j] - w[j - 1]. */
function writeWaves(cosines: bool, count: i32, box: Doubles, x: f64, out: Doubles): void {
  const angle = (Math.PI / 2) * ((x - box[0]) / box[1] + 1);
  const cosine = Math.cos(angle);
  let wave = cosines ? 1.0 : Math.sin(angle) / sqrt(box[1]);
  let before = cosines ? cosine : 0.0;
  for (let j = 0; j < count; j++) {
    const next = 2 * cosine * wave - before;
    out[j] = wave;
    before = wave;
    wave = next;
  }
}

/** The number of products of the axes whose pairs start at word `at`. */
function productsOf(words: Integers, at: i32, axes: i32): i32 {
  let products = 1;
  for (let k = 0; k < axes; k++) products *= words[at + 2 * k + 1];
  return products;
}

function writeProducts(
  cosines: bool,
  words: Integers,
  at: i32,
  axes: i32,
  boxes: Doubles,
  point: Doubles,
  stride: i32,
  waves: Doubles,
  out: Doubles,
): void {
  out[0] = 1;
  for (let k = 0, filled = 1; k < axes; k++) {
    const count = words[at + 2 * k + 1];
    writeWaves(cosines, count, boxes.from(2 * k), point[words[at + 2 * k] * stride], waves);
    for (let i = filled - 1; i >= 0; i--) {
      const factor = out[i];
      for (let j = 0; j < count; j++) out[i * count + j] = factor * waves[j];
    }
    filled *= count;
  }
}

export function tabulateWaves(
  cosines: i32,
  count: i32,
  _coordinates: i32,
  axes: Integers,
  boxes: Doubles,
  points: Doubles,
  out: Doubles,
): i32 {
  const size = productsOf(axes, 0, axes.length / 2);
  const waves = Doubles.zeros(size);
  const products = Doubles.zeros(size);
  for (let at = 0; at < count; at++) {
    writeProducts(cosines !== 0, axes, 0, axes.length / 2, boxes, points.from(at), count, waves, products);
    for (let i = 0; i < size; i++) out[i * count + at] = products[i];
  }
  return 0;
}

@unmanaged
class CloudMap {
  states: i32 = 0;
  inputs: i32 = 0;
  size: i32 = 0;
  blocks: Integers = changetype<Integers>(0);
  boxes: Doubles = absent;
  affine: Doubles = absent;
  weights: Doubles = absent;
  waves: Doubles = absent;
  folded: Doubles = absent;
  sums: Doubles = absent;
}

function mapOf(
  states: i32,
  inputs: i32,
  size: i32,
  blocks: Integers,
  boxes: Doubles,
  affine: Doubles,
  weights: Doubles,
): CloudMap {
  const map = record<CloudMap>();
  map.states = states;
  map.inputs = inputs;
  map.size = size;
  map.blocks = blocks;
  map.boxes = boxes;
  map.affine = affine;
  map.weights = weights;
  map.waves = Doubles.zeros(weights.length);
  map.folded = Doubles.zeros(weights.length);
  map.sums = Doubles.zeros(weights.length);
  return map;
}

/** Sums each run of `count` terms against the waves. `out` may be `terms`. */
function contract(rows: i32, count: i32, terms: Doubles, waves: Doubles, out: Doubles): void {
  for (let row = 0; row < rows; row++) {
    const run = terms.from(row * count);
    let pair = f64x2.splat(0);
    for (let j = 0; j + 1 < count; j += 2) pair = f64x2.add(pair, f64x2.mul(run.pair(j), waves.pair(j)));
    const rest = count & 1 ? run[count - 1] * waves[count - 1] : 0;
    out[row] = f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1) + rest;
  }
}

function evaluate(map: CloudMap, count: i32, cloud: Doubles, inputs: Doubles, out: Doubles): void {
  const size = map.size;
  const words = map.blocks;
  const sums = map.sums;
  const folded = map.folded;
  for (let i = 0; i < size; i++) {
    const row = map.affine.from(i * (map.states + map.inputs + 1));
    let offset = row[map.states + map.inputs];
    for (let k = 0; k < map.inputs; k++) offset += row[map.states + k] * inputs[k];
    for (let p = 0; p < count; p++) {
      let sum = offset;
      for (let k = 0; k < map.states; k++) if (row[k] !== 0) sum += row[k] * cloud[k * count + p];
      out[i * count + p] = sum;
    }
  }
  let boxes = map.boxes;
  let weights = map.weights;
  for (let at = 0; at < words.length; ) {
    const shared = words[at];
    const own = words[at + 1];
    const first = at + 2 + 2 * shared;
    const length = size * productsOf(words, first, own);
    writeProducts(false, words, at + 2, shared, boxes, inputs, 1, map.waves, sums);
    folded.clear(length);
    for (let j = 0, end = productsOf(words, at + 2, shared); j < end; j++, weights = weights.from(length))
      for (let i = 0; i < length; i++) folded[i] += sums[j] * weights[i];
    boxes = boxes.from(2 * shared);
    for (let p = 0; p < count; p++) {
      let terms = folded;
      for (let k = own - 1, rows = length; k >= 0; k--, terms = sums) {
        const waves = words[first + 2 * k + 1];
        writeWaves(false, waves, boxes.from(2 * k), cloud[words[first + 2 * k] * count + p], map.waves);
        rows /= waves;
        contract(rows, waves, terms, map.waves, sums);
      }
      for (let i = 0; i < size; i++) out[i * count + p] += terms[i];
    }
    boxes = boxes.from(2 * own);
    at = first + 2 * own;
  }
}

export function expandCloud(
  count: i32,
  states: i32,
  inputs: i32,
  size: i32,
  blocks: Integers,
  boxes: Doubles,
  affine: Doubles,
  weights: Doubles,
  cloud: Doubles,
  rowInputs: Doubles,
  out: Doubles,
): i32 {
  evaluate(mapOf(states, inputs, size, blocks, boxes, affine, weights), count, cloud, rowInputs, out);
  return 0;
}

function isGap(value: f64): bool {
  return !(value <= Infinity);
}

/** The Cholesky factor over the entries present in `values`, or over all. A gap gets a zero row and column. */
function factor(size: i32, covariance: Doubles, values: Doubles, lower: Doubles): void {
  let same = true;
  for (let i = 0; i < size; i++)
    if ((values.given && isGap(values[i])) !== (lower[i * size + i] === 0)) same = false;
  for (let i = 0; !same && i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = values.given && (isGap(values[i]) || isGap(values[j])) ? 0 : covariance[i * size + j];
      for (let k = 0; k < j; k++) rest -= lower[i * size + k] * lower[j * size + k];
      lower[i * size + j] = j === i ? sqrt(rest) : rest === 0 ? 0 : rest / lower[j * size + j];
    }
  }
}

/** Adds the log-density of `values` about each particle's mean, up to a constant. */
function weigh(
  size: i32,
  count: i32,
  lower: Doubles,
  values: Doubles,
  means: Doubles,
  errors: Doubles,
  out: Doubles,
): void {
  for (let p = 0; p < count; p++) {
    let squares = 0.0;
    for (let i = 0; i < size; i++) {
      let error = values[i] - means[i * count + p];
      for (let k = 0; k < i; k++) error -= lower[i * size + k] * errors[k];
      errors[i] = lower[i * size + i] === 0 ? 0 : error / lower[i * size + i];
      squares += errors[i] * errors[i];
    }
    out[p] = squares < Infinity ? out[p] - squares / 2 : -Infinity;
  }
}

/** Running sums of the weights, relative to the largest. Returns their total, or 0 if none has weight. */
function accumulate(count: i32, logWeights: Doubles, sums: Doubles): f64 {
  let peak = -Infinity;
  for (let p = 0; p < count; p++) if (logWeights[p] > peak) peak = logWeights[p];
  let running = 0.0;
  for (let p = 0; p < count; p++) {
    if (logWeights[p] - peak >= -340) running += Math.exp(logWeights[p] - peak);
    sums[p] = running;
  }
  return running;
}

/** How many of the sums before the last are at most the point. */
function locate(count: i32, sums: Doubles, point: f64): i32 {
  let low = 0;
  for (let left = count; left > 1; left -= left >> 1)
    low += select(left >> 1, 0, sums[low + (left >> 1) - 1] <= point);
  return low;
}

export function conditionalRows(
  starts: i32,
  rows: i32,
  count: i32,
  states: i32,
  inputs: i32,
  outputs: i32,
  transitionBlocks: Integers,
  transitionBoxes: Doubles,
  transitionAffine: Doubles,
  transitionWeights: Doubles,
  observationBlocks: Integers,
  observationBoxes: Doubles,
  observationAffine: Doubles,
  observationWeights: Doubles,
  transitionNoise: Doubles,
  observationNoise: Doubles,
  rowInputs: Doubles,
  values: Doubles,
  reference: Doubles,
  uniforms: Doubles,
  normals: Doubles,
  cloud: Doubles,
  logWeights: Doubles,
  clouds: Doubles,
  parents: Integers,
): i32 {
  const transition = mapOf(
    states,
    inputs,
    states,
    transitionBlocks,
    transitionBoxes,
    transitionAffine,
    transitionWeights,
  );
  const observation = mapOf(
    states,
    inputs,
    outputs,
    observationBlocks,
    observationBoxes,
    observationAffine,
    observationWeights,
  );
  const moveLower = Doubles.zeros(states, states);
  const valueLower = Doubles.zeros(outputs, outputs);
  const means = Doubles.zeros(max(states, outputs), count);
  const errors = Doubles.zeros(max(states, outputs));
  const sums = Doubles.zeros(count);
  const last = count - 1;
  factor(states, transitionNoise, absent, moveLower);
  for (let row = 0; row < rows; row++) {
    const at = row * count;
    if (starts && row === 0) for (let p = 0; p < count; p++) parents[p] = p;
    else {
      const sum = accumulate(count, logWeights, sums);
      if (sum === 0) return row;
      evaluate(transition, count, cloud, rowInputs.from(row * inputs), means);
      for (let p = 0; p < count; p++) {
        const parent = locate(count, sums, uniforms[at + p] * sum);
        parents[at + p] = parent;
        for (let j = 0; j < states; j++) {
          let x = means[j * count + parent];
          for (let k = 0; k <= j; k++) x += moveLower[j * states + k] * normals[at * states + k * count + p];
          cloud[j * count + p] = x;
        }
      }
      if (reference.given) {
        weigh(states, count, moveLower, reference.from(row * states), means, errors, logWeights);
        const chance = accumulate(count, logWeights, sums);
        if (chance === 0) return row;
        parents[at + last] = locate(count, sums, uniforms[at + last] * chance);
      }
    }
    for (let j = 0; reference.given && j < states; j++) cloud[j * count + last] = reference[row * states + j];
    clouds.from(at * states).copy(cloud, states * count);
    logWeights.clear(count);
    factor(outputs, observationNoise, values.from(row * outputs), valueLower);
    evaluate(observation, count, cloud, rowInputs.from(row * inputs), means);
    weigh(outputs, count, valueLower, values.from(row * outputs), means, errors, logWeights);
  }
  return rows;
}
