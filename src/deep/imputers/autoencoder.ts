// DMM-MAR and DMM-MNAR: a variational autoencoder with states z and missing causes c, and its loss.
// Cai, Zheng, Huang, Li, Chen, Xu and Hao, "Causal view of time series imputation: some identification results on
// missing mechanism", equations 5 to 21. Tensors are [windows, steps, ...].

// biome-ignore format: a list
import {
  abs, add, concat, filled, multiply, normalLogDensity, type Scope, select, slice, square, subtract, sum, type Tensor,
  WeightLayout,
} from "../../numerics/autodiff/index.js";
import type { Random } from "../../numerics/random.js";
import { logTwoPi } from "../../numerics/special.js";
import { InversePrior } from "../inverse-prior.js";
import { Mlp } from "../layers/index.js";
import type { Batch } from "./batch.js";
import { GaussianHead, type Latent, type Trunk, trunkOf } from "./encoders.js";
import type { Form, Loss } from "./form.js";

export interface Pass {
  z: Latent;
  c: Latent;
  /** Normalised, at every entry. */
  decoded: Tensor;
  /** What the prior of c is given: x with zeros at the gaps under MAR, and with the decoded values under MNAR. */
  x: Tensor;
}

export class Autoencoder {
  readonly weights: WeightLayout = new WeightLayout();
  private readonly trunk: Trunk;
  /** Under MNAR, c has an encoder of its own, which reads the segment before. */
  private readonly causeTrunk: Trunk | null;
  private readonly stateHead: GaussianHead;
  private readonly causeHead: GaussianHead;
  private readonly decoder: Mlp;
  readonly statePrior: InversePrior;
  readonly causePrior: InversePrior;

  constructor(readonly form: Form) {
    const { weights } = this;
    const { outputs, states, causes } = form;
    const prior = { hidden: form.hidden.prior, form: form.prior };
    const isMar = form.mechanism === "mar";
    const steps = isMar ? form.window : form.window / form.segments;
    this.trunk = trunkOf(weights, "encoder", form, form.encoder === "timeMap" ? outputs : 2 * outputs, steps);
    this.causeTrunk = isMar ? null : trunkOf(weights, "causeEncoder", form, outputs, steps);
    this.stateHead = new GaussianHead(weights, "states", this.trunk.features, states);
    this.causeHead = new GaussianHead(weights, "causes", (this.causeTrunk ?? this.trunk).features, causes);
    // A correction starts at zero, so training starts from the straight lines.
    this.decoder = new Mlp(weights, "decoder", [states + causes, ...form.hidden.decoder, outputs], {
      activation: "leakyRelu",
      last: { gain: form.interpolates ? 0 : 1 },
    });
    this.statePrior = new InversePrior(weights, "statePrior", { size: states, context: states, ...prior });
    this.causePrior = new InversePrior(weights, "causePrior", { size: causes, context: outputs, ...prior });
  }

  /** Draws z and c with `random`. Without it, it takes their means. */
  run(scope: Scope, batch: Batch, random: Random | null): Pass {
    const { window, outputs, encoder, segments } = this.form;
    const [guess, seen] = [batch.guess, batch.seen].map((entries) =>
      scope.tape.constant([batch.count, window, outputs], entries),
    );
    const features = this.trunk.apply(scope, encoder === "timeMap" ? guess : concat([guess, seen]));
    const z = this.stateHead.apply(scope, features, random);
    if (!this.causeTrunk) {
      const c = this.causeHead.apply(scope, features, random);
      return { z, c, decoded: this.decode(scope, z.value, c.value, guess), x: select(seen, guess, 0) };
    }
    const steps = window / segments;
    const parts: Omit<Pass, "z">[] = [];
    let x = filled(scope.tape, [batch.count, steps, outputs]);
    for (let first = 0; first < window; first += steps) {
      const own = (tensor: Tensor): Tensor => slice(tensor, 1, first, first + steps);
      const c = this.causeHead.apply(scope, this.causeTrunk.apply(scope, x), random);
      const given = own(guess);
      const decoded = this.decode(scope, own(z.value), c.value, given);
      x = select(own(seen), given, decoded);
      parts.push({ c, decoded, x });
    }
    const whole = (of: (part: Omit<Pass, "z">) => Tensor): Tensor => concat(parts.map(of), 1);
    const c = {
      value: whole(({ c }) => c.value),
      logVariance: whole(({ c }) => c.logVariance),
      noise: random && whole(({ c }) => c.noise as Tensor),
    };
    return { z, c, decoded: whole(({ decoded }) => decoded), x: whole((part) => part.x) };
  }

