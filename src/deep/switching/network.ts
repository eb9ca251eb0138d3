// The weights of a switching model. With states x, switch s, features u and K bases:
//   s[t] = F x[t-1] + f(s[t-1], u[t]) + noise     F and its noise S are mixed by softmax(link(s[t-1]))
//   x[t] = A x[t-1] + B u[t] + noise              A, B, C, D and both noises are mixed by softmax(mixer(s[t]))
//   o[t] = C x[t] + D u[t] + noise                o is the output, or for "arsgls" what the decoder reads
import type { Options } from "../../core/checks.js";
import { type Weight, WeightLayout } from "../../numerics/autodiff/weights.js";
import { Dense, Embedding, Mlp, orthogonal } from "../layers/index.js";
import type { Network } from "../training/family.js";
import { Decoder, Encoder, GaussianHead, hiddenLayer } from "./coders.js";
import { type Form, saveForm } from "./form.js";
import { blankFrame, type Frame, saveFrame } from "./frame.js";
import { seasonCount } from "./seasons.js";
import { nearOne, shuffledScales, spacedScales } from "./starts.js";

export const switchingKind = "switchingModel";

/** A trainable diagonal Gaussian, which starts as the standard one. */
export interface Prior {
  mean: Weight;
  logInverseScale: Weight;
}

/** The layers that exist only if there are seasons, inputs or an embedding. */
interface FeatureLayers {
  embedding: Embedding | null;
  joint: Dense;
  /** The features' share of the hidden layer of f. */
  intoSwitch: Dense;
  /** B u and D u for every base. */
  control: Dense | null;
  feedthrough: Dense;
}

export class SwitchingNetwork implements Network {
  readonly kind: string = switchingKind;
  readonly weights: WeightLayout = new WeightLayout();
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly features: FeatureLayers | null;
  readonly firstState: Prior;
  readonly firstSwitch: Prior | GaussianHead;
  readonly switchHidden: Dense;
  readonly switchHead: GaussianHead;
  /** Null for "sgls". */
  readonly link: { mixer: Mlp; matrices: Weight; noise: Weight } | null;
  readonly mixer: Mlp;
  /** A and C; null for "rsgls-issm". Each base is a row. */
  readonly matrices: { transition: Weight; emission: Weight } | null;
  /** Log inverse scales. */
  readonly stateNoise: Weight;
  readonly emissionNoise: Weight;
  readonly encoder: Encoder | null;
  readonly decoder: Decoder | null;

  constructor(
    readonly form: Form,
    readonly frame: Frame,
    readonly methods: Network["methods"],
  ) {
    ({ stateNames: this.stateNames, inputNames: this.inputNames, outputs: this.outputs } = form);
    const { variant, switches: d, bases: K, hidden, emissions: a } = form;
    const [layout, n, { pace }] = [this.weights, form.stateNames.length, frame];
    const prior = (name: string, size: number): Prior => ({
      mean: layout.add(`${name}.mean`, [1, size]),
      logInverseScale: layout.add(`${name}.logInverseScale`, [1, size]),
    });
    const mixer = (name: string): Mlp => new Mlp(layout, name, [d, hidden, K], { activation: "leakyRelu" });
    const noise = (name: string, size: number, usual: number): Weight =>
      layout.add(name, [K, size], spacedScales(K, usual));

    this.features = this.featureLayers();
    this.firstState = prior("firstState", n);
    this.firstSwitch = this.features
      ? new GaussianHead(layout, "firstSwitch", hidden, d, () => 1)
      : prior("firstSwitch", d);
    this.switchHidden = new Dense(layout, "switch.hidden", d, hidden, {
      activation: this.features ? "none" : "leakyRelu",
    });
    this.switchHead = new GaussianHead(layout, "switch", hidden, d, () => 0.1);
    this.link =
      variant === "sgls"
        ? null
        : {
            mixer: mixer("link.mixer"),
            matrices: layout.add("link.matrices", [K, d * n], orthogonal(d, n)),
            noise: noise("link.noise", d, 0.02),
          };
    this.mixer = mixer("mixer");
    this.matrices =
      variant === "rsgls-issm"
        ? null
        : {
            transition: layout.add("transition", [K, n * n], nearOne(n, n, 0.1 * pace, true)),
            emission: layout.add("emission", [K, a * n], nearOne(a, n, 0.1 * pace, false)),
          };
    const blocks = [
      { size: 1, usual: 0.4 * pace },
      ...(form.trend === "linear" ? [{ size: 1, usual: 0.02 * pace }] : []),
      ...(form.cycles ?? []).map(({ seasons }) => ({ size: seasons, usual: 0.2 * pace })),
    ];
    this.stateNoise = this.matrices
      ? noise("stateNoise", n, 0.5 * pace)
      : layout.add("stateNoise", [K, n], shuffledScales(K, blocks));
    this.emissionNoise = noise("emissionNoise", a, 0.3 * pace);
    this.encoder = form.proposal === "encoder" ? new Encoder(layout, form, pace) : null;
    this.decoder = variant === "arsgls" ? new Decoder(layout, form, pace) : null;
  }

  private featureLayers(): FeatureLayers | null {
    const { weights: layout, form, frame } = this;
    const { hidden, bases, embedding } = form;
    const width = seasonCount(form.cycles ?? []) + form.inputNames.length + embedding;
    if (width === 0) return null;
    const perBase = (name: string, size: number): Dense =>
      new Dense(layout, name, hidden, bases * size, { gain: 0, bias: false });
    return {
      embedding: embedding > 0 ? new Embedding(layout, "embedding", frame.panel.length, embedding) : null,
      joint: hiddenLayer(layout, "features", width, hidden),
      intoSwitch: new Dense(layout, "switch.features", hidden, hidden, { bias: false }),
      control: form.controlled ? perBase("control", form.stateNames.length) : null,
      feedthrough: perBase("feedthrough", form.emissions),
    };
  }

  save(): Options {
    return { ...saveForm(this.form), ...(this.frame !== blankFrame && { frame: saveFrame(this.frame) }) };
  }
}
