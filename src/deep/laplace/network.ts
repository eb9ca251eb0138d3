// The weights of a GP state-space model, and the system and the posterior q that they stand for.
import type { Options } from "../../core/checks.js";
import {
  add,
  addDiagonal,
  cholesky,
  concat,
  exp,
  expand,
  gather,
  identity,
  lowerTriangle,
  matvec,
  multiply,
  reshape,
  type Scope,
  slice,
  solveTriangular,
  square,
  subtract,
  sum,
  type Tensor,
  type Weight,
  WeightLayout,
} from "../../numerics/autodiff/index.js";
import type { Random } from "../../numerics/random.js";
import type { Network } from "../training/family.js";
import type { Affine, Scaling } from "../training/scaling.js";
import type { Sizes, Stretch, System } from "./system.js";

/** What the constructor's options settle. Known values are in the data's units. */
export interface Form {
  sizes: Sizes;
  stateNames: readonly string[];
  inputNames: readonly string[];
  standardise: boolean;
  known: Partial<
    Record<
      "inducingPoints" | "observationOffset" | "observationVariance" | "initialMean" | "initialVariance",
      Float64Array
    >
  >;
}

/** As shares of the standardised variances. */
const jitter = 1e-6;
const leastNoise = 1e-5;
/** The entries of S below its diagonal are many, so they are stored magnified, and move more slowly. */
const magnification = 10;
/** Of a first state that nothing is known about: one that is observed, and one that is hidden. */
const broadVariances = [4, 1];

/** q(w) = N(m, S S') for each state, and the rest of the system. */
export interface Posterior {
  system: System<Tensor>;
  /** S, d x M x M. The system's `weights` are m. */
  root: Tensor;
  /** The signal's variance, for each state. */
  signal: Tensor;
}

export class GpNetwork implements Network {
  readonly kind: string = "laplaceGpModel";
  readonly weights: WeightLayout = new WeightLayout();
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly coordinates: number;
  readonly sizes: Sizes;
  readonly parts: Record<
    | "points"
    | "logLengthscale"
    | "logSignal"
    | "mean"
    | "logDiagonal"
    | "below"
    | "logTransitionNoise"
    | "logNoise"
    | "offset",
    Weight
  >;
  /** The rows of C for the outputs after the first d, if there are any. */
  readonly loading: Weight | null;
  /** For each entry of S, its place among those below the diagonal. */
  private readonly places: Int32Array;

  constructor(
    readonly form: Form,
    readonly methods: Network["methods"],
  ) {
    ({ sizes: this.sizes, stateNames: this.stateNames, inputNames: this.inputNames } = form);
    const { states: d, coordinates: D, points: M, outputs: p } = form.sizes;
    [this.outputs, this.coordinates] = [p, D];
    const weight = (name: string, shape: number[], start: number = 0): Weight =>
      this.weights.add(name, shape, (out) => void out.fill(start));
    this.parts = {
      points: weight("inducingPoints", [d, M, D]),
      // Few points cover several coordinates only at a long scale. At a short one the paths have many peaks.
      logLengthscale: weight("logLengthscale", [d, D], D > 1 ? Math.log(4) : 0),
      logSignal: weight("logSignalVariance", [d]),
      mean: weight("posteriorMean", [d, M]),
      logDiagonal: weight("posteriorLogDiagonal", [d, M], Math.log(0.1)),
      below: weight("posteriorBelowDiagonal", [d, (M * (M - 1)) / 2]),
      logTransitionNoise: weight("logTransitionVariance", [d], Math.log(0.3)),
      logNoise: weight("logObservationVariance", [p], Math.log(0.1)),
      offset: weight("observationOffset", [p]),
    };
    this.loading = p > d ? weight("observation", [p - d, d]) : null;
    this.places = new Int32Array(M * M).map((_, at) => {
      const [i, j] = [Math.floor(at / M), at % M];
      return j < i ? (i * (i - 1)) / 2 + j : 0;
    });
  }

