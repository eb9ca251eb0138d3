// The vector type of the instruction set being compiled, and the few operations that need shuffles.
#pragma once

#include "contract.h"

#define LATENTIA_INLINE inline __attribute__((always_inline))
#define LATENTIA_UNROLL _Pragma("GCC unroll 32")
#define LATENTIA_RARELY(condition) __builtin_expect(!!(condition), 0)

// GCC has this builtin from version 12. Every shuffle here keeps its width, so the older one serves.
#if !defined(__clang__) && __GNUC__ < 12
#define __builtin_shufflevector(a, b, ...) __builtin_shuffle(a, b, decltype((a) < (b)){__VA_ARGS__})
#endif

namespace latentia::LATENTIA_ISA {

#if defined(__AVX512F__)
#define LATENTIA_LANES 8
#elif defined(__AVX2__)
#define LATENTIA_LANES 4
#else
#define LATENTIA_LANES 2
#endif

constexpr int kLanes = LATENTIA_LANES;
typedef double Vec __attribute__((vector_size(8 * kLanes)));
typedef int64_t VecBits __attribute__((vector_size(8 * kLanes)));
typedef double UnalignedVec __attribute__((vector_size(8 * kLanes), aligned(8)));

LATENTIA_INLINE Vec load(const double* from) { return *reinterpret_cast<const UnalignedVec*>(from); }
LATENTIA_INLINE void store(double* to, Vec value) { *reinterpret_cast<UnalignedVec*>(to) = value; }
LATENTIA_INLINE void store(double* to, double value) { *to = value; }
LATENTIA_INLINE Vec broadcast(double value) { return value - Vec{}; }

LATENTIA_INLINE double total(double value) { return value; }
LATENTIA_INLINE double total(Vec v) {
#if LATENTIA_LANES == 8
  v += __builtin_shufflevector(v, v, 4, 5, 6, 7, 0, 1, 2, 3);
  v += __builtin_shufflevector(v, v, 2, 3, 0, 1, 6, 7, 4, 5);
#elif LATENTIA_LANES == 4
  v += __builtin_shufflevector(v, v, 2, 3, 0, 1);
#endif
  return v[0] + v[1];
}

// Transposes one kLanes x kLanes tile in registers.
LATENTIA_INLINE void transposeTile(const double* from, ptrdiff_t fromStride, double* to, ptrdiff_t toStride) {
  Vec a[kLanes];
  LATENTIA_UNROLL
  for (int i = 0; i < kLanes; i++) a[i] = load(from + i * fromStride);
#if LATENTIA_LANES == 8
  Vec b[8];
  LATENTIA_UNROLL
  for (int i = 0; i < 8; i += 2) {
    b[i] = __builtin_shufflevector(a[i], a[i + 1], 0, 8, 2, 10, 4, 12, 6, 14);
    b[i + 1] = __builtin_shufflevector(a[i], a[i + 1], 1, 9, 3, 11, 5, 13, 7, 15);
  }
  LATENTIA_UNROLL
  for (int pair = 0; pair < 4; pair++) {
    const int i = pair / 2 * 4 + pair % 2;
    a[i] = __builtin_shufflevector(b[i], b[i + 2], 0, 1, 8, 9, 4, 5, 12, 13);
    a[i + 2] = __builtin_shufflevector(b[i], b[i + 2], 2, 3, 10, 11, 6, 7, 14, 15);
  }
  LATENTIA_UNROLL
  for (int i = 0; i < 4; i++) {
    store(to + i * toStride, __builtin_shufflevector(a[i], a[i + 4], 0, 1, 2, 3, 8, 9, 10, 11));
    store(to + (i + 4) * toStride, __builtin_shufflevector(a[i], a[i + 4], 4, 5, 6, 7, 12, 13, 14, 15));
  }
#elif LATENTIA_LANES == 4
  Vec b[4];
  LATENTIA_UNROLL
  for (int i = 0; i < 4; i += 2) {
    b[i] = __builtin_shufflevector(a[i], a[i + 1], 0, 4, 2, 6);
    b[i + 1] = __builtin_shufflevector(a[i], a[i + 1], 1, 5, 3, 7);
  }
  LATENTIA_UNROLL
  for (int i = 0; i < 2; i++) {
    store(to + i * toStride, __builtin_shufflevector(b[i], b[i + 2], 0, 1, 4, 5));
    store(to + (i + 2) * toStride, __builtin_shufflevector(b[i], b[i + 2], 2, 3, 6, 7));
  }
#else
  store(to, __builtin_shufflevector(a[0], a[1], 0, 2));
  store(to + toStride, __builtin_shufflevector(a[0], a[1], 1, 3));
#endif
}

constexpr int roundUp(int size, int multiple) { return (size + multiple - 1) / multiple * multiple; }
template <class T>
constexpr T smaller(T a, T b) {
  return b < a ? b : a;
}
template <class T>
constexpr T larger(T a, T b) {
  return a < b ? b : a;
}

template <class T = double>
T* take(Arena& arena, size_t count) {
  // A size that would wrap must fail instead.
  return static_cast<T*>(arena.allocate(&arena, count > SIZE_MAX / sizeof(T) ? SIZE_MAX : count * sizeof(T)));
}

inline double* takeZeros(Arena& arena, size_t count) {
  double* buffer = take(arena, count);
  if (buffer) __builtin_memset(buffer, 0, count * sizeof(double));
  return buffer;
}

// The logarithm of a long product of factors within 1e-150..1e150, at one multiplication a factor.
class LogProduct {
 public:
  LATENTIA_INLINE void multiply(double factor) {
    mantissa_ *= factor;
    if (LATENTIA_RARELY(mantissa_ > 1e150 || mantissa_ < 1e-150)) {
      uint64_t bits;
      __builtin_memcpy(&bits, &mantissa_, 8);
      exponent_ += static_cast<int64_t>(bits >> 52) - 1023;
      bits = (bits & 0xfffffffffffffull) | 0x3ff0000000000000ull;
      __builtin_memcpy(&mantissa_, &bits, 8);
    }
  }
  LATENTIA_INLINE double value() const {
    return __builtin_log(mantissa_) + static_cast<double>(exponent_) * 0.6931471805599453;
  }

 private:
  double mantissa_ = 1;
  int64_t exponent_ = 0;
};

}  // namespace latentia::LATENTIA_ISA
