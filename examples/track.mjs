// A GPS track with uneven steps. Every fifth fix is withheld, and then filled in from the others.
import { fit, forecast, impute, simulate } from "latentia";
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
