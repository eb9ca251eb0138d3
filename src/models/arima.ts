import { isList, readBoolean, readInteger, readNames, readOptions } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { BoundModel, type Model } from "../core/model.js";
import { ArimaFamily, type Order } from "./arima-family.js";

type Values = readonly (number | null)[];

/** The settings of `arima`. */
export interface ArimaOptions {
  /** [p, d, q]: autoregressive lags, differences, moving-average lags. */
  order: readonly number[];
  /** The seasonal part. */
  seasonal?: {
    /** [P, D, Q], in whole seasons. */
    order: readonly number[];
    /** The rows in a season. */
    period: number;
  };
  /** A mean, or after one difference a drift. The default is true only when nothing is differenced. */
  constant?: boolean;
  /** The names of the columns of `inputs`. The ARIMA model is that of the regression's errors. */
  regressors?: readonly string[];
  /** By group, or by path (`ar[0]`). What is left out, or null, is for a fit to estimate. */
  parameters?: {
    ar?: Values;
    ma?: Values;
    seasonalAr?: Values;
    seasonalMa?: Values;
    mean?: number;
    coefficients?: Values;
    variance?: number;
    [path: string]: number | Values | undefined;
  };
}

function readOrder(name: string, value: unknown): Order {
  if (!isList(value) || value.length !== 3) throw expected(name, "three whole numbers", value);
  const [p, d, q] = Array.from(value, (entry, i) => readInteger(`${name}[${i}]`, entry, 0));
  return [p, d, q];
}

/** A seasonal ARIMA model, with R's signs: y[t] = ar[0] y[t-1] + ... + e[t] + ma[0] e[t-1] + ... */
export function arima(options: ArimaOptions): Model {
  const given = readOptions("arima", options, ["order", "seasonal", "constant", "regressors", "parameters"]);
  const order = readOrder("order", given.order);
  const seasonal =
    given.seasonal === undefined ? null : readOptions("seasonal", given.seasonal, ["order", "period"]);
  const seasonalOrder: Order = seasonal ? readOrder("seasonal.order", seasonal.order) : [0, 0, 0];
  const period = seasonal
    ? readInteger("seasonal.period", seasonal.period, seasonalOrder.some(Boolean) ? 2 : 1)
    : 1;
  const [p, d, q] = order.map((lags, i) => lags + period * seasonalOrder[i]);
  checkLimit("states", Math.max(p, q + 1) + d, "states");

  const differences = order[1] + seasonalOrder[1];
  const constant = readBoolean("constant", given.constant, differences === 0);
  if (constant && differences > 1)
    throw expected("constant", "false, since two differences remove both mean and drift", constant);
  const regressors = readNames("regressors", given.regressors);
  checkLimit("regressors", regressors.length, "inputs");
  const family = new ArimaFamily({ order, seasonalOrder, period, constant, regressors });
  return new BoundModel(family, family.layout.read(given.parameters));
}
