// The volatility of daily returns, and tomorrow's value at risk.
import { fit, forecast, simulate, smooth } from "latentia";
import { readColumns, readModel } from "./load.mjs";

const start = readModel("volatility");
const real = readColumns("gbp_usd_returns_1981_1985.csv", "return_pct")?.[0];
const returns = real ?? simulate(start, { length: 150 }).values;
// The stand-in only shows the calls, so a rough fit will do.
const options = real ? {} : { maxIterations: 15, filter: { particles: 200 } };

const { model, parameters, method, logLikelihood } = fit(start, returns, options);
console.log(`Fitted by ${method}:`, parameters, `log-likelihood ${logLikelihood.toFixed(1)}`);

const deviations = smooth(model, returns).mean.map((logVariance) => Math.exp(logVariance / 2));
console.log(
  `The daily deviation ran from ${Math.min(...deviations).toFixed(2)}% to ${Math.max(...deviations).toFixed(2)}%.`,
);

const { lower } = forecast(model, returns, { horizon: 1, level: 0.98 });
console.log(`Tomorrow's 1% value at risk: ${(-lower[0]).toFixed(2)}%.`);
