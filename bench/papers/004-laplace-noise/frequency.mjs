import { normalGenerator } from "../../data/random.mjs";
import { atMost } from "../lines.mjs";
import { robust } from "./setup.mjs";

const radiansPerHertz = (2 * Math.PI) / 44_100;
const stages = [200, 400, 800, 1600];
const [stageLength, scored, runs] = [2000, 500, 8];

const source = `
  initial a1 ~ normal(1, 1)
  initial a2 ~ normal(0, 1)
  initial omega ~ normal(${stages[0] * radiansPerHertz}, 0.01)
  state a1 ~ normal(cos(prev(omega)) * prev(a1) - sin(prev(omega)) * prev(a2), 0.01)
  state a2 ~ normal(sin(prev(omega)) * prev(a1) + cos(prev(omega)) * prev(a2), 0.01)
  state omega ~ normal(prev(omega), sqrt(1e-7))
  observe y ~ normal(a1, sqrt(2) * 0.07)
`;

export function frequency({ latentia: { defineModel, filter } }) {
  const model = defineModel(source);
  const normal = normalGenerator(5);
  const worst = stages.map(() => 0);
  for (let run = 0; run < runs; run++) {
    const values = [];
    for (let t = 0, phase = 0; t < stages.length * stageLength; t++) {
      values.push(Math.cos(phase) + 0.1 * normal());
      phase += stages[Math.floor(t / stageLength)] * radiansPerHertz;
    }
    const { mean } = filter(model, values, robust);
    for (const [k, hertz] of stages.entries()) {
      let sum = 0;
      for (let t = (k + 1) * stageLength - scored; t < (k + 1) * stageLength; t++) sum += mean[3 * t + 2];
      worst[k] = Math.max(worst[k], Math.abs(sum / scored / radiansPerHertz - hertz));
    }
  }
  return stages.map((hertz, k) => atMost(`${hertz} Hz: worst error in Hz`, worst[k], 3));
}
