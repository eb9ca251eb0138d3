// Block-tridiagonal systems. src/backend/tridiagonal.ts documents each kernel.
#pragma once

#include "contract.h"

namespace latentia {

struct TridiagonalWindow {
  int size, count;
  bool last;
  double* r;
  double* t;
};

struct TridiagonalKernels {
  int (*factor)(const TridiagonalWindow&, Arena&);
  void (*forward)(const TridiagonalWindow&, int columns, double* x);
  void (*backward)(const TridiagonalWindow&, int columns, double* x);
  int (*inverse)(const TridiagonalWindow&, double* diagonal, double* upper, Arena&);
  double (*logDeterminant)(int size, int count, const double* r);
};

LATENTIA_DECLARE_FAMILY(TridiagonalKernels, tridiagonal)

}  // namespace latentia
