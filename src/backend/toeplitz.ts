export type ToeplitzKernels = Record<never, never>;

export const toeplitzAccess: Record<keyof ToeplitzKernels, string> = {};
