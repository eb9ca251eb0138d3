// Explosions in British coal mines, 1851 to 1962: from the time of each event to a rate with its band.
import { fit, forecast, predict } from "latentia";
import { binEvents, gaussianProcess, matern52 } from "latentia/gp";
import { randomStream } from "latentia/numerics";
import { readColumns } from "./load.mjs";

/** Three events a year until 1890, and one from then on. */
function standIn() {
  const random = randomStream({ seed: 1 });
  const years = [];
  for (let at = 1851; at < 1962; at += random.gamma(1, 1)[0] / (at < 1890 ? 3 : 1)) years.push(at);
  return years;
}

const years = readColumns("coal_disasters.csv", "year")?.[0] ?? standIn();
const data = binEvents(years, { width: 1 });

const { model, parameters } = fit(
  gaussianProcess({ kernel: matern52(), likelihood: "poisson", trend: "constant" }),
  data,
);
console.log(`${years.length} events in ${data.values.length} years:`, parameters);

// f is the logarithm of the rate, so its median and the ends of its band map to the rate's.
const at = [1860, 1880, 1900, 1920, 1940];
const { mean, variance } = predict(model, data, { at });
for (const [i, year] of at.entries()) {
  const [lower, rate, upper] = [-1.96, 0, 1.96].map((z) =>
    Math.exp(mean[i] + z * Math.sqrt(variance[i])).toFixed(2),
  );
  console.log(`${year}: ${rate} a year, from ${lower} to ${upper}.`);
}

const next = forecast(model, data, { at: [data.time.at(-1) + 1] });
console.log(`Next year: ${next.mean[0].toFixed(2)} expected, from ${next.lower[0]} to ${next.upper[0]}.`);
