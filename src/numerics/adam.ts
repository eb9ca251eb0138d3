// Kingma and Ba, "Adam: a method for stochastic optimization" (2015), with the weight decay of Loshchilov and Hutter,
// "Decoupled weight decay regularization" (2019).
import { kernels } from "../backend/choose.js";

interface AdamSettings {
  /** How much of the running means of the gradient and of its square a step keeps: 0.9 and 0.999 unless given. */
  meanDecay?: number;
  squareDecay?: number;
  /** Gradients far below this move nothing. The default is 1e-8. */
  epsilon?: number;
  /** Each step shrinks the point by this times the learning rate. The default is 0. */
  weightDecay?: number;
}

/** The state of a descent. It allocates nothing after it is made. */
export class Adam {
  steps: number = 0;
  readonly mean: Float64Array;
  readonly square: Float64Array;

  constructor(
    size: number,
    private readonly settings: AdamSettings = {},
  ) {
    this.mean = new Float64Array(size);
    this.square = new Float64Array(size);
  }

  /** Moves `point` downhill, in place. Each entry moves by about `learningRate` at most. */
  step(point: Float64Array, gradient: Float64Array, learningRate: number): void {
    const { meanDecay = 0.9, squareDecay = 0.999, epsilon = 1e-8, weightDecay = 0 } = this.settings;
    const { mean, square } = this;
    this.steps++;
    const rate = learningRate / (1 - meanDecay ** this.steps);
    const unbias = 1 / (1 - squareDecay ** this.steps);
    const kept = 1 - learningRate * weightDecay;
    // biome-ignore format: numbers, then arrays
    kernels().adamStep(
      point.length, meanDecay, squareDecay, epsilon, rate, unbias, kept,
      gradient, mean, square, point,
    );
  }
}

/** The Euclidean length, for clipping. It is not finite if an entry is not. */
export function gradientNorm(gradient: Float64Array): number {
  return Math.sqrt(kernels().sumOfSquares(gradient.length, gradient));
}
