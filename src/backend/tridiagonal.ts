export type TridiagonalKernels = Record<never, never>;

export const tridiagonalAccess: Record<keyof TridiagonalKernels, string> = {};
