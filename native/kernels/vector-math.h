// Elementary functions across the lanes of a vector.
#pragma once

#include "simd.h"

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace latentia::LATENTIA_ISA {

typedef uint64_t VecWords __attribute__((vector_size(8 * kLanes)));

constexpr double kInfinity = __builtin_inf(), kNaN = __builtin_nan("");
constexpr double kLog2High = 0x1.62e42ff000000p-1, kLog2Low = -0x1.718432a1b0e26p-35;
// Adding this rounds a number to an integer, which is then in the low bits.
constexpr double kRounder = 0x1.8p52;

LATENTIA_INLINE VecWords bitsOf(Vec v) { return reinterpret_cast<VecWords>(v); }
LATENTIA_INLINE Vec fromBits(VecWords bits) { return reinterpret_cast<Vec>(bits); }
LATENTIA_INLINE Vec absolute(Vec v) { return fromBits(bitsOf(v) & 0x7fffffffffffffffull); }

template <class Function>
LATENTIA_INLINE Vec eachLane(Vec v, Function function) {
  for (int lane = 0; lane < kLanes; lane++) v[lane] = function(v[lane]);
  return v;
}

LATENTIA_INLINE Vec squareRoot(Vec v) {
#if LATENTIA_LANES == 8
  return _mm512_maskz_sqrt_pd(0xff, v);
#elif LATENTIA_LANES == 4
  return _mm256_sqrt_pd(v);
#elif defined(__SSE2__)
  return _mm_sqrt_pd(v);
#else
  return eachLane(v, [](double x) { return __builtin_sqrt(x); });
#endif
}

// The first `count` lanes from memory, and `rest` in the others.
LATENTIA_INLINE Vec loadSome(const double* from, ptrdiff_t count, double rest) {
  if (__builtin_expect(count >= kLanes, 1)) return load(from);
  Vec v = broadcast(rest);
  for (int lane = 0; lane < count; lane++) v[lane] = from[lane];
  return v;
}

LATENTIA_INLINE void storeSome(double* to, ptrdiff_t count, Vec v) {
  if (__builtin_expect(count >= kLanes, 1)) return store(to, v);
  for (int lane = 0; lane < count; lane++) to[lane] = v[lane];
}

// c[0] + c[1] x + ..., as two interleaved chains in x^2, which halves the wait.
template <int N>
LATENTIA_INLINE Vec polynomial(Vec x, const double (&c)[N]) {
  const Vec square = x * x;
  Vec chain[2];
  chain[(N - 1) % 2] = broadcast(c[N - 1]), chain[N % 2] = broadcast(c[N - 2]);
  LATENTIA_UNROLL
  for (int k = N - 3; k >= 0; k--) chain[k % 2] = chain[k % 2] * square + c[k];
  return chain[0] + chain[1] * x;
}

constexpr double inverseFactorial(int k) {
  double factorial = 1;
  for (int i = 2; i <= k; i++) factorial *= i;
  return 1 / factorial;
}

#if LATENTIA_LANES == 8
// exp(x) = 2^(k / 16) exp(r), with |r| <= log(2) / 32. Two registers hold the sixteenth powers of 2.
LATENTIA_INLINE Vec exponential(Vec x) {
  constexpr auto f = inverseFactorial;
  constexpr double kTerms[] = {f(2), f(3), f(4), f(5), f(6), f(7)};
  static constexpr double kPowers[] = {
      0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
      0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0,
      0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
      0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0};
  // In this order of operands, both pass a NaN on.
  x = _mm512_maskz_max_pd(0xff, broadcast(-746), _mm512_maskz_min_pd(0xff, broadcast(710), x));
  const Vec rounded = x * 1.4426950408889634 + kRounder / 16, k = rounded - kRounder / 16;
  const Vec r = (x - k * kLog2High) - k * kLog2Low;
  const Vec power = _mm512_permutex2var_pd(load(kPowers), (__m512i)rounded, load(kPowers + 8));
  return _mm512_maskz_scalef_pd(0xff, power + power * (r + r * r * polynomial(r, kTerms)), k);
}
#else
// exp(x) = 2^k exp(r), with |r| <= log(2) / 2 and Taylor's series to r^13.
LATENTIA_INLINE Vec exponential(Vec x) {
  constexpr auto f = inverseFactorial;
  constexpr double kTerms[] = {f(2), f(3), f(4), f(5), f(6), f(7), f(8), f(9), f(10), f(11), f(12), f(13)};
  x = x > 710 ? 710 : x;
  x = x < -746 ? -746 : x;
  const Vec k = (x * 1.4426950408889634 + kRounder) - kRounder;
  const Vec r = (x - k * kLog2High) - k * kLog2Low;
  const Vec value = 1 + (r + r * r * polynomial(r, kTerms));
  // In two factors, so that results below the normal range and near overflow come out right.
  const Vec half = k * 0.5 + kRounder, rest = (k - (half - kRounder)) + kRounder;
  return value * fromBits((bitsOf(half) + 1023) << 52) * fromBits((bitsOf(rest) + 1023) << 52);
}
#endif

// log(x) + shift log(2), for a positive, finite x in the normal range. With x = 2^k (1 + f) and
// s = f / (2 + f), log(1 + f) = 2 atanh(s).
LATENTIA_INLINE Vec logOfNormal(Vec x, Vec shift = Vec{}) {
  constexpr double kTerms[] = {2. / 3,  2. / 5,  2. / 7,  2. / 9,  2. / 11,
                               2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21};
  constexpr uint64_t kRootHalf = 0x3fe6a09e667f3bcdull;
  const VecWords moved = bitsOf(x) + (0x3ff0000000000000ull - kRootHalf);
  const Vec k = fromBits((moved >> 52) | 0x4330000000000000ull) - (0x1p52 + 1023) + shift;
  const Vec f = fromBits((moved & 0xfffffffffffffull) + kRootHalf) - 1;
  const Vec s = f / (2 + f), square = s * s, half = 0.5 * f * f;
  return k * kLog2High + (f - (half - (s * (half + square * polynomial(square, kTerms)) + k * kLog2Low)));
}

LATENTIA_INLINE Vec logarithm(Vec x) {
  const auto tiny = x < 0x1p-1022;
  const Vec value = logOfNormal(tiny ? x * 0x1p54 : x, tiny ? broadcast(-54) : Vec{});
  const Vec edge = x == 0 ? -kInfinity : (x < 0 ? kNaN : x);
  return x > 0 ? (x < kInfinity ? value : edge) : edge;
}

// Stirling's series for x >= 0, after moving an x below 12 up by 12. NaN for a negative x.
LATENTIA_INLINE Vec logGamma(Vec x) {
  constexpr double kTerms[] = {1. / 12, -1. / 360, 1. / 1260, -1. / 1680, 1. / 1188, -691. / 360360};
  const auto small = x < 12;
  Vec rising = x;
  LATENTIA_UNROLL
  for (int i = 1; i < 12; i++) rising *= x + static_cast<double>(i);
  const Vec z = small ? x + 12 : x, inverse = 1 / z;
  const Vec stirling = (z - 0.5) * (logOfNormal(z) - 1) +
                       (0.4189385332046727 + inverse * polynomial(inverse * inverse, kTerms));
  return x >= 0 ? stirling - logarithm(small ? rising : 1) : kNaN;
}

}  // namespace latentia::LATENTIA_ISA
