// One row of the Rao-Blackwellised filter, for all particles of several series. Training and every verb run on it.
import { leak } from "../../backend/network.js";
import {
  add,
  broadcastTo,
  concat,
  diagonalMatrix,
  exp,
  filled,
  leakyRelu,
  matmul,
  multiply,
  negate,
  reshape,
  type Scope,
  square,
  type Tensor,
  type Weight,
} from "../../numerics/autodiff/index.js";
import type { Random } from "../../numerics/random.js";
import type { Dense } from "../layers/index.js";
import { blankedAtGaps, GaussianHead } from "./coders.js";
import type { Prior, SwitchingNetwork } from "./network.js";
import { type Diagonal, draw, drawFromProduct } from "./operations/draw.js";
import type { Law, Reading } from "./operations/law.js";
import { drift, propagate } from "./operations/predict.js";
import type { Gain } from "./operations/reweigh.js";
import { sharesOf } from "./operations/shares.js";
import { update } from "./operations/update.js";
import { markSeasons, seasonCount } from "./seasons.js";

/** One row of each series, standardised. */
export interface Row {
  /** series x outputs, with NaN at gaps. */
  values: Float64Array;
  inputs: Float64Array;
  /** Steps from the start of the seasons' cycles. */
  positions: ArrayLike<number>;
  /** Places in the panel. */
  members: ArrayLike<number>;
}

/** The particles, series after series. Before the first row they have no switch. */
export interface Cloud {
  state: Law;
  switches: Tensor | null;
}

/** The particles with a row's switch drawn, before the state has seen that row. */
export interface Prediction extends Cloud {
  switches: Tensor;
  /** The last state, as the prediction started from it. */
  before: Law;
  /** A, or null for a structure. */
  transition: Tensor | null;
  reading: Reading;
  values: Tensor;
  auxiliaryEncoder: Diagonal | null;
  gains: Gain[];
}

export interface Correction extends Cloud {
  gains: Gain[];
  /** What the state was updated on: a row for each series or each particle, with NaN at gaps. */
  emitted: Tensor;
}

/** What it makes holds until the tape is reset. */
export class Stepper {
  private readonly count: number;
  private readonly scales: Map<Weight, Tensor> = new Map();

  constructor(
    private readonly network: SwitchingNetwork,
    private readonly scope: Scope,
    private readonly series: number,
    private readonly particles: number,
    private readonly random: Random,
  ) {
    this.count = series * particles;
  }

  start(): Cloud {
    return { state: this.lawOf(this.priorOf(this.network.firstState)), switches: null };
  }

  predict(cloud: Cloud, row: Row): Prediction {
    const { network, scope } = this;
    const { form, matrices } = network;
    const values = scope.tape.constant([this.series, form.outputs], row.values);
    const features = this.featuresOf(row);
    const isBlank = row.values.every(Number.isNaN);
    const encoding = isBlank ? undefined : network.encoder?.apply(scope, values);
    const gains: Gain[] = [];

    const { law, link } = this.switchPrior(cloud, features);
    const switches = this.propose(law, encoding?.switch, gains);
    const before = link && form.conditionOnSwitch ? update(cloud.state, link, switches) : cloud.state;

    const shares = sharesOf(network.mixer.apply(scope, switches));
    const offset = this.mixedOffset(shares, network.features?.control, features);
    const noise = this.mixedVariance(shares, network.stateNoise);
    const transition = matrices && this.mixedMatrix(shares, matrices.transition);
    const structure = matrices ? null : this.structuralEmission(row);
    const state = transition
      ? propagate(before, { matrix: transition, offset, noise })
      : drift(before, form.trend === "linear", offset, this.bySeries(multiply, noise, structure as Tensor));
    const reading = {
      matrix: matrices ? this.mixedMatrix(shares, matrices.emission) : (structure as Tensor),
      offset: this.mixedOffset(shares, network.features?.feedthrough, features),
      noise: this.mixedVariance(shares, network.emissionNoise),
    };
    const auxiliaryEncoder = encoding?.auxiliary ?? null;
    return { state, switches, before, transition, reading, values, auxiliaryEncoder, gains };
  }

  /** At a row of gaps the auxiliary variable is integrated out, as an output would be. */
  correct(prediction: Prediction): Correction {
    const { state: predicted, switches, reading, values } = prediction;
    const { decoder } = this.network;
    const gains = [...prediction.gains];
    if (!decoder) {
      const state = update(predicted, reading, values);
      return { state, switches, emitted: values, gains: [...gains, { term: state.logDensity, sign: 1 }] };
    }
    const auxiliary = this.propose(propagate(predicted, reading), prediction.auxiliaryEncoder, gains);
    gains.push({ term: decoder.logDensity(this.scope, auxiliary, values), sign: 1 });
    const emitted = blankedAtGaps(auxiliary, values);
    return { state: update(predicted, reading, emitted), switches, emitted, gains };
  }

  /** A draw for each particle, of one series. */
  emit({ state, reading }: Prediction): { law: Law; emitted: Tensor } {
    const law = propagate(state, reading);
    return { law, emitted: this.propose(law, null, []) };
  }

