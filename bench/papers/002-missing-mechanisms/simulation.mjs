// The paper's simulation A: three factors whose noise depends on their past, seen through a nonlinear mixing.
import { importLatentia } from "../../harness/latentia.mjs";
import { meanCorrelation } from "../factor-recovery.mjs";
import { standardised } from "./data.mjs";
import { maskMaker } from "./masks.mjs";

const { fit, smooth } = await importLatentia();
const { missingMechanismModel } = await importLatentia("latentia/deep");
const { qr, randomStream } = await importLatentia("latentia/numerics");

const [factors, steps, heldOut] = [3, 5, 1024];
const links = [
  [1, 1, 0],
  [0, 1, 0],
  [0, 0, 1],
];
const leaky = (value) => (value > 0 ? value : 0.2 * value);

/** Uniform over the orthogonal matrices, flat. */
function randomOrthogonal(random) {
  const { q, r } = qr({ rows: factors, cols: factors, data: random.normal(factors ** 2) });
  return q.data.map((entry, at) => entry * Math.sign(r.data[(at % factors) * (factors + 1)]));
}

/** The rows of all sequences end to end: the factors, and the standardised data with MAR gaps. */
export function simulationA(count, rate, seed) {
  const random = randomStream({ seed });
  const mixing = [randomOrthogonal(random), randomOrthogonal(random)];
  const truth = [];
  for (let sequence = 0; sequence < count; sequence++) {
    const noise = random.normal(factors * (1 + 2 * steps));
    let z = [...noise.subarray(0, factors)];
    for (let t = 0, at = factors; t < steps; t++) {
      const past = links.map((row) => leaky(row.reduce((sum, link, j) => sum + link * z[j], 0)));
      z = [];
      for (let i = 0; i < factors; i++) z.push((past[i] + (z[i - 1] ?? 0)) * noise[at++] + noise[at++]);
      truth.push(z);
    }
  }
  const layer = (v, matrix) =>
    v.map((_, k) => v.reduce((sum, own, j) => sum + leaky(own) * matrix[j * factors + k], 0));
  const rows = standardised(truth.map((z) => mixing.reduce(layer, z)));
  return { truth, masked: maskMaker(factors, random, steps)(rows, "mar", rate) };
}

/** The MCC of the zero-filled data of the last 1,024 sequences, and of the states of a model fitted to the others. */
export function recovery({ truth, masked }, options) {
  const sequences = Array.from({ length: masked.length / steps }, (_, i) =>
    masked.slice(i * steps, (i + 1) * steps),
  );
  const test = sequences.splice(-heldOut);
  const { model } = fit(
    missingMechanismModel({
      ...{ outputs: factors, states: factors, causes: 1, mechanism: "mar", encoder: "perStep" },
      hidden: { encoder: [32, 32], decoder: [32, 32], prior: [32, 32] },
    }),
    { sequences },
    { scoreObserved: true, hiddenRuns: false, validation: 0, ...options },
  );
  const states = test.flatMap((rows) =>
    [...smooth(model, rows).mean].filter((_, at) => at % (factors + 1) < factors),
  );
  const own = truth.slice(-heldOut * steps).flat();
  const zeroFilled = test.flat(2).map((value) => value || 0);
  return { model: meanCorrelation(own, states, factors), data: meanCorrelation(own, zeroFilled, factors) };
}
