/**
 * Every state and observation of a whole series as one dense Gaussian, with no use of the Markov property.
 *
 * Each variable is a mean, plus loadings on independent standard normals, plus loadings on the diffuse
 * unknowns. Seeing a value projects it out of every variable. While it still loads on the unknowns it is
 * used to eliminate one of them, which is generalised least squares done one equation at a time.
 * Covariances are only ever products of loadings, so singular and very wide laws keep their accuracy.
 */
import { factorColumns, type Matrix, range, type Vector } from "./matrices.js";
import { initialLaw, type System, stepOf } from "./system.js";

const logTwoPi = Math.log(2 * Math.PI);
/** Loadings that have shrunk by this factor are rounding errors. */
const negligible = 1e-11;

// Not the one for plain arrays: a function that meets both kinds runs several times slower.
function dot(a: Float64Array, b: Float64Array) {
  let sum = 0;
  for (let k = 0; k < a.length; k++) sum += a[k] * b[k];
  return sum;
}

class Variable {
  mean = 0;
  readonly noise: Float64Array;
  readonly unknowns: Float64Array;
  private peakNoise = 0;
  private peakUnknowns = 0;

  constructor(noises: number, unknowns: number) {
    this.noise = new Float64Array(noises);
    this.unknowns = new Float64Array(unknowns);
  }

  add(factor: number, other: Variable) {
    if (factor === 0) return;
    this.mean += factor * other.mean;
    for (let k = 0; k < this.noise.length; k++) this.noise[k] += factor * other.noise[k];
    for (let k = 0; k < this.unknowns.length; k++) this.unknowns[k] += factor * other.unknowns[k];
  }

  rememberPeak() {
    this.peakNoise = Math.max(this.peakNoise, dot(this.noise, this.noise));
    this.peakUnknowns = Math.max(this.peakUnknowns, dot(this.unknowns, this.unknowns));
  }

  get isDiffuse() {
    return dot(this.unknowns, this.unknowns) > negligible ** 2 * this.peakUnknowns;
  }

  get variance() {
    if (this.isDiffuse) return Infinity;
    const variance = dot(this.noise, this.noise);
    return variance > negligible ** 2 * this.peakNoise ? variance : 0;
  }
}

/** Where a variance is infinite, the mean and the covariances beside it mean nothing. */
export interface Law {
  mean: Vector;
  variance: Vector;
  covariance: Matrix;
}

function lawOf(variables: Variable[]): Law {
  return {
    mean: variables.map((variable) => variable.mean),
    variance: variables.map((variable) => variable.variance),
    covariance: variables.map((a) => variables.map((b) => dot(a.noise, b.noise))),
  };
}

function unroll(system: System, length: number, inputs?: Matrix) {
  const start = initialLaw(system);
  const steps = range(length).map((t) => stepOf(system, t, inputs));
  const noises = length * (start.mean.length + steps[0].H.length);
  let usedNoises = 0;

  const affine = (offset: Vector, gain: Matrix, parents: Variable[], covariance: Matrix) => {
    const columns = factorColumns(covariance);
    const variables = offset.map((mean, i) => {
      const variable = new Variable(noises, start.diffuse.length);
      variable.mean = mean;
      variable.noise.set(
        columns.map((column) => column[i]),
        usedNoises,
      );
      for (const [j, parent] of parents.entries()) variable.add(gain[i][j], parent);
      return variable;
    });
    usedNoises += columns.length;
    return variables;
  };

  const states = [affine(start.mean, [], [], start.covariance)];
  for (const [k, i] of start.diffuse.entries()) states[0][i].unknowns[k] = 1;
  for (const { c, F, Q } of steps.slice(1)) states.push(affine(c, F, states.at(-1), Q));
  const outputs = steps.map(({ d, H, R }, t) => affine(d, H, states[t], R));
  return { states, outputs };
}

/** Conditions all variables on one of them, and returns the log density of its value. */
function observe(all: Variable[], seen: Variable, value: number) {
  const error = new Variable(seen.noise.length, seen.unknowns.length);
  error.add(1, seen);
  error.mean -= value;
  const { variance } = seen;
  if (variance === 0) return Math.abs(error.mean) <= 1e-8 * Math.abs(value) ? 0 : -Infinity;

  if (variance < Infinity) error.unknowns.fill(0);
  const part = variance === Infinity ? "unknowns" : "noise";
  const size = dot(error[part], error[part]);
  for (const variable of all) variable.add(-dot(variable[part], error[part]) / size, error);
  // Eliminating an unknown is the one step that can lengthen the loadings on the noise.
  if (variance === Infinity) for (const variable of all) variable.rememberPeak();
  return -0.5 * (logTwoPi + Math.log(size) + error.mean ** 2 / variance);
}

/** `values` has NaN for gaps. `inputs` and time-varying matrices must reach over the horizon too. */
export function jointGaussian(system: System, values: Matrix, inputs?: Matrix, horizon = 0) {
  const { length } = values;
  const { states, outputs } = unroll(system, length + horizon, inputs);
  const all = [...states, ...outputs].flat();
  for (const variable of all) variable.rememberPeak();

  const predicted: Law[] = [];
  const filtered: Law[] = [];
  let logLikelihood = 0;
  for (const [t, row] of values.entries()) {
    predicted.push(lawOf(outputs[t]));
    for (const [i, value] of row.entries()) {
      if (!Number.isNaN(value)) logLikelihood += observe(all, outputs[t][i], value);
    }
    filtered.push(lawOf(states[t]));
  }
  return {
    logLikelihood,
    predicted,
    filtered,
    smoothed: states.slice(0, length).map(lawOf),
    imputed: outputs.slice(0, length).map(lawOf),
    forecast: outputs.slice(length).map(lawOf),
    /** The law of all states at once, row after row, given all the data. */
    path: () => lawOf(states.slice(0, length).flat()),
  };
}
