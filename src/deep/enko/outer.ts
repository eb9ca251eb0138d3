// The outer VAE, which takes wide rows to a few codes for the state-space model to explain.
import {
  add,
  filled,
  log,
  multiply,
  reshape,
  slice,
  square,
  subtract,
  sum,
} from "../../numerics/autodiff/index.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Random } from "../../numerics/random.js";
import type { Architecture } from "./architecture.js";
import type { Kit } from "./kit.js";
import { addLogDensity, checkLaw, draw, type Law, splitGaps, spread, widthOf } from "./laws.js";
import { lawNetwork } from "./recurrent.js";

export interface OuterSizes {
  size: number;
  staticSize: number;
  hidden: number;
}

interface Encoded {
  /** [steps, sequences, size], with NaN where a row has no value. */
  codes: Tensor;
  /** [sequences, staticSize]. */
  fixed: Tensor | null;
  /** For each sequence: the sum over rows of log p(x | codes) - log q(codes | x), less the static code's divergence. */
  bound: Tensor | null;
}

export class OuterVae {
  private readonly encoder: NonNullable<Architecture["encoder"]>;
  private readonly decoder: NonNullable<Architecture["decoder"]>;

  constructor(
    private readonly kit: Kit,
    private readonly outputs: number,
    private readonly sizes: OuterSizes,
    { encoder, decoder }: Architecture,
  ) {
    const [width, H] = [sizes.size + sizes.staticSize, sizes.hidden];
    if (!encoder) {
      const network = lawNetwork(kit, "outerEncoder", [2 * outputs, H, H, width]);
      encoder = (values, seen) => network(kit.join(values, subtract(1, seen)));
    }
    if (!decoder) {
      const network = kit.dense("outerDecoder", [width, H, H, outputs]);
      const noise = kit.scale("outerNoise", outputs, 0.5);
      decoder = (codes) => ({ mean: network(codes), scale: noise() });
    }
    this.encoder = encoder;
    this.decoder = decoder;
  }

  /** `fixed` may have fewer rows than `codes`. */
  decode(codes: Tensor, fixed: Tensor | null): Law {
    return checkLaw("decoder", this.decoder(this.kit.join(codes, fixed)), this.outputs, codes.shape[0], 1);
  }

  /**
   * The static code pools the encoder over the rows, unless it is `known` from earlier ones. Only rows `from` to `to`
   * count in the bound. Without `random` the codes are their means, and there is no bound.
   */
  encode(data: Tensor, known: Tensor | null, random: Random | null, from: number, to: number): Encoded {
    const { size, staticSize } = this.sizes;
    const { tape } = data;
    const [steps, batch] = data.shape;
    const rows = steps * batch;
    const flat = reshape(data, [rows, this.outputs]);
    const { values, seen } = splitGaps(flat);
    const law = checkLaw("encoder", this.encoder(values, seen), size + staticSize, rows, 1);
    const [means, scales] = [law.mean, law.scale].map((part) =>
      reshape(spread(part, rows), [steps, batch, -1]),
    );
    const present = sum(seen, -1).value.map(Math.sign);

    let [fixed, bound] = [known, filled(tape, [batch])];
    if (staticSize > 0 && !known) {
      const counts = sum(tape.constant([steps, batch], present), 0).value;
      const shares = tape.constant(
        [steps, batch, 1],
        present.map((is, at) => is && 1 / counts[at % batch]),
      );
      const pooled = (part: Tensor): Tensor => sum(multiply(slice(part, -1, size), shares), 0);
      // A window with no values has the prior.
      const empty = tape.constant(
        [batch, 1],
        counts.map((count) => (count > 0 ? 0 : 1)),
      );
      const [mean, scale] = [pooled(means), add(pooled(scales), empty)];
      fixed = random ? draw({ mean, scale }, batch, random) : mean;
      bound = sum(subtract(log(scale), multiply(add(add(square(mean), square(scale)), -1), 0.5)), -1);
    }

    const [mean, scale] = [means, scales].map((part) => reshape(slice(part, -1, 0, size), [rows, size]));
    const drawn = random ? draw({ mean, scale }, rows, random) : mean;
    const gaps = tape.constant(
      [rows, 1],
      present.map((is) => (is ? 0 : NaN)),
    );
    const codes = add(drawn, gaps);
    const shaped = reshape(codes, [steps, batch, size]);
    if (!random) return { codes: shaped, fixed, bound: null };
    const repeated = fixed && reshape(add(filled(tape, [steps, 1, 1]), fixed), [rows, widthOf(fixed)]);
    const fit = addLogDensity(filled(tape, [rows]), 1, this.decode(drawn, repeated), flat);
    const terms = reshape(addLogDensity(fit, -1, { mean, scale }, codes), [steps, batch]);
    return { codes: shaped, fixed, bound: add(bound, sum(slice(terms, 0, from, to), 0)) };
  }
}
