// What the small and the general block-tridiagonal kernels share.
#pragma once

#include "simd.h"
#include "tridiagonal.h"

namespace latentia::LATENTIA_ISA {

// Narrower vectors, for the end of a row that is not padded.
typedef double Pair __attribute__((vector_size(16)));
#if LATENTIA_LANES == 8
typedef double Quad __attribute__((vector_size(32)));
#endif

template <class T>
constexpr int kLanesOf = sizeof(T) / sizeof(double);

template <class T>
LATENTIA_INLINE T loadAs(const double* from) {
  T value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class T>
LATENTIA_INLINE void storeAs(double* to, T value) {
  __builtin_memcpy(to, &value, sizeof value);
}

// False for NaN, and for a subnormal number, whose reciprocal can overflow.
LATENTIA_INLINE bool isPivot(double value) { return value >= __DBL_MIN__ && value <= __DBL_MAX__; }

}  // namespace latentia::LATENTIA_ISA
