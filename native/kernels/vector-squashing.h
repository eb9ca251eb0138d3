// The squashing functions of networks, across the lanes of a vector.
#pragma once

#include "vector-math.h"

namespace latentia::LATENTIA_ISA {

// The second term restores what rounding took from 1 + x.
LATENTIA_INLINE Vec logOfOnePlus(Vec x) {
  const Vec u = 1 + x, value = logarithm(u);
  return absolute(value) < kInfinity ? value + (x - (u - 1)) / u : value;
}

// tanh |x| = -m / (2 + m) for m = exp(-2 |x|) - 1, which near zero comes from its series.
LATENTIA_INLINE Vec tanhOfLanes(Vec x) {
  constexpr auto f = inverseFactorial;
  constexpr double kTerms[] = {f(2), f(3), f(4), f(5), f(6), f(7), f(8), f(9), f(10), f(11), f(12)};
  const Vec u = -2 * absolute(x);
  const Vec m = u > -0.25 ? u + u * u * polynomial(u, kTerms) : exponential(u) - 1;
  return fromBits(bitsOf(absolute(m / (2 + m))) | (bitsOf(x) & 0x8000000000000000ull));
}

LATENTIA_INLINE Vec sigmoidOfLanes(Vec x) { return 1 / (1 + exponential(-x)); }

}  // namespace latentia::LATENTIA_ISA
