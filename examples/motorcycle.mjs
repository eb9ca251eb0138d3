// A helmet's acceleration in a simulated motorcycle crash: still before the impact, and noisy after it.
import { fit, impute } from "latentia";
import { gaussianProcess, matern32 } from "latentia/gp";
import { randomStream } from "latentia/numerics";
import { readColumns } from "./load.mjs";

/** A dip and a rebound, with noise that swells around them. */
function standIn() {
  const random = randomStream({ seed: 1 });
  const bump = (at, centre, width) => Math.exp(-(((at - centre) / width) ** 2));
  const time = Array.from({ length: 133 }, (_, i) => 2.4 + 0.42 * i);
  const noise = (at) => (1.5 + 30 * bump(at, 30, 11)) * random.normal(1)[0];
  return [time, time.map((at) => -120 * bump(at, 21, 5) + 40 * bump(at, 31, 4) + noise(at))];
}

const [time, values] = readColumns("mcycle.csv", "time_ms", "accel_g") ?? standIn();
const data = { time, values };
const models = {
  "Constant noise": gaussianProcess({ kernel: matern32(), trend: "constant" }),
  "Varying noise": gaussianProcess({
    kernel: [matern32(), matern32()],
    // About the standard deviation of the readings.
    likelihood: "heteroscedastic",
    trend: "constant",
  }),
};

// A row with no value asks what a reading at that time would be.
const at = [8, 30, 50];
const asked = { time: [...at, ...time], values: [...at.map(() => null), ...values] };
for (const [name, open] of Object.entries(models)) {
  const { model, logLikelihood, warnings } = fit(open, data);
  const { mean, variance } = impute(model, asked);
  console.log(`${name}: log-likelihood ${logLikelihood.toFixed(1)}`);
  for (const warning of warnings) console.log(`  warning: ${warning}`);
  for (const [i, when] of at.entries())
    console.log(
      `  a reading at ${when} ms: ${mean[i].toFixed(1)} g, deviation ${Math.sqrt(variance[i]).toFixed(1)}`,
    );
}
