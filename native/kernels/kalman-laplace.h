// The Gaussian observation that does to a Gaussian law what one with Laplace noise does.
// src/gaussian/robust/scalar-update.ts has the derivation, and makes the table.
#pragma once

#include "kalman-tableau.h"

namespace latentia::LATENTIA_ISA {

struct TailMoments {
  double zeroth, first, second;
};

LATENTIA_INLINE TailMoments tailMoments(const double* table, double z) {
  const double a = __builtin_fabs(z);
  TailMoments m;
  if (a < kTailReach) {
    const int node = static_cast<int>(a * kTailNodesPerUnit + 0.5);
    const double* I = table + node * kTailOrders;
    const double x = node * (1.0 / kTailNodesPerUnit) - a;
    m = {I[kTailOrders - 3], I[kTailOrders - 2], I[kTailOrders - 1]};
    LATENTIA_UNROLL
    for (int j = kTailOrders - 3; j > 0; j--) {
      const double step = x * (1.0 / j);
      m = {I[j - 1] + step * m.zeroth, I[j] + step * m.first, I[j + 1] + step * m.second};
    }
  } else {
    double ratio = 0;
    for (int k = 9; k > 1; k--) ratio = k / (a + ratio);
    const double firstRatio = 1 / (a + ratio), zeroth = 1 / (a + firstRatio);
    m = {zeroth, zeroth * firstRatio, zeroth * firstRatio * ratio};
  }
  if (z >= 0) return m;
  const double whole = 2.5066282746310007 * __builtin_exp(0.5 * a * a);
  return {whole - m.zeroth, a * whole + m.first, (1 + a * a) * whole - m.second};
}

// The density of the observation is mass x exp(exponent).
struct LaplaceSite {
  double mass, exponent, error, variance, precision;
};

LATENTIA_INLINE LaplaceSite laplaceSite(const double* table, double error, double signal, double noise) {
  const double S = signal > 1e-30 * noise ? signal : 1e-30 * noise;
  const double rate = __builtin_sqrt(2 / noise), s = __builtin_sqrt(S), inverse = 1 / S;
  const double distance = __builtin_fabs(error) * inverse;
  const double u = s * (rate - distance), w = s * (rate + distance);
  LaplaceSite site;
  double pull = rate, share = 1;
  if (u < -9) {
    site.mass = 0.5 * rate;
    site.exponent = rate * (0.5 * S * rate - __builtin_fabs(error));
  } else {
    const TailMoments near = tailMoments(table, u), far = tailMoments(table, w);
    const double sum = near.zeroth + far.zeroth, weight = 1 / sum;
    const double mean = (near.first - far.first) * weight;
    share = (near.second + far.second) * weight - mean * mean;
    pull = distance - mean * (s * inverse);
    site.mass = 0.19947114020071635 * rate * sum;
    site.exponent = -0.5 * distance * __builtin_fabs(error);
  }
  const double precision = (1 - share) * inverse, least = 1e-12 / (S + noise);
  site.precision = precision > least ? precision : least;
  const double whole = 1 / site.precision;
  site.variance = share * whole;
  site.error = __builtin_copysign(1.0, error) * pull * whole;
  return site;
}

}  // namespace latentia::LATENTIA_ISA
