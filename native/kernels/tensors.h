// Whole arrays and batches of small matrices. src/backend/tensors.ts documents each kernel.
#pragma once

#include "contract.h"

namespace latentia {

enum class Combination { sum, difference, product, quotient, copy, gain, lose, gainProduct, gainQuotient };
enum class EntryMap { exp, sqrt, tanh, sigmoid, log, log1p, softplus, leakyRelu };

constexpr int kWalkAxes = 5;

struct WalkAxis {
  ptrdiff_t length, a, b, c;
};

struct StridedWalk {
  Combination how;
  WalkAxis axes[kWalkAxes];
  const double* a;
  const double* b;
  double* c;
};

// `g` is null for the map itself.
struct MappedEntries {
  EntryMap map;
  int n;
  double slope;
  const double* from;
  const double* g;
  double* to;
};

struct ProductBatch {
  int count, rows, cols, inner;
  bool transposeA, transposeB, adds;
  const double* a;
  const double* b;
  double* c;
  // From one matrix to the next: 0 if it is shared.
  size_t aStep, bStep, cStep;
};

struct CholeskyBatch {
  int count, n;
  const double* a;
  double* lower;
};

struct SolveBatch {
  int count, n, cols;
  bool transposed;
  const double* lower;
  const double* b;
  double* x;
};

struct TensorKernels {
  int (*combineStrided)(const StridedWalk&);
  int (*mapEntries)(const MappedEntries&);
  int (*mapAdjoint)(const MappedEntries&);
  int (*multiplyBatch)(const ProductBatch&, Arena&);
  int (*choleskyBatch)(const CholeskyBatch&, Arena&);
  int (*solveBatch)(const SolveBatch&, Arena&);
};

LATENTIA_DECLARE_FAMILY(TensorKernels, tensors)

}  // namespace latentia
