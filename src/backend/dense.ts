/** Bits of `transposes`: the operand is stored as its transpose. */
export const transposeA = 1;
export const transposeB = 2;

/** Dense algebra on row-major matrices. */
export interface DenseKernels {
  /** C (rows x cols) = alpha A (rows x inner) B (inner x cols) + beta C. With beta = 0, C is not read. */
  multiply(
    rows: number,
    cols: number,
    inner: number,
    transposes: number,
    alpha: number,
    beta: number,
    a: Float64Array,
    b: Float64Array,
    c: Float64Array,
  ): number;
}

export const denseAccess: Record<keyof DenseKernels, string> = { multiply: "nnnn nn rrm" };
