// Two networks with a recurrent state. VRNN: Chung et al., "A recurrent latent variable model for sequential data",
// 2015. SRNN: Fraccaro et al., "Sequential neural models with stochastic layers", 2016.
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Architecture } from "./architecture.js";
import { type Kit, leastScale } from "./kit.js";
import type { Law } from "./laws.js";
import { featuresOf, type Sizes } from "./svo.js";

/** A network that gives both the mean and the scale of a law. */
export function lawNetwork(
  kit: Kit,
  name: string,
  sizes: number[],
  degreesOfFreedom?: number,
): (x: Tensor) => Law {
  const width = sizes[sizes.length - 1];
  const network = kit.dense(name, sizes.with(-1, 2 * width), { gain: 0.5 });
  return (x) => {
    const out = network(x);
    // The shift starts the scale near 0.3.
    const scale = kit.add(kit.softplus(kit.add(kit.slice(out, -1, width), -1)), leastScale);
    return { mean: kit.slice(out, -1, 0, width), scale, degreesOfFreedom };
  };
}

/** f at the first row; and q there, from `width` numbers for each sequence. */
function startOf(
  kit: Kit,
  { states: n, hidden: H }: Sizes,
  width: number,
): { initial(): Law; first(x: Tensor): Law } {
  const [mean, scale] = [kit.weights("initialMean", [n]), kit.scale("initialNoise", n)];
  return {
    initial: () => ({ mean: mean(), scale: scale() }),
    first: lawNetwork(kit, "first", [width, H, n]),
  };
}

/** Its memory reads the states and the data, and q reads no later row. */
export function vrnn(kit: Kit, sizes: Sizes): Architecture {
  const { states: n, outputs: p, inputs: m, hidden: H, degreesOfFreedom } = sizes;
  const { join, pick } = kit;
  const { initial, first } = startOf(kit, sizes, 2 * p + m);
  const f = lawNetwork(kit, "transition", [H + m, H, n], degreesOfFreedom);
  const g = lawNetwork(kit, "emission", [n + H + m, H, p], degreesOfFreedom);
  const q = lawNetwork(kit, "proposal", [H + 2 * p + m, H, n]);
  const cell = kit.gru("memory", n + p + m, H);
  return {
    memory: H,
    initial,
    transition: ({ memory, inputs }) => f(join(memory, inputs)),
    emission: ({ states, memory, inputs }) => g(join(states, memory, inputs)),
    remember: ({ states, memory, inputs }, values) => cell(join(states, values, inputs), memory as Tensor),
    proposal(data) {
      const features = featuresOf(data);
      return (row, before) =>
        before ? q(join(before.memory, pick(features, 0, row))) : first(pick(features, 0, row));
    },
  };
}

/** Its memory reads the data alone. q reads them backwards, and corrects the mean of f. */
export function srnn(kit: Kit, sizes: Sizes): Architecture {
  const { states: n, outputs: p, inputs: m, hidden: H, degreesOfFreedom } = sizes;
  const { add, join, pick } = kit;
  const { initial, first } = startOf(kit, sizes, H);
  const f = lawNetwork(kit, "transition", [n + H + m, H, n], degreesOfFreedom);
  const g = lawNetwork(kit, "emission", [n + H + m, H, p], degreesOfFreedom);
  const q = lawNetwork(kit, "proposal", [n + 2 * H, H, n]);
  const cell = kit.gru("memory", p + m, H);
  const backward = kit.lstm("encoder", 2 * p + m, H, { reverse: true });
  // EnKO asks twice a row, for the drawn and the updated states, which this memory does not read.
  const memories = new WeakMap<Tensor, Tensor>();
  return {
    memory: H,
    initial,
    transition: ({ states, memory, inputs }) => f(join(states, memory, inputs)),
    emission: ({ states, memory, inputs }) => g(join(states, memory, inputs)),
    remember({ memory, inputs }, values) {
      if (!memories.has(values)) memories.set(values, cell(join(values, inputs), memory as Tensor));
      return memories.get(values) as Tensor;
    },
    proposal(data) {
      const ahead = backward(featuresOf(data));
      return (row, before, prior) => {
        if (!before) return first(pick(ahead, 0, row));
        const { mean, scale } = q(join(before.states, before.memory, pick(ahead, 0, row)));
        return { mean: add(prior().mean, mean), scale };
      };
    },
  };
}
