// A GPS track with uneven steps. Every fifth fix is withheld, and then filled in from the others.
import { fit, forecast, impute, simulate, smooth } from "latentia";
import { readColumns, readModel } from "./load.mjs";

const start = readModel("track");
const real = readColumns("gps_car.csv", "t_s", "east_m", "north_m");
const time = real?.[0] ?? Array.from({ length: 100 }, (_, i) => 3 * i + 1.4 * Math.sin(i * i));
const fixes = real
  ? Float64Array.from(time.flatMap((_, i) => [real[1][i], real[2][i]]))
  : simulate(start, { time }).values;
const isWithheld = (at) => Math.floor(at / 2) % 5 === 2;
const data = { time, values: fixes.map((value, at) => (isWithheld(at) ? NaN : value)) };

const { model, parameters, method } = fit(start, data);
console.log(`Fitted by ${method}:`, parameters);

const errors = impute(model, data)
  .mean.map((mean, at) => mean - fixes[at])
  .filter((_, at) => isWithheld(at));
console.log(
  `The withheld coordinates are ${(Math.hypot(...errors) / Math.sqrt(errors.length)).toFixed(1)} m off (root mean square).`,
);

const { mean, variance } = forecast(model, data, { at: [time.at(-1) + 5] });
console.log(
  `In five seconds: ${mean[0].toFixed(0)} m east, ${mean[1].toFixed(0)} m north, give or take ${Math.sqrt(variance[0]).toFixed(0)} m.`,
);

// Now every tenth fix is thrown 200 m east, as a reflection off a building would throw it. The model is the one
// as written, with an error of 3 m: a receiver smooths its own fixes, so that a fitted error can be zero.
const isThrown = (at) => at % 20 === 10;
const spoiled = { time, values: fixes.map((value, at) => (isThrown(at) ? value + 200 : value)) };
for (const method of ["kalman", "robust"]) {
  const { mean, width } = smooth(start, spoiled, { method });
  const misses = time.map((_, row) => Math.abs(mean[row * width] - fixes[2 * row])).sort((a, b) => a - b);
  console.log(
    `With outliers, ${method} is ${misses[misses.length >> 1].toFixed(1)} m off at the median fix, and ${misses.at(-1).toFixed(1)} m at worst.`,
  );
}
