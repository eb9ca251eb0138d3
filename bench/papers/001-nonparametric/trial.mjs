// Fits one model to one generated data set, and scores it on the test windows.
import { importLatentia } from "../../harness/latentia.mjs";
import { meanCorrelation } from "../factor-recovery.mjs";
import { lags } from "./generators.mjs";
import { linearForecasts, meanAbsoluteError, quantileLoss } from "./scores.mjs";

const { filter, fit, forecast } = await importLatentia();
const { nonparametricModel } = await importLatentia("latentia/deep");

const forecastWindows = 1000;
const flat = (windows, part) => Float64Array.from(windows.flatMap((window) => [...window[part]]));
const lastRows = ({ size, test }) => test.flatMap(({ values }) => [...values.subarray(-size)]);
const forForecasts = (data) => ({ ...data, test: data.test.slice(0, forecastWindows) });

export function train({ size, training }, form, settings) {
  const model = nonparametricModel({ states: size, outputs: size, lags, ...form });
  return fit(model, { sequences: training.map(({ values }) => values) }, settings);
}

/** The encoder reads each row on its own, so the windows can be filtered end to end. */
export function recovery({ size, test }, model) {
  return meanCorrelation(flat(test, "factors"), filter(model, flat(test, "values")).mean, size);
}

/** Of each window's last row from those before it, by 50 draws: the median's error, and the loss of the 0.9 quantile. */
export function forecastScores(whole, model) {
  const data = forForecasts(whole);
  const forecasts = data.test.map(({ values }, seed) =>
    forecast(model, values.subarray(0, -data.size), { horizon: 1, level: 0.8, particles: 50, seed }),
  );
  const actual = lastRows(data);
  return {
    error: meanAbsoluteError(actual, flat(forecasts, "median")),
    quantile: quantileLoss(actual, flat(forecasts, "upper"), 0.9),
  };
}

export function baselines(whole) {
  const { size, test } = whole;
  const data = forForecasts(whole);
  return {
    recovery: meanCorrelation(flat(test, "factors"), flat(test, "values"), size),
    error: meanAbsoluteError(lastRows(data), linearForecasts(data, lags)),
  };
}
