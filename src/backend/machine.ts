/** The machine's instructions, in the order of their codes. native/kernels/machine.h and assembly/machine.ts repeat it. */
export const opcodes = [
  "loadFirst",
  "loadSecond",
  "store",
  "add",
  "subtract",
  "multiply",
  "divide",
  "min",
  "max",
  "less",
  "lessEqual",
  "equal",
  "select",
  "abs",
  "floor",
  "sqrt",
  "exp",
  "log",
  "logGamma",
  "pow",
  "atan2",
  "sin",
  "cos",
  "tanh",
  "log1p",
  "expm1",
  "digamma",
  "uniform",
  "normal",
  "gamma",
  "poisson",
  "binomial",
] as const;
export type Opcode = (typeof opcodes)[number];

export interface MachineKernels {
  /**
   * Runs a straight-line program on `count` particles, each instruction over a block of them at a time.
   * The low registers hold values that all particles share: `scalars`, then what the shared instructions
   * compute once. Clouds hold a column after a column. `first` has `firstCount` particles, and particle i
   * reads that at `ancestors[i]`. With `accumulate` 1, a store adds to `out`, which may not overlap an input.
   * `code` starts with the counts of shared registers, of the others, and of shared instructions. An instruction
   * is [opcode, target, a, b, c]; in a load, a store or a draw, c is the column or the slot. The status is 1 for
   * a program that names a register or a column which is not there.
   */
  runMachine(
    count: number,
    firstCount: number,
    accumulate: number,
    seed: number,
    stream: number,
    step: number,
    code: Int32Array,
    scalars: Float64Array,
    first: Float64Array | null,
    ancestors: Int32Array | null,
    second: Float64Array | null,
    out: Float64Array,
  ): number;
  /** The weighted mean and variance of each column of a cloud. A particle of zero weight may hold anything. */
  cloudMoments(
    columns: number,
    count: number,
    cloud: Float64Array,
    weights: Float64Array,
    moments: Float64Array,
  ): number;
}

export const machineAccess: Record<keyof MachineKernels, string> = {
  runMachine: "nnn nnn rr rrr m",
  cloudMoments: "nn rr w",
};
