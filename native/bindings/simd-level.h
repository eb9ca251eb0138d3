// The instruction sets that kernels are compiled for, and how a binding picks its own.
#pragma once

namespace latentia {

enum class Simd { baseline, avx2, avx512 };

#if defined(LATENTIA_X86)
#define LATENTIA_KERNELS(call, family)            \
  ((call).simd() == Simd::avx512 ? avx512::family \
   : (call).simd() == Simd::avx2 ? avx2::family   \
                                 : baseline::family)
#else
#define LATENTIA_KERNELS(call, family) baseline::family
#endif

}  // namespace latentia
