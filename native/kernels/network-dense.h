// A dense layer goes a block of rows at a time, so that the activation finds the product still in the cache.
#pragma once

#include "dense-multiply.h"
#include "network-activations.h"

namespace latentia::LATENTIA_ISA {
namespace {

constexpr int kLayerRows = 256;

// Packing does not pay if B stays in the first cache as it lies, or is read only once.
inline void product(const Product& p, const Packing& packing) {
  const bool small = static_cast<ptrdiff_t>(p.inner) * p.cols <= 3072 || p.rows <= kProductRows;
  if (!small || p.transposeB || p.cols % kLanes != 0) return void(multiplyPacking<false>(p, packing));
  for (ptrdiff_t row = 0; row < p.rows; row += 4 * kBandRows) {
    const ptrdiff_t rowStride = p.transposeA ? 1 : p.inner;
    multiplyPadded(smaller<int>(p.rows - row, 4 * kBandRows), p.cols, p.inner, p.a + row * rowStride,
                   rowStride, p.transposeA ? p.rows : 1, p.b, p.cols, p.c + row * p.cols, p.cols,
                   p.beta != 0);
  }
}

// The entries after which the bias and the vectors both start afresh.
inline ptrdiff_t periodOf(ptrdiff_t outputs) { return outputs % kLanes == 0 ? outputs : outputs * kLanes; }

// Calls body(at, phase, left) for each vector of `count` entries, where phase = at % period.
template <class Body>
LATENTIA_INLINE void eachVector(ptrdiff_t count, ptrdiff_t period, Body body) {
  ptrdiff_t at = 0;
  for (; at + period <= count; at += period) {
    for (ptrdiff_t phase = 0; phase < period; phase += kLanes) body(at + phase, phase, kLanes);
  }
  for (ptrdiff_t phase = 0; at + phase < count; phase += kLanes) body(at + phase, phase, count - at - phase);
}

int denseForward(const LayerForward& p, Arena& arena) {
  const ptrdiff_t inputs = p.inputs, outputs = p.outputs, period = periodOf(outputs);
  const Packing packing(arena, inputs, p.outputs);
  double* bias = takeZeros(arena, period);
  if (arena.failed) return kOutOfMemory;
  for (ptrdiff_t group = 0; group < p.groups; group++) {
    const double* weights = p.weights + group * inputs * outputs;
    for (ptrdiff_t at = 0; p.bias && at < period; at += outputs)
      __builtin_memcpy(bias + at, p.bias + group * outputs, outputs * sizeof(double));
    for (int row = 0; row < p.rows; row += kLayerRows) {
      const int rows = smaller(p.rows - row, kLayerRows);
      const ptrdiff_t first = group * p.rows + row;
      const double* x = p.x + (p.shared ? row : first) * inputs;
      const double* gate = p.gate ? p.gate + first * outputs : nullptr;
      double* y = p.y + first * outputs;
      product({rows, p.outputs, p.inputs, false, false, 1, 0, x, weights, y}, packing);
      if (!p.bias && p.activation == Activation::none) continue;
      withUnit(p.activation, [=](auto unit) {
        eachVector(rows * outputs, period,
                   [=](ptrdiff_t at, ptrdiff_t phase, ptrdiff_t left) __attribute__((always_inline)) {
                     const Vec sum = loadSome(y + at, left, 0) + load(bias + phase);
                     storeSome(y + at, left,
                               gate ? unit.timesSlope(sum, loadSome(gate + at, left, 0)) : unit.value(sum));
                   });
      });
    }
  }
  return 0;
}

int denseBackward(const LayerBackward& p, Arena& arena) {
  const ptrdiff_t inputs = p.inputs, outputs = p.outputs, period = periodOf(outputs);
  const int tallest = smaller(p.rows, kLayerRows);
  const Packing packing(arena, larger(tallest, p.outputs), larger(p.inputs, p.outputs));
  // The gradient before the activation, and its sums down the rows.
  double* delta = take(arena, tallest * outputs + kLanes);
  double* sums = take(arena, period);
  if (arena.failed) return kOutOfMemory;
  for (ptrdiff_t group = 0; group < p.groups; group++) {
    const ptrdiff_t own = group * inputs * outputs;
    __builtin_memset(sums, 0, period * sizeof(double));
    for (int row = 0; row < p.rows; row += kLayerRows) {
      const int rows = smaller(p.rows - row, kLayerRows);
      const ptrdiff_t first = group * p.rows + row, xAt = (p.shared ? row : first) * inputs;
      const double *y = p.y + first * outputs, *slopes = p.yGradient + first * outputs;
      withUnit(p.activation, [=](auto unit) {
        eachVector(rows * outputs, period,
                   [=](ptrdiff_t at, ptrdiff_t phase, ptrdiff_t left) __attribute__((always_inline)) {
                     const Vec d = unit.timesSlope(loadSome(slopes + at, left, 0), loadSome(y + at, left, 0));
                     store(delta + at, d);
                     store(sums + phase, load(sums + phase) + d);
                   });
      });
      if (p.weightsGradient) {
        product({p.inputs, p.outputs, rows, true, false, 1, 1, p.x + xAt, delta, p.weightsGradient + own},
                packing);
      }
      if (p.xGradient) {
        product({rows, p.inputs, p.outputs, false, true, 1, 1, delta, p.weights + own, p.xGradient + xAt},
                packing);
      }
    }
    for (ptrdiff_t at = 0; p.biasGradient && at < period; at += outputs) {
      for (ptrdiff_t j = 0; j < outputs; j++) p.biasGradient[group * outputs + j] += sums[at + j];
    }
  }
  return 0;
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
