// The ancestry of the last particles. Given its switches a lineage is a linear-Gaussian model, which the
// Rauch-Tung-Striebel recursion smooths. Lineages share their early rows, and each shared particle is kept once.
import { transposeB } from "../../backend/dense.js";
import { checkLimit } from "../../core/limits.js";
import { asPass } from "../../core/team.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import { product } from "../../numerics/dense.js";
import { solveLower, solveTransposed } from "../../numerics/small-matrices.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { Settings } from "../../particle/settings.js";
import type { SwitchingNetwork } from "./network.js";
import { type Course, FilterRun } from "./run.js";
import type { Correction, Prediction } from "./step.js";

/** shift + matrix x + N(0, covariance), for a given x. */
export interface Conditional {
  shift: Float64Array;
  matrix: Float64Array;
  covariance: Float64Array;
}

/** One particle at one row. */
export interface Node {
  /** Its index among the last row's nodes. */
  parent: number;
  /** The last row's state given this one's. */
  back: Conditional;
  /** The emission given the state. */
  emission: Conditional;
  /** The emission that the filter saw or drew, with NaN at gaps. */
  emitted: Float64Array;
}

export interface Ancestry {
  /** At each row, the particles that have a descendant at the last, where all are kept. */
  nodes: Node[][];
  /** The last row's filtered states and weights. */
  means: Float64Array;
  covariances: Float64Array;
  weights: Float64Array;
}

/** Particle `i`'s part of a tensor that may have one for all. */
function partOf({ shape, value }: Tensor, i: number): Float64Array {
  const size = value.length / shape[0];
  return shape[0] === 1 ? value.slice() : value.slice(i * size, (i + 1) * size);
}

/** Turns each row b into b (L L')^-1, leaving out the directions in which L is zero. */
function divideRows(rows: Float64Array, lower: Float64Array, n: number): void {
  for (let at = 0; at < rows.length; at += n) {
    const row = rows.subarray(at, at + n);
    solveLower(lower, n, row, 1);
    solveTransposed(lower, n, row);
  }
}

function structuralTransition({ stateNames: { length: n }, form }: SwitchingNetwork): Float64Array {
  const out = new Float64Array(n * n);
  for (let i = 0; i < n; i++) out[i * n + i] = 1;
  if (form.trend === "linear") out[1] = 1;
  return out;
}

/** With the gain J = V A' (A V A' + W)^-1: shift m - J m', and covariance V - J A V. */
// The shared smoother runs on a filter's factors; these particles hold covariances, and share their steps in a tree.
function stepBack(
  network: SwitchingNetwork,
  { before, state, transition }: Prediction,
  i: number,
): Conditional {
  const n = network.stateNames.length;
  const [shift, covariance] = [partOf(before.mean, i), partOf(before.covariance, i)];
  const A = transition ? partOf(transition, i) : structuralTransition(network);
  const crossed = product(covariance, A, n, n, n, transposeB);
  const [matrix, lower] = [crossed.slice(), new Float64Array(n * n)];
  semidefiniteFactor(partOf(state.covariance, i), n, lower);
  divideRows(matrix, lower, n);
  const [moved, explained] = [
    product(matrix, partOf(state.mean, i), n, n, 1),
    product(matrix, crossed, n, n, n, transposeB),
  ];
  for (let j = 0; j < n; j++) {
    shift[j] -= moved[j];
    for (let k = 0; k <= j; k++) covariance[k * n + j] = covariance[j * n + k] -= explained[j * n + k];
  }
  return { shift, matrix, covariance };
}

export function nodeOf(
  network: SwitchingNetwork,
  prediction: Prediction,
  emitted: Tensor,
  i: number,
  parent: number,
): Node {
  const { matrix, offset, noise } = prediction.reading;
  const a = network.form.emissions;
  const covariance = new Float64Array(a * a);
  for (let k = 0; k < a; k++) covariance[k * a + k] = noise.value[i * a + k];
  const shift = offset ? partOf(offset, i) : new Float64Array(a);
  return {
    parent,
    back: stepBack(network, prediction, i),
    emission: { shift, matrix: partOf(matrix, i), covariance },
    emitted: partOf(emitted, i),
  };
}

/** A node's arrays cost about this many numbers beyond their entries. */
const nodeOverhead = 200;

export function checkNodes({ stateNames: { length: n }, form }: SwitchingNetwork, nodes: number): void {
  const size = 2 * n * n + (n + form.emissions) * (form.emissions + 2) + nodeOverhead;
  checkLimit("numbers along the lineages (try fewer rows or particles)", nodes * size, "tapeNumbers");
}

/** Runs the filter twice on one seed: to learn which particles have descendants, and then to keep only those. */
export function traceAncestry(course: Course, settings: Settings): Ancestry & { logLikelihood: number } {
  const { length, network } = course;
  const { particles } = settings;
  checkLimit("rows times particles", length * particles, "numbers");
  const parents = new Int32Array(length * particles);
  const scout = new FilterRun(course, settings);
  let logLikelihood = 0;
  for (let t = 0; t < length; t++) {
    asPass(0, 2, () => scout.next());
    parents.set(scout.population.ancestors, t * particles);
    logLikelihood += scout.logLikelihood;
  }
  const living: number[][] = new Array(length);
  let [current, total] = [Array.from({ length: particles }, (_, i) => i), 0];
  for (let t = length - 1; t >= 0; t--) {
    living[t] = current;
    total += current.length;
    checkNodes(network, total);
    current = [...new Set(current.map((i) => parents[t * particles + i]))];
  }

  const run = new FilterRun(course, settings);
  const nodes: Node[][] = [];
  const places = new Int32Array(particles);
  for (const [t, kept] of living.entries()) {
    const keep = (prediction: Prediction, { emitted }: Correction): void => {
      nodes.push(
        kept.map((i) => nodeOf(network, prediction, emitted, i, places[parents[t * particles + i]])),
      );
    };
    asPass(1, 2, () => run.next(keep));
    for (const [place, i] of kept.entries()) places[i] = place;
  }
  const { mean, covariance } = run.cloud.state;
  return { nodes, means: mean.value, covariances: covariance.value, weights: run.weights, logLikelihood };
}
