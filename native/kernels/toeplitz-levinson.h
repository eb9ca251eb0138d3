// Levinson-Durbin with one pass over memory a step.
#pragma once

#include "toeplitz-underflow.h"
#include "toeplitz.h"

namespace latentia::LATENTIA_ISA {

LATENTIA_INLINE Vec reversed(Vec v) {
#if LATENTIA_LANES == 8
  return __builtin_shufflevector(v, v, 7, 6, 5, 4, 3, 2, 1, 0);
#elif LATENTIA_LANES == 4
  return __builtin_shufflevector(v, v, 3, 2, 1, 0);
#else
  return __builtin_shufflevector(v, v, 1, 0);
#endif
}

// The products of the matrix's next row with the predictor and with the solution.
struct RowProducts {
  double predictor, solution;
};

// Updates entries 0 to k from both ends at once, so that the predictor needs no reversed copy.
template <bool kSolve>
LATENTIA_INLINE RowProducts raiseOrder(int k, double reflection, double gain, const double* nextRow,
                                       double* p, double* x) {
  Vec lowP{}, highP{}, lowX{}, highX{};
  int low = 0;
  for (int high = k + 1 - kLanes; low + kLanes <= high; low += kLanes, high -= kLanes) {
    const Vec front = load(p + low), back = reversed(load(p + high));
    const Vec newFront = front + reflection * back, newBack = back + reflection * front;
    const Vec rowLow = load(nextRow + low), rowHigh = load(nextRow + high);
    store(p + low, newFront);
    store(p + high, reversed(newBack));
    lowP += newFront * rowLow;
    highP += reversed(newBack) * rowHigh;
    if constexpr (kSolve) {
      const Vec xLow = load(x + low) + gain * newBack, xHigh = load(x + high) + gain * reversed(newFront);
      store(x + low, xLow);
      store(x + high, xHigh);
      lowX += xLow * rowLow;
      highX += xHigh * rowHigh;
    }
  }
  RowProducts products{total(lowP + highP), total(lowX + highX)};
  for (int j = low; j <= k - j; j++) {
    const double front = p[j], back = p[k - j];
    p[j] = front + reflection * back;
    p[k - j] = back + reflection * front;
  }
  for (int j = low; j <= k - low; j++) {
    products.predictor += p[j] * nextRow[j];
    if constexpr (kSolve) products.solution += (x[j] += gain * p[k - j]) * nextRow[j];
  }
  return products;
}

template <bool kSolve>
int runLevinson(const Levinson& job, Arena& arena) {
  const int end = job.first + job.steps;
  // Row k of the matrix starts at lags + end - k.
  double* lags = take(arena, end + 1);
  if (arena.failed) return kOutOfMemory;
  if (job.steps == 0) return 0;
  for (int lag = 0; lag <= end; lag++) lags[end - lag] = lag < job.size ? job.column[lag] : 0;

  double *p = job.predictor, *x = job.solution, *totals = job.totals;
  if (job.first == 0) totals[0] = job.column[0], totals[1] = totals[2] = 0;
  RowProducts products{0, 0};
  if (job.first > 0) products = raiseOrder<kSolve>(job.first - 1, 0, 0, lags + end - job.first, p, x);

  for (int k = job.first; k < end; k++) {
    const double reflection = dropNegligible(-products.predictor / totals[0]);
    const double variance = totals[0] *= (1 - reflection) * (1 + reflection);
    if (!(variance > 0)) return k - job.first;
    job.reflections[k - job.first] = reflection;
    totals[1] += __builtin_log(variance);
    p[k] = k == 0;
    double gain = 0;
    if constexpr (kSolve) {
      const double innovation = job.side[k] - products.solution;
      gain = innovation / variance;
      totals[2] += innovation * gain;
      x[k] = 0;
    }
    products = raiseOrder<kSolve>(k, reflection, gain, lags + end - k - 1, p, x);
  }
  return job.steps;
}

}  // namespace latentia::LATENTIA_ISA
