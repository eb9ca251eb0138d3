// Spectral densities in closed form.
import { isList, readNumber } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { checkSet } from "../../core/parameters.js";
import { range } from "../../numerics/dense.js";
import { logGamma } from "../../numerics/special.js";
import { logRadialSpectrum, smoothnessOf } from "./radial-spectrum.js";
import { KernelReader } from "./read.js";
import { type Kernel, parameterOf, type Term } from "./term.js";

type Density = (frequency: number) => number;

/** A density moved to a frequency, or with none a line there. A spectrum is a sum of these. */
interface Band {
  weight: number;
  centre: number;
  density?: Density;
}

function refuse({ path }: Term, reason: string): LatentiaError {
  return new LatentiaError(
    "UNSUITABLE_METHOD",
    `${path}: it has no spectral density in closed form: ${reason}`,
  );
}

function matern(nu: number, length: number): Density {
  const logDensity = logRadialSpectrum(nu, 1);
  return (f) => length * Math.exp(logDensity((2 * Math.PI * length * f) ** 2));
}

const gaussian = (length: number): Density => matern(Infinity, length);

/** A Bessel function K, by the trapezoid rule on its integral: a gamma mixture of Gaussians, in the log of the precision. */
function rationalQuadratic(shape: number, length: number): Density {
  const [power, front] = [shape - 0.5, shape * Math.log(shape) - logGamma(shape)];
  return (f) => {
    const c = 2 * (Math.PI * length * f) ** 2;
    if (c === Infinity) return 0;
    if (c === 0)
      return power > 0
        ? gaussian(length)(0) * Math.sqrt(shape) * Math.exp(logGamma(power) - logGamma(shape))
        : Infinity;
    const root = Math.hypot(power, 2 * Math.sqrt(shape * c));
    const top = Math.log(power > 0 ? (power + root) / (2 * shape) : (2 * c) / (root - power));
    const exponent = (u: number): number => power * u - shape * Math.exp(u) - c * Math.exp(-u);
    const step = 0.25 / Math.sqrt(1 + root);
    let sum = 1;
    for (const sign of [-1, 1]) {
      for (let k = 1, term = 1; term > 1e-18 && k < 1e5; k++) {
        term = Math.exp(exponent(top + sign * k * step) - exponent(top));
        sum += term;
      }
    }
    const height = Math.exp(front + exponent(top));
    return height > 0 ? gaussian(length)(0) * height * sum * step : 0;
  };
}

/** The periodic kernel's lines weigh exp(-x) I_k(x), with x = 1 / length^2: here from their ratios, which sum to 1. */
function harmonics(period: number, length: number): Band[] {
  const count = Math.ceil(12 + 9 / length);
  checkLimit("harmonics of a periodic kernel", count, "formulaParameters");
  const ratios = new Float64Array(2 * count + 1);
  for (let k = 2 * count - 1; k > 0; k--) ratios[k] = 1 / (2 * k * length ** 2 + ratios[k + 1]);
  const weights = [1];
  for (let k = 1; k <= count; k++) weights.push(weights[k - 1] * ratios[k]);
  const total = 2 * weights.reduce((a, b) => a + b) - 1;
  return range(-count, count + 1).map((k) => ({ weight: weights[Math.abs(k)] / total, centre: k / period }));
}

const pair = (period: number, weight: number, density?: Density): Band[] =>
  [-1, 1].map((sign) => ({ weight: weight / 2, centre: sign / period, density }));

function bandsOf(term: Term, values: Float64Array): Band[] {
  const below = (): Band[][] => term.children.map((child) => bandsOf(child, values));
  if (term.type === "sum") return below().flat();
  if (term.type === "product") {
    return below().reduce((left, right) => {
      checkLimit("lines in a spectrum", left.length * right.length, "formulaTerms");
      if ([left, right].every((bands) => bands.some(({ density }) => density)))
        throw refuse(term, "two of its factors are not periodic");
      return left.flatMap((a) =>
        right.map((b) => ({
          weight: a.weight * b.weight,
          centre: a.centre + b.centre,
          density: a.density ?? b.density,
        })),
      );
    });
  }
  const value = (name: string, entry?: number): number => parameterOf(term, name, values, entry);
  const lone = (density?: Density): Band[] => [{ weight: value("variance"), centre: 0, density }];
  const periodic = (density?: Density): Band[] =>
    harmonics(value("period"), value("lengthscale")).map(({ weight, centre }) => ({
      weight: weight * value("variance"),
      centre,
      density,
    }));
  if (term.type !== "spectralMixture" && term.slots.lengthscale?.length > 1)
    throw refuse(term, "it has several coordinates");
  const nu = smoothnessOf(term.type);
  if (nu) return lone(matern(nu, value("lengthscale")));
  switch (term.type) {
    case "rationalQuadratic":
      return lone(rationalQuadratic(value("shape"), value("lengthscale")));
    case "dampedOscillator": {
      const [period, quality] = [value("period"), value("quality")];
      return lone(
        (f) => period / (Math.PI * quality) / ((1 - (f * period) ** 2) ** 2 + ((f * period) / quality) ** 2),
      );
    }
    case "spectralMixture":
      return term.slots.variance.flatMap((_, k) =>
        pair(value("period", k), value("variance", k), gaussian(value("lengthscale", k))),
      );
    case "quasiPeriodic":
      return periodic(matern(1.5, value("decay")));
    case "periodic":
      return periodic();
    case "cosine":
      return pair(value("period"), value("variance"));
    case "constant":
      return lone();
    default:
      throw refuse(term, `none is known for a ${term.type} kernel`);
  }
}

/** Two-sided, at frequencies in cycles for each unit of time: its integral over the whole line is the variance. */
export function spectralDensity(kernel: Kernel, frequencies: ArrayLike<number>): Float64Array {
  const reader = new KernelReader();
  const term = reader.read(kernel);
  const values = reader.layout.read(reader.given);
  checkSet(reader.layout, values);
  if (!isList(frequencies)) throw expected("frequencies", "an array of numbers", frequencies);
  checkLimit("frequencies", frequencies.length, "rows");
  const bands = bandsOf(term, values);
  if (bands.some(({ density }) => !density))
    throw refuse(term, "a part of it repeats for ever, so its power lies in lines");
  return Float64Array.from(frequencies, (entry, i) => {
    const f = readNumber(`frequencies[${i}]`, entry);
    return bands.reduce((sum, { weight, centre, density }) => sum + weight * (density?.(f - centre) ?? 0), 0);
  });
}
