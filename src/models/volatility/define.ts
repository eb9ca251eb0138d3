// Xu and Jasra, Particle filters for inference of high-dimensional multivariate stochastic volatility models with
// cross-leverage effects, 2019.
import {
  isList,
  isRecord,
  readChoice,
  readInteger,
  readNonNegative,
  readOptions,
} from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { checkShape, type MatrixLike, readMatrix } from "../../core/matrix.js";
import { BoundModel, type Model } from "../../core/model.js";
import { checkCovariance, packSymmetric } from "../../numerics/covariance.js";
import { type GammaPrior, type Priors, VolatilityFamily } from "./family.js";
import { ExchangeableForm, GeneralForm } from "./forms.js";

interface ExchangeableParameters {
  persistence?: number;
  returnScale?: number;
  volatilityScale?: number;
  returnCorrelation?: number;
  volatilityCorrelation?: number;
  /** The correlation of an asset's return shock with the shock to its own next volatility. */
  leverage?: number;
  /** The same with another asset's next volatility. */
  crossLeverage?: number;
}

interface GeneralParameters {
  persistence?: ArrayLike<number | null>;
  /** Of the return shocks and then the volatility shocks: 2 x assets rows, or the lower triangle row by row. */
  covariance?: MatrixLike | ArrayLike<number | null>;
}

/** The settings of `stochasticVolatility`. */
export interface StochasticVolatilityOptions {
  /** The default is the length of `parameters.persistence`, or else 1. */
  assets?: number;
  /** The default is "general" if `parameters` has a covariance or an array of persistences. */
  form?: "exchangeable" | "general";
  /** Those of the form, or values by path. What is left out is for a fit to estimate. */
  parameters?: ExchangeableParameters | GeneralParameters | Readonly<Record<string, number>>;
  /** Gamma priors on the shocks' deviations, for samplers. */
  priors?: Partial<Priors>;
}

/** That of the returns' scale is flat in its logarithm, so that the units do not matter. */
const defaultPriors: Priors = { returnScale: { shape: 0, rate: 0 }, volatilityScale: { shape: 2, rate: 2 } };

function readPriors(value: unknown): Priors {
  const given = readOptions("priors", value, Object.keys(defaultPriors));
  const read = (name: keyof Priors): GammaPrior => {
    if (given[name] === undefined) return defaultPriors[name];
    const prior = readOptions(`priors.${name}`, given[name], ["shape", "rate"]);
    const [shape, rate] = ["shape", "rate"].map((key) =>
      readNonNegative(`priors.${name}.${key}`, prior[key]),
    );
    return { shape, rate };
  };
  return { returnScale: read("returnScale"), volatilityScale: read("volatilityScale") };
}

function packedCovariance(matrix: unknown, size: number): Float64Array {
  const name = "parameters.covariance";
  const whole = readMatrix(name, matrix);
  checkShape(name, whole, size, size);
  checkCovariance(name, whole.data, size);
  const packed = new Float64Array((size * (size + 1)) / 2);
  packSymmetric(whole.data, size, packed, 0);
  return packed;
}

/** Returns of several assets, whose shocks move each other's next volatilities. */
export function stochasticVolatility(options?: StochasticVolatilityOptions): Model {
  const given = readOptions("stochasticVolatility", options, ["assets", "form", "parameters", "priors"]);
  const named = isRecord(given.parameters) ? given.parameters : {};
  const { persistence, covariance } = named;
  const assets = readInteger("assets", given.assets ?? (isList(persistence) ? persistence.length : 1), 1);
  checkLimit("shocks, two for each of the assets", 2 * assets, "states");
  const implied = isList(persistence) || covariance !== undefined ? "general" : "exchangeable";
  const isGeneral = readChoice("form", given.form, ["exchangeable", "general"], implied) === "general";
  const form = isGeneral ? new GeneralForm(assets) : new ExchangeableForm(assets);
  const isMatrix = isGeneral && (isRecord(covariance) || (isList(covariance) && isList(covariance[0])));
  const values = form.layout.read(
    isMatrix ? { ...named, covariance: packedCovariance(covariance, 2 * assets) } : given.parameters,
  );
  const fault = form.fault(values);
  if (fault) {
    throw new LatentiaError(
      "NOT_POSITIVE_DEFINITE",
      `parameters: expected a positive-definite covariance of the shocks, but ${fault}`,
    );
  }
  return new BoundModel(new VolatilityFamily(assets, form, readPriors(given.priors)), values);
}
