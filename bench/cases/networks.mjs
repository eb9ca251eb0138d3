import { normalGenerator } from "../data/random.mjs";
import { importSources } from "../harness/sources.mjs";

const jax = { name: "JAX", file: "jax_network_peer.py", pip: ["jax"] };
const tfjs = { name: "tfjs", file: "tfjs.mjs", npm: "@tensorflow/tfjs" };

/** Least squares through three hidden ReLU layers. `start` holds each layer's weights, then its bias. */
function regression() {
  const [batch, sizes] = [256, [32, 128, 128, 128, 8]];
  const normal = normalGenerator(12);
  const draw = (length, scale = 1) => Array.from({ length }, () => scale * normal());
  const start = sizes
    .slice(1)
    .flatMap((outputs, at) => [
      ...draw(sizes[at] * outputs, Math.sqrt(2 / sizes[at])),
      ...draw(outputs, 0.1),
    ]);
  const [x, y] = [sizes[0], sizes.at(-1)].map((width) => Float64Array.from(draw(batch * width)));
  return { batch, sizes, rate: 1e-3, x, y, start: Float64Array.from(start) };
}

async function training({ batch, sizes, rate, x, y, start }) {
  const files = ["deep/layers/index.ts", "numerics/autodiff/index.ts", "numerics/adam.ts"];
  const { Adam, Mlp, mean, Scope, square, subtract, Tape, WeightLayout } = await importSources(
    "networks",
    files,
  );
  const layout = new WeightLayout();
  const network = new Mlp(layout, "network", sizes);
  const [weights, gradient] = [start.slice(), new Float64Array(layout.size)];
  const [tape, adam] = [new Tape(), new Adam(layout.size)];
  const loss = () => {
    tape.reset();
    const out = network.apply(new Scope(tape, weights, gradient), tape.constant([batch, sizes[0]], x));
    return mean(square(subtract(out, tape.constant(out.shape, y))));
  };
  return {
    run() {
      const objective = loss();
      gradient.fill(0);
      tape.backward(objective);
      adam.step(weights, gradient, rate);
      return objective.value[0];
    },
    answer: (before) => ({ before, after: loss().value[0], gradient, weights }),
  };
}

const title = "Training step (forward, backward, Adam), 3 x 128 network, batch 256";
const step = { data: regression, ours: (_, data) => training(data) };

export const cases = [
  {
    ...step,
    name: "step-jax",
    title,
    // Three products for each layer, but the first needs no gradient in its input.
    work: { flops: 2 * 256 * (2 * 32 * 128 + 3 * (2 * 128 * 128 + 128 * 8)) },
    tolerance: 1e-9,
    peers: [{ ...jax, task: "step", targets: { native: 1 } }],
  },
  {
    ...step,
    name: "step-tfjs",
    title: `${title}; ours in 64 bits, tfjs in 32, as it has no other`,
    tolerance: 1e-4,
    peers: [{ ...tfjs, task: "step", targets: { native: 10 } }],
  },
  {
    name: "memory",
    title: "The same network, growth of resident memory over 10,000 steps, after 1,000 to warm up",
    budget: 5,
    unit: "MB",
    async measure() {
      const { run } = await training(regression());
      for (let step = 0; step < 1000; step++) run();
      const before = process.memoryUsage.rss();
      let most = before;
      for (let step = 1; step <= 10_000; step++) {
        if (!Number.isFinite(run())) throw new Error(`the loss is not finite at step ${step}`);
        if (step % 100 === 0) most = Math.max(most, process.memoryUsage.rss());
      }
      return (most - before) / 1e6;
    },
  },
];
