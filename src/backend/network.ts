export const activations = { none: 0, relu: 1, leakyRelu: 2, tanh: 3, sigmoid: 4, softplus: 5 } as const;

/** The slope of leaky ReLU below zero. */
export const leak = 0.2;

/** The inner loops of neural networks. No output may overlap an input. */
export interface NetworkKernels {
  /**
   * Y = f(X W + b) for each group: X is rows x inputs, W inputs x outputs, b outputs. With `shared` 1 there is one X
   * for all groups. With a `gate`, Y = f' (X W + b) entry by entry, where f' is taken where f has the gate's value.
   */
  denseForward(
    groups: number,
    rows: number,
    inputs: number,
    outputs: number,
    shared: number,
    activation: number,
    x: Float64Array,
    weights: Float64Array,
    bias: Float64Array | null,
    gate: Float64Array | null,
    y: Float64Array,
  ): number;

  /** Adds to each gradient that is given. `y` is the result of `denseForward`, or its gate if it had one. */
  denseBackward(
    groups: number,
    rows: number,
    inputs: number,
    outputs: number,
    shared: number,
    activation: number,
    x: Float64Array,
    weights: Float64Array,
    y: Float64Array,
    yGradient: Float64Array,
    xGradient: Float64Array | null,
    weightsGradient: Float64Array | null,
    biasGradient: Float64Array | null,
  ): number;

  /**
   * A row of `gates` holds the state's terms of i, f, g and o, `units` each. The input's terms are added, and the row
   * is left squashed: g by tanh, the others by the sigmoid. Then cell = f cellBefore + i g, hidden = o tanh(cell).
   */
  lstmForward(
    rows: number,
    units: number,
    fromInput: Float64Array,
    cellBefore: Float64Array,
    gates: Float64Array,
    cell: Float64Array,
    hidden: Float64Array,
  ): number;

  /** Writes the gradient of the gates before squashing, and adds to that of `cellBefore`. */
  lstmBackward(
    rows: number,
    units: number,
    cellBefore: Float64Array,
    gates: Float64Array,
    cell: Float64Array,
    cellGradient: Float64Array,
    hiddenGradient: Float64Array,
    gatesGradient: Float64Array,
    cellBeforeGradient: Float64Array | null,
  ): number;

  /**
   * Rows of a = `fromInput`, b = `fromState` and `gates` have three parts: r = sigmoid(a + b), z = sigmoid(a + b)
   * and n = tanh(a + r b). Then after = n + z (before - n).
   */
  gruForward(
    rows: number,
    units: number,
    fromInput: Float64Array,
    fromState: Float64Array,
    before: Float64Array,
    gates: Float64Array,
    after: Float64Array,
  ): number;

  /** Writes the gradients of `fromInput` and `fromState`, and adds to that of `before`. */
  gruBackward(
    rows: number,
    units: number,
    fromState: Float64Array,
    before: Float64Array,
    gates: Float64Array,
    afterGradient: Float64Array,
    fromInputGradient: Float64Array,
    fromStateGradient: Float64Array,
    beforeGradient: Float64Array | null,
  ): number;

  /**
   * Moves `mean` towards the gradient and `square` towards its square. Then
   * point = kept point - rate mean / (sqrt(unbias square) + epsilon). A mean under 1e-200 becomes zero, since it
   * would decay into subnormal numbers, which are slow.
   */
  adamStep(
    size: number,
    meanDecay: number,
    squareDecay: number,
    epsilon: number,
    rate: number,
    unbias: number,
    kept: number,
    gradient: Float64Array,
    mean: Float64Array,
    square: Float64Array,
    point: Float64Array,
  ): number;

  sumOfSquares(size: number, values: Float64Array): number;
}

export const networkAccess: Record<keyof NetworkKernels, string> = {
  denseForward: "nnnn nn rrrr w",
  denseBackward: "nnnn nn rrrr mmm",
  lstmForward: "nn rr m ww",
  lstmBackward: "nn rrr rr w m",
  gruForward: "nn rrr ww",
  gruBackward: "nn rrr r ww m",
  adamStep: "n nnnnnn r mmm",
  sumOfSquares: "n r",
};