  posterior(scope: Scope): Posterior {
    const { tape } = scope;
    const { states: d, points: M, outputs: p } = this.sizes;
    const part = (name: keyof GpNetwork["parts"]): Tensor => scope.get(this.parts[name]);
    const points = part("points");
    const precision = exp(multiply(part("logLengthscale"), -2));
    const squares = square(subtract(expand(points, 2), expand(points, 1)));
    const correlations = exp(multiply(sum(multiply(squares, reshape(precision, [d, 1, 1, -1])), -1), -0.5));
    const inverseRoot = solveTriangular(cholesky(addDiagonal(correlations, jitter)), identity(tape, M));
    const signal = exp(part("logSignal"));
    const below = lowerTriangle(reshape(gather(part("below"), 1, this.places), [d, M, M]), true);
    const noise = exp(part("logNoise"));
    return {
      system: {
        whitener: multiply(inverseRoot, reshape(exp(multiply(part("logSignal"), 0.5)), [d, 1, 1])),
        precision,
        points,
        ceiling: add(signal, add(exp(part("logTransitionNoise")), leastNoise)),
        weights: part("mean"),
        loading: this.loading
          ? concat([identity(tape, d), scope.get(this.loading)], 0)
          : slice(identity(tape, d), 0, 0, p),
        offset: part("offset"),
        noise: this.form.known.observationVariance ? noise : add(noise, leastNoise),
      },
      root: addDiagonal(multiply(below, 1 / magnification), exp(part("logDiagonal"))),
      signal,
    };
  }

  /** KL(q, N(0, I)). */
  divergence(scope: Scope, { system, root }: Posterior): Tensor {
    const squares = add(sum(square(system.weights)), sum(square(root)));
    const halved = multiply(subtract(squares, system.weights.value.length), 0.5);
    return subtract(halved, sum(scope.get(this.parts.logDiagonal)));
  }

  /** How states and inputs are standardised. The first states are in the units of the outputs, and the rest have none. */
  unitsOf({ values, inputs }: Scaling): Affine {
    const d = this.sizes.states;
    const units = (part: keyof Affine, hidden: number): Float64Array =>
      new Float64Array(this.coordinates).map((_, a) =>
        a < d ? (values[part][a] ?? hidden) : inputs[part][a - d],
      );
    return { centre: units("centre", 0), scale: units("scale", 1) };
  }

  /** The standardised law of a stretch's first state. What is known of the series' start holds only there. */
  initialLaw(scaling: Scaling, isSeriesStart: boolean): Stretch["initial"] {
    const { initialMean, initialVariance }: Form["known"] = isSeriesStart ? this.form.known : {};
    const { centre, scale } = this.unitsOf(scaling);
    const each = new Float64Array(this.sizes.states);
    return {
      mean: each.map((_, a) => (initialMean ? (initialMean[a] - centre[a]) / scale[a] : 0)),
      variance: each.map((_, a) =>
        initialVariance ? initialVariance[a] / scale[a] ** 2 : broadVariances[a < this.outputs ? 0 : 1],
      ),
    };
  }

  save(): Options {
    const { sizes, stateNames, inputNames, standardise, known } = this.form;
    const { inducingPoints: data, ...vectors } = known;
    return {
      states: stateNames,
      outputs: sizes.outputs,
      inputs: inputNames,
      increments: sizes.increments,
      standardise,
      inducingPoints: data ? { rows: sizes.points, cols: sizes.coordinates, data: [...data] } : sizes.points,
      ...Object.fromEntries(Object.entries(vectors).map(([name, vector]) => [name, [...vector]])),
    };
  }
}

/** Draws of w from q, count x d x M. With `paired`, each second one mirrors the one before about the mean. */
export function drawWeights(
  { system, root }: Posterior,
  count: number,
  random: Random,
  paired: boolean,
): Tensor {
  const size = system.weights.value.length;
  const noise = root.tape.constant([count, ...system.weights.shape]);
  const e = random.fillNormal(noise.value);
  for (let at = size; paired && at < e.length; at += 2 * size)
    for (let i = at; i < at + size; i++) e[i] = -e[i - size];
  return add(system.weights, matvec(root, noise));
}
