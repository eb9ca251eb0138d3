// Daily wind at twelve Irish stations: predict three of them from the other nine, and forecast those nine a day ahead.
import { fit, forecast, predict, simulate } from "latentia";
import { spatioTemporalModel } from "latentia/dynamics";
import { readColumns } from "./load.mjs";

const codes = ["RPT", "VAL", "ROS", "KIL", "SHA", "BIR", "DUB", "CLA", "MUL", "CLO", "BEL", "MAL"];
const places = readColumns("irish_wind_stations.csv", "lon", "lat");
const sites = codes.map((_, i) => (places ? [places[0][i], places[1][i]] : [-10 + (i % 4), 52 + (i >> 2)]));
const [days, ahead, chains] = places ? [200, 40, {}] : [20, 1, { chains: 1, iterations: 10 }];

function standIn() {
  const parameters = {
    ...{ transitionOffset: 0, transitionSlope: 0.6, transitionVariance: 0.5, transitionDecay: 1 },
    ...{ observationOffset: 0, observationSlope: 1, observationVariance: 0.2, observationDecay: 1 },
  };
  const model = spatioTemporalModel({
    sites,
    projection: "lambert",
    linear: true,
    centre: 10,
    scale: 4,
    parameters,
  });
  const { values } = simulate(model, { length: days + ahead });
  return codes.map((_, i) => values.filter((_, at) => at % codes.length === i));
}

const columns = places ? readColumns("irish_wind.csv", ...codes) : standIn();
const held = [3, 7, 11];
const kept = [...codes.keys()].filter((i) => !held.includes(i));
const rowsOf = (which, first, end) =>
  Array.from({ length: end - first }, (_, t) => which.map((i) => columns[i][first + t]));

function describe(results, truth) {
  const [median, lower, upper] = ["median", "lower", "upper"].map((name) =>
    results.flatMap((one) => [...one[name]]),
  );
  const mean = (term) => truth.reduce((sum, value, i) => sum + term(value, i), 0) / truth.length;
  const error = mean((value, i) => Math.abs(value - median[i]));
  const covered = mean((value, i) => value >= lower[i] && value <= upper[i]);
  return `off by ${error.toFixed(2)} knots, width ${mean((_, i) => upper[i] - lower[i]).toFixed(1)}, ${(100 * covered).toFixed(0)}% covered`;
}

const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const others = rowsOf(kept, 0, days).map(meanOf);
const plain = held.map((i) => meanOf(others.map((mean, t) => Math.abs(columns[i][t] - mean))).toFixed(2));
const changes = kept.flatMap((i) =>
  rowsOf([i], days, days + ahead).map(([value], k) => Math.abs(value - columns[i][days + k - 1])),
);
console.log(
  `The mean of the others is off by ${plain.join(", ")} knots, and the day before by ${meanOf(changes).toFixed(2)}.`,
);

for (const linear of [false, true]) {
  const data = rowsOf(kept, 0, days);
  const open = spatioTemporalModel({ sites: kept.map((i) => sites[i]), projection: "lambert", linear });
  const { model, warnings } = fit(open, data, chains);
  console.log(linear ? "Linear:" : "Learned functions:");
  for (const warning of warnings) console.log(`  warning: ${warning}`);
  for (const i of held) {
    const predicted = predict(model, data, { at: [sites[i]] });
    console.log(`  ${codes[i]}, held out: ${describe([predicted], rowsOf([i], 0, days).flat())}`);
  }
  const next = Array.from({ length: ahead }, (_, k) =>
    forecast(model, rowsOf(kept, 0, days + k), { horizon: 1, seed: k, sweeps: 2 }),
  );
  console.log(`  a day ahead: ${describe(next, rowsOf(kept, days, days + ahead).flat())}`);
}
