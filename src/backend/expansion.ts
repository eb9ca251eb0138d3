/**
 * Expansions in sine bases. A list of `axes` is a (coordinate, count) pair for each, and `boxes` holds a (centre,
 * half-width) pair for each. Points and clouds are held a column after a column.
 *
 * A map is four arrays. `blocks` gives for each block its number of axes over inputs, its number over states, and
 * then those axes, with each kind of coordinate counted from 0. `boxes` follows the same order. `affine` is size x
 * (states + inputs + 1), with the offset last. `weights` holds for each block a table of (functions of the inputs) x
 * size x (functions of the states), so that the inputs are summed out once for all particles.
 */
export interface ExpansionKernels {
  /**
   * All products of one wave from each axis, the last running fastest, at `count` points: products x count. The waves are
   * the basis's sines, or with `cosines` 1 they are cos(j angle) from j = 0, unscaled.
   */
  tabulateWaves(
    cosines: number,
    count: number,
    coordinates: number,
    axes: Int32Array,
    boxes: Float64Array,
    points: Float64Array,
    out: Float64Array,
  ): number;

  /** The map's value at each particle: size x count. */
  expandCloud(
    count: number,
    states: number,
    inputs: number,
    size: number,
    blocks: Int32Array,
    boxes: Float64Array,
    affine: Float64Array,
    weights: Float64Array,
    cloud: Float64Array,
    rowInputs: Float64Array,
    out: Float64Array,
  ): number;

  /**
   * A block of rows of the conditional particle filter with ancestor sampling. Each row draws every parent by its own
   * uniform, moves by its `normals` (states x particles), and weighs by its `values`, less their gaps. With a
   * `reference` (rows x states), the last particle follows it. `cloud` and `logWeights` are carried from block to block;
   * with `starts` 1 the first row makes no move. `clouds` and `parents` get every row's. Both noises are positive
   * definite. Returns the rows done, which stop short at one where no particle has weight.
   */
  conditionalRows(
    starts: number,
    rows: number,
    particles: number,
    states: number,
    inputs: number,
    outputs: number,
    transitionBlocks: Int32Array,
    transitionBoxes: Float64Array,
    transitionAffine: Float64Array,
    transitionWeights: Float64Array,
    observationBlocks: Int32Array,
    observationBoxes: Float64Array,
    observationAffine: Float64Array,
    observationWeights: Float64Array,
    transitionNoise: Float64Array,
    observationNoise: Float64Array,
    rowInputs: Float64Array,
    values: Float64Array,
    reference: Float64Array | null,
    uniforms: Float64Array,
    normals: Float64Array,
    cloud: Float64Array,
    logWeights: Float64Array,
    clouds: Float64Array,
    parents: Int32Array,
  ): number;
}

export const expansionAccess: Record<keyof ExpansionKernels, string> = {
  tabulateWaves: "nnn rr rw",
  expandCloud: "nnnn rrrr rrw",
  conditionalRows: "nnnnnn rrrr rrrr rr rrr rr mm ww",
};
