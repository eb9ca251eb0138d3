// Multiplies a kernel out into a sum of independent blocks.
import { type Options, readInteger } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit, limits } from "../../core/limits.js";
import { type Term, termsOf } from "../kernels/term.js";
import { harmonicsOf, scalesOf, squaredExponentialError } from "./mixtures.js";
import { maternProcess, oscillator, rotation, squaredExponentialProcess } from "./processes.js";
import { type Factor, type Quantity, sizeOf } from "./transitions.js";

/** Gaussian processes in state-space form. */
export interface StateSpaceOptions {
  /** The number of states that stand for a squared-exponential kernel. The default is 10. */
  order?: number;
  /** The highest harmonic of a periodic kernel. The default leaves a negligible error, with 64 at most. */
  harmonics?: number;
}

export const stateSpaceOptionNames: readonly string[] = ["order", "harmonics"];

/** The root of `variance`, times (t - centre) for each centre, times the product of the factors. */
export interface Part {
  variance: Quantity;
  factors: Factor[];
  /** Indices among the values. */
  centres: number[];
  /** The terms that it comes from. */
  terms: Term[];
}

interface Expansion {
  parts: Part[];
  /** A bound on the error of a covariance, over the variance. */
  error: number;
}

interface Context {
  values: Float64Array;
  order: number;
  harmonics: number | undefined;
  /** The settings that were needed. */
  used: Record<string, number>;
}

const one: Quantity = { value: 1, slopes: [] };

function times(a: Quantity, b: Quantity): Quantity {
  const scaled = ({ slopes }: Quantity, by: number): Quantity["slopes"] =>
    slopes.map(([index, slope]) => [index, slope * by]);
  return { value: a.value * b.value, slopes: [...scaled(a, b.value), ...scaled(b, a.value)] };
}

const statesOf = (parts: readonly Part[]): number =>
  parts.reduce((sum, { factors }) => sum + sizeOf(factors), 0);

/** The size may depend on the values, so to a search this is a bad point. */
function checkStates(states: number): void {
  if (states > limits.states)
    throw new LatentiaError("NUMERICAL_FAILURE", `the kernel needs more than ${limits.states} states`);
}

function multiply(a: Expansion, b: Expansion): Expansion {
  checkStates(statesOf(a.parts) * statesOf(b.parts));
  const parts = a.parts.flatMap((left) =>
    b.parts.map((right) => ({
      variance: times(left.variance, right.variance),
      factors: [...left.factors, ...right.factors],
      centres: [...left.centres, ...right.centres],
      terms: [...left.terms, ...right.terms],
    })),
  );
  return { parts, error: a.error + b.error + a.error * b.error };
}

function add(summands: Expansion[]): Expansion {
  const parts = summands.flatMap((summand) => summand.parts);
  checkStates(statesOf(parts));
  const varianceOf = (own: Part[]): number => own.reduce((sum, { variance }) => sum + variance.value, 0);
  const weighted =
    summands.reduce((sum, own) => sum + own.error * varianceOf(own.parts), 0) / varianceOf(parts);
  // A linear kernel has no one variance to weigh by.
  const isWeighed = weighted > 0 && parts.every(({ centres }) => centres.length === 0);
  return { parts, error: isWeighed ? weighted : Math.max(...summands.map(({ error }) => error)) };
}

const partOf = (variance: Quantity, ...factors: Factor[]): Part => ({
  variance,
  factors,
  centres: [],
  terms: [],
});
const single = (...factors: Factor[]): Expansion => ({ parts: [partOf(one, ...factors)], error: 0 });

/** A factor whose rate is `constant` over the value at `index`. */
function paced(process: Factor["process"], constant: number, index: number, { values }: Context): Factor {
  const length = Math.max(values[index], 1e-300);
  return { process, rate: constant / length, logSlopes: [[index, -1 / length]] };
}

const matern = (size: number, index: number, context: Context): Expansion =>
  single(paced(maternProcess(size), Math.sqrt(2 * size - 1), index, context));

const cosine = (index: number, context: Context, harmonic: number = 1): Factor =>
  paced(rotation, 2 * Math.PI * harmonic, index, context);

function bell(index: number, context: Context): Expansion {
  const { order } = context;
  context.used.order = order;
  const { parts } = single(paced(squaredExponentialProcess(order), 1, index, context));
  return { parts, error: squaredExponentialError(order) };
}

