// The volatility of daily returns, and tomorrow's value at risk.
import { fit, forecast, simulate, smooth } from "latentia";
import { readColumns, readModel } from "./load.mjs";

const start = readModel("volatility");
const returns =
  readColumns("gbp_usd_returns_1981_1985.csv", "return_pct")?.[0] ?? simulate(start, { length: 400 }).values;

const { model, parameters, method, logLikelihood } = fit(start, returns);
console.log(`Fitted by ${method}:`, parameters, `log-likelihood ${logLikelihood.toFixed(1)}`);

const deviations = smooth(model, returns).mean.map((logVariance) => Math.exp(logVariance / 2));
console.log(
  `The daily deviation ran from ${Math.min(...deviations).toFixed(2)}% to ${Math.max(...deviations).toFixed(2)}%.`,
);

const { lower } = forecast(model, returns, { horizon: 1, level: 0.98 });
console.log(`Tomorrow's 1% value at risk: ${(-lower[0]).toFixed(2)}%.`);
