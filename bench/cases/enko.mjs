import { importSources } from "../harness/sources.mjs";
import { lorenz } from "../papers/003-enko/systems.mjs";

const sizes = { steps: 50, batch: 6, particles: 16, states: 3, outputs: 3, factor: 0.1, rate: 1e-3 };

const importParts = () =>
  importSources("enko", [
    ...["model", "opening", "sweep"].map((name) => `deep/enko/${name}.ts`),
    ...["autodiff/index", "adam", "random"].map((name) => `numerics/${name}.ts`),
  ]);

const networkOf = ({ familyOf, neuralStateSpace }) =>
  familyOf(neuralStateSpace({ states: sizes.states, outputs: sizes.outputs })).network;

/** The peer is handed the draws that our step makes for itself: at each row, one fill for q and one for g. */
async function problem() {
  const parts = await importParts();
  const { steps, batch, particles, states } = sizes;
  const layout = networkOf(parts).weights;
  const sequences = lorenz(0).training.slice(0, batch);
  const rows = Array.from({ length: steps }, (_, t) => sequences.map((sequence) => sequence[100 + t]));
  const [noise, random] = [new Float64Array(2 * steps * batch * particles * states), new parts.Random(1)];
  for (let at = 0, size = noise.length / (2 * steps); at < noise.length; at += size)
    random.fillNormal(noise.subarray(at, at + size));
  return {
    ...sizes,
    arrays: layout.weights.map(({ name, shape }) => ({ name, shape })),
    start: layout.initial(new parts.Random(0)),
    values: Float64Array.from(rows.flat(2), (value, at) => (value - (at % 3 === 2 ? 24 : 0)) / 8),
    noise,
  };
}

async function training({ steps, batch, particles, outputs, factor, rate, start, values }) {
  const parts = await importParts();
  const { Adam, multiply, Random, Scope, Sweep, sum, Tape } = parts;
  const network = networkOf(parts);
  const settings = { objective: "enko", particles, relaxation: { kind: "rtpp", factor } };
  const [weights, gradient] = [start.slice(), new Float64Array(start.length)];
  const [tape, adam] = [new Tape(), new Adam(start.length)];
  return {
    run() {
      tape.reset();
      const sweep = new Sweep(network, settings, batch, new Random(1), "train");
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
