// A pendulum that tracks a sine while its motor weakens. The set-up is ours, in place of figure 4b, so there is no
// figure of the paper's to print.
import { importLatentia } from "../../harness/latentia.mjs";
import { atMost, reported } from "../lines.mjs";

const dt = 0.05;
const horizon = 15;
const seeds = [1, 2, 3, 4, 5];
const goalAt = (t) => Math.sin((2 * Math.PI * t) / 80);

function move([angle, velocity], torque, gain, normal) {
  const next = velocity + dt * (-9.81 * Math.sin(angle) - 0.1 * velocity + gain * torque) + 0.05 * normal;
  return [angle + dt * next, next];
}

/** The model from 1,000 single moves at full strength, and a run of 400 steps under any settings. */
export async function pendulum({ fit }, seed) {
  const { createController, sparseSpectrumModel } = await importLatentia("latentia/dynamics");
  const { randomStream } = await importLatentia("latentia/numerics");
  const random = randomStream({ seed });
  const sequences = Array.from(random.normal(1000), (normal) => {
    const [angle, velocity, torque] = random.uniform(3).map((u, i) => [2, 5, 6][i] * (2 * u - 1));
    return {
      values: [[angle, velocity], move([angle, velocity], torque, 6, normal)],
      inputs: [[0], [torque]],
    };
  });
  const prior = sparseSpectrumModel({
    states: ["angle", "velocity"],
    outputs: 2,
    inputs: ["torque"],
    frequencies: 30,
    increments: true,
    transition: { variance: 4, lengthscale: [1.5, 10, 8], noiseVariance: 0.05 ** 2, offset: 0 },
  });
  const { model } = fit(prior, { sequences }, { estimate: [], fitFrequencies: false, seed });
  const noise = random.normal(400);

  return (settings) => {
    const controller = createController(model, {
      horizon,
      stateCost: [1, 0],
      controlCost: 0.001,
      lower: -6,
      upper: 6,
      kinematics: { angle: { previous: [1, 0], next: [0, dt] } },
      goal: Array.from({ length: 400 + horizon }, (_, t) => [goalAt(t + 1), 0]),
      maxFirstIterations: 20,
      maxIterations: 2,
      ...settings,
    });
    let state = [0, 0];
    const squares = noise.map((normal, t) => {
      const error = state[0] - goalAt(t);
      state = move(state, controller.step(state).control[0], t < 100 ? 6 : 2.5, normal);
      return error * error;
    });
    const rms = (from, to) => Math.sqrt(squares.subarray(from, to).reduce((a, b) => a + b) / (to - from));
    return { before: rms(20, 100), after: rms(240, 400) };
  };
}

async function control(latentia, method) {
  const runs = [];
  for (const seed of seeds) runs.push(await pendulum(latentia, seed));
  const [frozen, updated, forgetful] = [{ learn: false }, { forgetting: 1 }, { forgetting: 0.97 }].map(
    (settings) => {
      const errors = runs.map((run) => run({ method, ...settings }));
      const mean = (part) => errors.reduce((sum, each) => sum + each[part], 0) / errors.length;
      return { before: mean("before"), after: mean("after") };
    },
  );
  return [
    atMost("RMS angle error, steps 20-99: frozen model", frozen.before, 0.008),
    atMost("the same, updated", updated.before, 0.008),
    atMost("the same, forgetting 0.97", forgetful.before, 0.008),
    reported("RMS angle error, steps 240-399: frozen model", frozen.after),
    reported("the same, updated", updated.after),
    atMost("the same, forgetting 0.97", forgetful.after, 0.02),
    atMost("forgetting 0.97 over frozen", forgetful.after / frozen.after, 0.5),
  ];
}

export const methods = { linearised: "extended", exact: "momentMatching" };

export const controlExperiments = Object.entries(methods).map(([moments, method]) => ({
  name: `Control of a pendulum whose motor weakens, ${moments} moments, means over 5 seeds`,
  run: ({ latentia }) => control(latentia, method),
}));
