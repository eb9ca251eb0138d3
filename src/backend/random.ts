export type RandomKernels = Record<never, never>;

export const randomAccess: Record<keyof RandomKernels, string> = {};
