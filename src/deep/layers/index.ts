export type { Activation } from "./activations.js";
export { TimeConvolution } from "./convolution.js";
export { affine, Dense, type DenseOptions, Mlp, type MlpOptions } from "./dense.js";
export { Embedding } from "./embedding.js";
export { GroupedDense, GroupedMlp } from "./grouped.js";
export { GruCell, Lstm, type LstmRun, type LstmState } from "./recurrent.js";
export { glorot, he, orthogonal } from "./starts.js";