  private propose(prior: Law, encoder: Diagonal | null | undefined, gains: Gain[]): Tensor {
    const normals = this.random.fillNormal(this.scope.tape.take(prior.mean.value.length));
    if (!encoder) return draw(prior, normals);
    const { drawn, logEvidence, logEncoder } = drawFromProduct(prior, encoder, normals);
    gains.push({ term: logEvidence, sign: 1 }, { term: logEncoder, sign: -1 });
    return drawn;
  }

  /** The state is integrated out, so the covariance is the full F V F' + S + the transition's own. */
  private switchPrior({ state, switches }: Cloud, features: Tensor | null): { law: Law; link?: Reading } {
    const { network, scope } = this;
    const { firstSwitch, link } = network;
    if (!switches) {
      const isLearned = firstSwitch instanceof GaussianHead;
      return {
        law: this.lawOf(isLearned ? firstSwitch.apply(scope, features as Tensor) : this.priorOf(firstSwitch)),
      };
    }
    let hidden = network.switchHidden.apply(scope, switches);
    if (network.features && features)
      hidden = leakyRelu(
        this.bySeries(add, hidden, network.features.intoSwitch.apply(scope, features)),
        leak,
      );
    const own = network.switchHead.apply(scope, hidden);
    if (!link) return { law: this.lawOf(own) };
    const shares = sharesOf(link.mixer.apply(scope, switches));
    const reading = {
      matrix: this.mixedMatrix(shares, link.matrices),
      offset: own.mean,
      noise: add(this.mixedVariance(shares, link.noise), own.variance),
    };
    return { law: propagate(state, reading), link: reading };
  }

  private featuresOf({ inputs, positions, members }: Row): Tensor | null {
    const { network, scope, series } = this;
    if (!network.features) return null;
    const { embedding, joint } = network.features;
    const [cycles, q] = [network.form.cycles ?? [], network.inputNames.length];
    const width = q + seasonCount(cycles);
    const known = filled(scope.tape, [series, width]);
    for (let b = 0; b < series; b++) {
      for (let k = 0; k < q; k++) known.value[b * width + k] = inputs[b * q + k];
      markSeasons(cycles, positions[b], known.value, b * width + q);
    }
    const learned = embedding?.apply(scope, members);
    return joint.apply(scope, learned && width > 0 ? concat([known, learned]) : (learned ?? known));
  }

  /** C, [series, 1, n]: the level, the slope and the current seasons. Only those get noise. */
  private structuralEmission({ positions }: Row): Tensor {
    const { trend, cycles, stateNames } = this.network.form;
    const [n, lead] = [stateNames.length, trend === "linear" ? 2 : 1];
    const out = filled(this.scope.tape, [this.series, 1, n]);
    for (let b = 0; b < this.series; b++) {
      out.value.fill(1, b * n, b * n + lead);
      markSeasons(cycles ?? [], positions[b], out.value, b * n + lead);
    }
    return out;
  }

  private mixedMatrix(shares: Tensor, bases: Weight): Tensor {
    return reshape(matmul(shares, this.scope.get(bases)), [this.count, -1, this.network.stateNames.length]);
  }

  /** It is the scales that are averaged. */
  private mixedVariance(shares: Tensor, logInverseScales: Weight): Tensor {
    const scales = this.scales.get(logInverseScales) ?? exp(negate(this.scope.get(logInverseScales)));
    this.scales.set(logInverseScales, scales);
    return square(matmul(shares, scales));
  }

  /** Each base's product with the features is formed once for a series, and then mixed. */
  private mixedOffset(
    shares: Tensor,
    layer: Dense | null | undefined,
    features: Tensor | null,
  ): Tensor | null {
    if (!layer || !features) return null;
    const { series, particles, network } = this;
    const { bases, hidden } = network.form;
    // Adam moves all weights of a sum alike, so the sum is scaled down by their number's root.
    const each = multiply(layer.apply(this.scope, features), network.frame.pace / Math.sqrt(hidden));
    const mixed = matmul(reshape(shares, [series, particles, bases]), reshape(each, [series, bases, -1]));
    return reshape(mixed, [this.count, -1]);
  }

  /** Combines each particle's row with its series' row. */
  private bySeries(combine: (a: Tensor, b: Tensor) => Tensor, own: Tensor, shared: Tensor): Tensor {
    const { series, particles } = this;
    return reshape(
      combine(reshape(own, [series, particles, -1]), reshape(shared, [series, 1, -1])),
      own.shape,
    );
  }

  private priorOf({ mean, logInverseScale }: Prior): Diagonal {
    return { mean: this.scope.get(mean), variance: exp(multiply(this.scope.get(logInverseScale), -2)) };
  }

  /** For every particle, from one for all, for each series or for each particle. */
  private lawOf({ mean, variance }: Diagonal): Law {
    const [rows, n] = mean.shape;
    const repeated = (x: Tensor): Tensor =>
      reshape(broadcastTo(reshape(x, [rows, 1, n]), [rows, this.count / rows, n]), [this.count, n]);
    return { mean: repeated(mean), covariance: diagonalMatrix(repeated(variance)) };
  }
}
