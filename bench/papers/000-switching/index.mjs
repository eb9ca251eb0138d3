import { exchange } from "./exchange.mjs";
import { hourly } from "./hourly.mjs";
import { pendulum } from "./pendulum.mjs";

export const title =
  "Kurle, Rangapuram, de Bézenac, Günnemann and Gasthaus, Deep Rao-Blackwellised particle filters for time series forecasting";

export const experiments = [
  { name: "A. Pendulum", run: pendulum },
  { name: "B. Exchange rates", needsData: "exchange_rate.csv", run: exchange },
  { name: "C. Hourly series of M4", needsData: "m4_hourly.csv", run: hourly },
];
