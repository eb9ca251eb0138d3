// Levinson-Durbin and the generalised Schur algorithm. src/backend/toeplitz.ts documents each kernel.
#pragma once

#include "contract.h"

namespace latentia {

struct Levinson {
  int size, first, steps;
  const double* column;
  const double* side;
  double* predictor;
  double* solution;
  double* totals;
  double* reflections;
};

struct Schur {
  int rows, positives, negatives, sides, first, steps, runs;
  bool squares;
  const int32_t* starts;
  double* tableau;
  double* pivots;
  double* ratios;
};

struct ToeplitzKernels {
  int (*levinsonSteps)(const Levinson&, Arena&);
  int (*schurSteps)(const Schur&, Arena&);
};

LATENTIA_DECLARE_FAMILY(ToeplitzKernels, toeplitz)

}  // namespace latentia
