// Explosions in British coal mines, 1851 to 1962, counted in thirds of a year.
import { fit, forecast, simulate, smooth } from "latentia";
import { readColumns, readModel } from "./load.mjs";

const start = readModel("counts");
const counts = readColumns("coal_binned.csv", "count")?.[0] ?? simulate(start, { length: 333 }).values;

const { model, parameters, method } = fit(start, counts);
console.log(`Fitted by ${method}:`, parameters);

const { quantiles } = smooth(model, counts, { quantiles: [0.05, 0.5, 0.95] });
for (const row of [30, 180, 320]) {
  const [low, middle, high] = [0, 1, 2].map((level) => Math.exp(quantiles[3 * row + level]).toFixed(2));
  console.log(`Row ${row}: a rate of ${middle}, with 90% between ${low} and ${high}.`);
}

const { mean, lower, upper } = forecast(model, counts, { horizon: 1 });
console.log(`Next count: ${mean[0].toFixed(2)} expected, from ${lower[0]} to ${upper[0]}.`);
