// The network of Moretti et al., "Smoothing nonlinear variational objectives with sequential Monte Carlo", 2019.
import { concat, select } from "../../numerics/autodiff/index.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Architecture, Windows } from "./architecture.js";
import type { Kit } from "./kit.js";
import { widthOf } from "./laws.js";

export interface Sizes {
  states: number;
  outputs: number;
  inputs: number;
  hidden: number;
  degreesOfFreedom?: number;
}

/** What an encoder reads: [steps, sequences, 2 outputs + inputs]. */
export function featuresOf({ values, seen, inputs }: Windows): Tensor {
  return concat(inputs ? [values, seen, inputs] : [values, seen]);
}

/** [sequences, 1]: not 0 where the row has a value. */
function anySeen(seen: Tensor, row: number): Tensor {
  const [size, width] = [seen.shape[1], widthOf(seen)];
  const out = seen.tape.constant([size, 1]);
  out.value.fill(0);
  for (let i = 0; i < size * width; i++)
    out.value[Math.floor(i / width)] += seen.value[row * size * width + i];
  return out;
}

/** As `published`, the noises have high floors, f has no skip, and the start reads the data. */
export function svo(kit: Kit, sizes: Sizes, published: boolean, noiseFloor: number): Architecture {
  const { states: n, outputs: p, inputs: m, hidden: H, degreesOfFreedom } = sizes;
  const { add, clamp, gaussianProduct, join, pick, softplus, sqrt } = kit;
  const noise = (name: string, size: number, start: number): (() => Tensor) => {
    if (!published) return kit.scale(name, size, start);
    const raw = kit.weights(name, [size], 1);
    const floored = (): Tensor => clamp(softplus(raw()), 0.1);
    return kit.once(name === "emissionNoise" ? floored : () => sqrt(floored()));
  };
  const bothWays = (name: string): ((x: Tensor) => Tensor)[] =>
    [false, true].map((reverse) =>
      kit.lstm(`${name}.${reverse ? "backward" : "forward"}`, 2 * p + m, H, { reverse }),
    );

  const f = kit.dense("transition", [n + m, H, H, n], { gain: published ? 1 : 0.1 });
  const h = kit.dense("emission", [n + m, H, H, p]);
  const readers = bothWays("encoder");
  const encode = kit.dense("encoder", [2 * H, H, H, n]);
  const initialMean = kit.weights("initialMean", [n]);
  const initialNoise = noise("initialNoise", n, 1);
  const transitionNoise = noise("transitionNoise", n, 0.2);
  const aboveFloor = noise("emissionNoise", p, 0.3);
  const emissionNoise = kit.once(() => add(aboveFloor(), noiseFloor));
  const encoderNoise = noise("encoderNoise", n, 0.2);
  // The encoder knows less at a gap; and at the first row, f cannot narrow it.
  const gapNoise = noise("gapNoise", n, 1);
  const firstNoise = published ? encoderNoise : noise("firstNoise", n, 0.2);

  const architecture: Architecture = {
    initial: () => ({ mean: initialMean(), scale: initialNoise() }),
    transition({ states, inputs }) {
      const out = f(join(states, inputs));
      return { mean: published ? out : add(states, out), scale: transitionNoise(), degreesOfFreedom };
    },
    emission: ({ states, inputs }) => ({
      mean: h(join(states, inputs)),
      scale: emissionNoise(),
      degreesOfFreedom,
    }),
    proposal(data) {
      const features = featuresOf(data);
      const means = encode(concat(readers.map((read) => read(features))));
      return (row, before, prior) => {
        const usual = before ? encoderNoise() : firstNoise();
        const seen = anySeen(data.seen, row);
        const scale = seen.value.includes(0) ? select(seen, usual, gapNoise()) : usual;
        return gaussianProduct(prior(), { mean: pick(means, 0, row), scale });
      };
    },
  };
  if (!published) return architecture;

  const [forward, backward] = bothWays("start");
  const startMean = kit.dense("start", [2 * H, H, n]);
  const startNoise = noise("startNoise", n, 1);
  return {
    ...architecture,
    encodedStart(data) {
      const features = featuresOf(data);
      const ends = join(pick(forward(features), 0, features.shape[0] - 1), pick(backward(features), 0, 0));
      return { mean: startMean(ends), scale: startNoise() };
    },
  };
}
