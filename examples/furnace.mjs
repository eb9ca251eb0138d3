// A gas furnace: learn how the gas rate drives the CO2 in the exhaust, then run the model from the rate alone.
import { defineModel, fit, forecast, simulate } from "latentia";
import { reducedRankModel } from "latentia/dynamics";
import { readColumns } from "./load.mjs";

function standIn() {
  const rates = Array.from({ length: 120 }, (_, t) => Math.sin(t / 3) + Math.sin(t / 7.3));
  const plant = defineModel(`
    input rate
    initial x ~ normal(0, 1)
    state x ~ normal(0.7 * prev(x) - tanh(rate), 0.1)
    observe y ~ normal(53 + x, 0.1)
  `);
  return [rates, simulate(plant, { length: rates.length, inputs: rates }).values];
}

const real = readColumns("sysid_gas_furnace.csv", "u", "y");
const [inputs, values] = real ?? standIn();
const half = values.length / 2;
const training = { values: values.slice(0, half), inputs: inputs.slice(0, half) };

const start = reducedRankModel({ states: real ? 3 : 1, inputs: ["rate"], additive: true });
const { model, warnings } = fit(start, training, real ? {} : { chains: 1, iterations: 100, keep: 10 });
for (const warning of warnings) console.log(`Warning: ${warning}`);

const { mean, lower, upper } = forecast(model, training, { horizon: half, inputs: inputs.slice(half) });
const truth = values.slice(half);
const error = Math.sqrt(truth.reduce((sum, y, t) => sum + (y - mean[t]) ** 2, 0) / half);
const inside = truth.filter((y, t) => y >= lower[t] && y <= upper[t]).length;
console.log(
  `From the rate alone it is off by ${error.toFixed(2)}, with ${inside} of ${half} inside the 95% band.`,
);
