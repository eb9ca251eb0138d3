// Dense algebra on row-major matrices. src/backend/dense.ts documents each kernel.
#pragma once

#include "contract.h"

namespace latentia {

struct Product {
  int rows, cols, inner;
  bool transposeA, transposeB;
  double alpha, beta;
  const double* a;
  const double* b;
  double* c;
};

struct DenseKernels {
  int (*multiply)(const Product&, Arena&);
};

LATENTIA_DECLARE_FAMILY(DenseKernels, dense)

}  // namespace latentia
