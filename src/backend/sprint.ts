/** How the kernel linearises a map. An affine one is evaluated at the origin, and again only when the row changes it. */
export const mapModes = { sigmaPoints: 0, tangent: 1, affine: 2 } as const;

/** The most states, and the most outputs, that the kernel takes. */
export const largestSprint = 16;

export interface SprintKernels {
  /**
   * The extended or unscented filter over ordinary rows of a small formula. It stops before a row whose
   * observation has little or no noise, or whose moments are not finite, and returns how many it did.
   *
   * Each map is a program of the vector machine, which reads the states as its first cloud. It gives the means,
   * the lower triangle of the noise's covariance, and unless by sigma points the Jacobian. Its scalar i takes
   * column `places[i] - 1` of the row of `shared` (rows x width), where that is not negative.
   * `law` carries the mean, a square factor, the log-likelihood and the number of values seen; `laws` gets the
   * first two after each row. `angles` is 1 for each output that wraps.
   */
  sprintRows(
    states: number,
    outputs: number,
    rows: number,
    width: number,
    substeps: number,
    reach: number,
    shiftWeight: number,
    transitionMode: number,
    transitionCode: Int32Array,
    transitionScalars: Float64Array,
    transitionPlaces: Int32Array,
    observationMode: number,
    observationCode: Int32Array,
    observationScalars: Float64Array,
    observationPlaces: Int32Array,
    angles: Int32Array,
    shared: Float64Array,
    values: Float64Array,
    law: Float64Array,
    laws: Float64Array | null,
  ): number;
}

export const sprintAccess: Record<keyof SprintKernels, string> = {
  sprintRows: "nnnnn nn nrrr nrrr rrr mm",
};