function periodic({ lengthscale, period }: Term["slots"], context: Context): Expansion {
  const { weights, slopes, error } = harmonicsOf(context.values[lengthscale[0]], context.harmonics);
  context.used.harmonics = Math.max(context.used.harmonics ?? 0, weights.length - 1);
  const parts = weights.map((value, j) =>
    partOf(
      { value, slopes: [[lengthscale[0], slopes[j]]] },
      ...(j > 0 ? [cosine(period[0], context, j)] : []),
    ),
  );
  return { parts, error };
}

function rationalQuadratic({ lengthscale, shape }: Term["slots"], context: Context): Expansion {
  const [mixture, base] = [scalesOf(context.values[shape[0]]), bell(lengthscale[0], context)];
  const { process, rate, logSlopes } = base.parts[0].factors[0];
  const parts = mixture.scales.map(({ weight, precision, weightSlope, precisionSlope }) =>
    partOf(
      { value: weight, slopes: [[shape[0], weightSlope]] },
      {
        process,
        rate: rate * Math.sqrt(precision),
        logSlopes: [...logSlopes, [shape[0], precisionSlope / precision / 2]],
      },
    ),
  );
  return { parts, error: mixture.error + base.error };
}

/** Each kernel at unit variance. `k` counts the entries of its variance, which are several only in a spectral mixture. */
const shapes: Record<string, (slots: Term["slots"], context: Context, k: number) => Expansion> = {
  matern12: ({ lengthscale }, context) => matern(1, lengthscale[0], context),
  matern32: ({ lengthscale }, context) => matern(2, lengthscale[0], context),
  matern52: ({ lengthscale }, context) => matern(3, lengthscale[0], context),
  matern72: ({ lengthscale }, context) => matern(4, lengthscale[0], context),
  squaredExponential: ({ lengthscale }, context) => bell(lengthscale[0], context),
  rationalQuadratic,
  periodic,
  quasiPeriodic: (slots, context) => multiply(periodic(slots, context), matern(2, slots.decay[0], context)),
  cosine: ({ period }, context) => single(cosine(period[0], context)),
  dampedOscillator({ period, quality: [quality] }, context) {
    const process = oscillator(1 / Math.max(context.values[quality], 1e-300));
    return single({ ...paced(process, 2 * Math.PI, period[0], context), quality });
  },
  spectralMixture: ({ lengthscale, period }, context, k) =>
    multiply(bell(lengthscale[k], context), single(cosine(period[k], context))),
  linear: ({ centre }) => ({ parts: [{ ...partOf(one), centres: centre }], error: 0 }),
  constant: () => single(),
};

function expandTerm(term: Term, context: Context): Expansion {
  const scaled = (index: number, k: number): Expansion =>
    multiply(
      { parts: [partOf({ value: context.values[index], slopes: [[index, 1]] })], error: 0 },
      shapes[term.type](term.slots, context, k),
    );
  const below = term.children.map((child) => expandTerm(child, context));
  const { parts, error } =
    term.type === "product"
      ? below.reduce(multiply)
      : add(term.type === "sum" ? below : term.slots.variance.map(scaled));
  return { parts: parts.map((part) => ({ ...part, terms: [...part.terms, term] })), error };
}

/** The first term that has no state-space form along time. */
export function termWithoutForm(kernel: Term): Term | undefined {
  return termsOf(kernel).find(({ type, slots, coordinates }) => {
    if (type === "sum" || type === "product") return false;
    const isPerCoordinate =
      type !== "spectralMixture" && Object.values(slots).some(({ length }) => length > 1);
    return !Object.hasOwn(shapes, type) || isPerCoordinate || (coordinates ?? [0]).join() !== "0";
  });
}

/** A value that is unset counts as 1, which serves to tell the size. */
export function expand(
  kernel: Term,
  values: Float64Array,
  options: Options,
): Expansion & Pick<Context, "used"> {
  const order = readInteger("order", options.order, 2, 10);
  checkLimit("order", order, "spectrumOrder");
  const harmonics =
    options.harmonics === undefined ? undefined : readInteger("harmonics", options.harmonics, 0);
  checkLimit("states for the harmonics", 2 * (harmonics ?? 0) + 1, "states");
  const context = {
    values: values.map((value) => (Number.isNaN(value) ? 1 : value)),
    order,
    harmonics,
    used: {},
  };
  return { ...expandTerm(kernel, context), used: context.used };
}