  private decode(scope: Scope, z: Tensor, c: Tensor, guess: Tensor): Tensor {
    const out = this.decoder.apply(scope, concat([z, c]));
    return this.form.interpolates ? add(guess, out) : out;
  }

  /**
   * `decoded`, but with the entries that the encoder saw decoded from z alone. The prior of c is given those entries,
   * so c could carry them at no cost, and would take the place of a state.
   */
  private seenFromStates(scope: Scope, batch: Batch, z: Latent, c: Latent, decoded: Tensor): Tensor {
    const { tape, shape } = decoded;
    const alone = this.decode(scope, z.value, filled(tape, c.value.shape), tape.constant(shape, batch.guess));
    return select(tape.constant(shape, batch.seen), alone, decoded);
  }

  /** log p(z_t | z_{t-1}), [windows, steps]. */
  stateLogPrior(scope: Scope, z: Tensor): Tensor {
    return givenStepBefore(scope, this.statePrior, z, z);
  }

  /** log p(c_t | x_t) under MAR, and log p(c_t | x_{t-1}) under MNAR: [windows, steps]. */
  causeLogPrior(scope: Scope, c: Tensor, x: Tensor): Tensor {
    if (this.form.mechanism === "mar") return this.causePrior.apply(scope, c, x).logDensity;
    return givenStepBefore(scope, this.causePrior, c, x);
  }

  /** error + beta KL_z + gamma KL_c. */
  loss(scope: Scope, batch: Batch, random: Random, { loss, beta, gamma, scoreObserved }: Loss): Tensor {
    const { z, c, decoded, x } = this.run(scope, batch, random);
    let total = errorOf(
      scoreObserved ? this.seenFromStates(scope, batch, z, c, decoded) : decoded,
      batch,
      loss,
    );
    if (beta > 0) total = add(total, multiply(divergence(z, this.stateLogPrior(scope, z.value)), beta));
    if (gamma > 0) total = add(total, multiply(divergence(c, this.causeLogPrior(scope, c.value, x)), gamma));
    return total;
  }
}

/** The first step is N(0, I). */
function givenStepBefore(scope: Scope, prior: InversePrior, latent: Tensor, context: Tensor): Tensor {
  const first = sum(normalLogDensity(slice(latent, 1, 0, 1), 0, 1), -1);
  const later = prior.apply(scope, slice(latent, 1, 1), slice(context, 1, 0, latent.shape[1] - 1));
  return concat([first, later.logDensity], 1);
}

/** log q - log p at the draw, summed over the coordinates and averaged over the steps and windows. */
export function divergence({ logVariance, noise }: Latent, logPrior: Tensor): Tensor {
  const draws = (noise as Tensor).value;
  let constant = draws.length * logTwoPi;
  for (let i = 0; i < draws.length; i++) constant += draws[i] * draws[i];
  const logPosterior = multiply(add(sum(logVariance), constant), -0.5);
  return multiply(subtract(logPosterior, sum(logPrior)), 1 / logPrior.value.length);
}

/** The mean over the batch's targets. */
export function errorOf(decoded: Tensor, batch: Batch, loss: Loss["loss"]): Tensor {
  const { tape, shape } = decoded;
  const errors = subtract(
    multiply(decoded, tape.constant(shape, batch.gain)),
    tape.constant(shape, batch.target),
  );
  return multiply(sum(loss === "absolute" ? abs(errors) : square(errors)), 1 / Math.max(1, batch.targets));
}
