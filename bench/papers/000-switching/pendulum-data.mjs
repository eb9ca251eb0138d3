// A damped pendulum that starts near the top, seen through its noisy position.
import { importLatentia } from "../../harness/latentia.mjs";

const { randomStream } = await importLatentia("latentia/numerics");

const slope = ([angle, speed]) => [speed, -4.905 * Math.sin(angle) - 0.25 * speed];
const moved = (state, by, rate) => state.map((x, i) => x + by * rate[i]);

function rungeKutta(state, h) {
  const k1 = slope(state);
  const k2 = slope(moved(state, h / 2, k1));
  const k3 = slope(moved(state, h / 2, k2));
  const k4 = slope(moved(state, h, k3));
  return state.map((x, i) => x + (h / 6) * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]));
}

/** Each has `path`, free of noise, and `values`: both rows x 2. */
export function pendulums(count, rows, stream) {
  const random = randomStream({ seed: 0, stream });
  return Array.from({ length: count }, () => {
    const [tilt, push] = random.normal(2).map((e) => Math.max(-2, Math.min(2, e)));
    let state = [Math.PI + tilt, 4 * push];
    const path = new Float64Array(2 * rows);
    for (let t = 0; t < rows; t++) {
      path.set([0.5 * Math.sin(state[0]), -0.5 * Math.cos(state[0])], 2 * t);
      for (let k = 0; k < 10; k++) state = rungeKutta(state, 0.01);
    }
    return { path, values: random.normal(2 * rows).map((noise, i) => path[i] + 0.05 * noise) };
  });
}
