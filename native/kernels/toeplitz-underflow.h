// Reflection coefficients often decay geometrically, into subnormal numbers that are slow on many processors.
#pragma once

#include "simd.h"

namespace latentia::LATENTIA_ISA {

// For ratios, which have no unit. One this small changes no digit, and dropping it stops the decay.
constexpr double kNegligible = 1e-100;

LATENTIA_INLINE double dropNegligible(double ratio) {
  return __builtin_fabs(ratio) < kNegligible ? 0 : ratio;
}

// While it lives, x86 reads and writes subnormal numbers as zero. Elsewhere it does nothing.
class FlushSubnormals {
 public:
#if defined(__x86_64__)
  FlushSubnormals() : saved_(__builtin_ia32_stmxcsr()) { __builtin_ia32_ldmxcsr(saved_ | kFlushBits); }
  ~FlushSubnormals() { __builtin_ia32_ldmxcsr(saved_); }

 private:
  static constexpr unsigned kFlushBits = 0x8040;
  unsigned saved_;
#endif
};

}  // namespace latentia::LATENTIA_ISA
