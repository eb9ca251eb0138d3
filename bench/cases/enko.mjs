import { normalGenerator } from "../data/random.mjs";
import { importLatentia } from "../harness/latentia.mjs";
import { importSources } from "../harness/sources.mjs";
import { lorenz } from "../papers/003-enko/systems.mjs";

const { fit } = await importLatentia();
const { neuralStateSpace } = await importLatentia("latentia/deep");

const sizes = { steps: 50, batch: 6, particles: 16, states: 3, outputs: 3, factor: 0.1, rate: 1e-3 };

const form = { states: sizes.states, outputs: sizes.outputs };

/** Both sides are handed the same draws: at each row, those for q and then those for g. */
function problem() {
  const { steps, batch, particles, states } = sizes;
  const normal = normalGenerator(3);
  const sequences = lorenz(0).training.slice(0, batch);
  const rows = Array.from({ length: steps }, (_, t) => sequences.map((sequence) => sequence[100 + t]));
  const { model } = fit(neuralStateSpace(form), sequences[0], { iterations: 1, validation: 0 });
  const arrays = Object.entries(model.toJSON().weights).map(([name, { shape }]) => ({ name, shape }));
  const start = arrays.flatMap(({ name, shape: [first, second] }) =>
    Array.from({ length: first * (second ?? 1) }, () =>
      name.endsWith("Noise") ? Math.log(0.3) : normal() * (second ? first ** -0.5 : 0.1),
    ),
  );
  return {
    ...sizes,
    arrays,
    start: Float64Array.from(start),
    values: Float64Array.from(rows.flat(2), (value, at) => (value - (at % 3 === 2 ? 24 : 0)) / 8),
    noise: Float64Array.from({ length: 2 * steps * batch * particles * states }, normal),
  };
}

function replay(noise) {
  let used = 0;
  return {
    fillNormal(out) {
      out.set(noise.subarray(used, used + out.length));
      used += out.length;
      return out;
    },
  };
}

async function training({ steps, batch, particles, outputs, factor, rate, start, values, noise }) {
  const parts = await importSources("enko", [
    ...["model", "opening", "sweep"].map((name) => `deep/enko/${name}.ts`),
    ...["autodiff/index", "adam"].map((name) => `numerics/${name}.ts`),
  ]);
  const { Adam, multiply, Scope, Sweep, sum, Tape } = parts;
  const { network } = parts.familyOf(parts.neuralStateSpace(form));
  const settings = { objective: "enko", particles, relaxation: { kind: "rtpp", factor } };
  const [weights, gradient] = [start.slice(), new Float64Array(start.length)];
  const [tape, adam] = [new Tape(), new Adam(start.length)];
  return {
    run() {
      tape.reset();
      const sweep = new Sweep(network, settings, batch, replay(noise), "train");
      const data = { values: tape.constant([steps, batch, outputs], values), inputs: null };
      sweep.run(new Scope(tape, weights, gradient.fill(0)), data);
      const loss = multiply(sum(sweep.objective()), -1 / values.length);
      tape.backward(loss);
      adam.step(weights, gradient, rate);
      return loss.value[0];
    },
    answer: (loss) => ({ loss, gradient }),
  };
}

export const cases = [
  {
    name: "step",
    title: "EnKO training step (forward, backward, Adam), SVO network, 6 windows of 50 rows, 16 particles",
    data: problem,
    ours: (_, data) => training(data),
    tolerance: 1e-7,
    peers: [{ name: "JAX", file: "jax_enko_peer.py", pip: ["jax"], task: "step" }],
  },
];
