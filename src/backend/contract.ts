import { type DenseKernels, denseAccess } from "./dense.js";
import { type ExpansionKernels, expansionAccess } from "./expansion.js";
import { type KalmanKernels, kalmanAccess } from "./kalman.js";
import { type MachineKernels, machineAccess } from "./machine.js";
import { type NetworkKernels, networkAccess } from "./network.js";
import { type RandomKernels, randomAccess } from "./random.js";
import { type SprintKernels, sprintAccess } from "./sprint.js";
import { type TensorKernels, tensorAccess } from "./tensors.js";
import { type ToeplitzKernels, toeplitzAccess } from "./toeplitz.js";
import { type TransitionKernels, transitionAccess } from "./transitions.js";
import { type TridiagonalKernels, tridiagonalAccess } from "./tridiagonal.js";

/** All that a back end must provide. A kernel takes numbers and typed arrays, and returns one number. */
export interface Kernels
  extends DenseKernels,
    ExpansionKernels,
    KalmanKernels,
    MachineKernels,
    NetworkKernels,
    RandomKernels,
    SprintKernels,
    TensorKernels,
    ToeplitzKernels,
    TransitionKernels,
    TridiagonalKernels {}

/**
 * What each kernel does with each argument, for the back ends that must copy arrays into their own
 * memory: `n` a number, `r` reads, `w` writes all of it, `m` modifies. Spaces only group the letters.
 */
export const access: Record<keyof Kernels, string> = {
  ...denseAccess,
  ...expansionAccess,
  ...kalmanAccess,
  ...machineAccess,
  ...networkAccess,
  ...randomAccess,
  ...sprintAccess,
  ...tensorAccess,
  ...toeplitzAccess,
  ...transitionAccess,
  ...tridiagonalAccess,
};

export interface LoadedBackend {
  simd: string;
  kernels: Kernels;
  adviseLargePages?(buffer: ArrayBufferLike): void;
}

/** Back ends by name, best first. A loader throws if it cannot load. `simd` caps the native code path. */
export type Loaders = Record<string, (simd: string | undefined) => LoadedBackend>;

/** The native code paths, slowest first. */
export const simdLevels: readonly string[] = ["baseline", "avx2", "avx512"];
