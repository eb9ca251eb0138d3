// Dense algebra on row-major matrices. src/backend/dense.ts documents each kernel.
#pragma once

#include "contract.h"

namespace latentia {

constexpr int kFactored = -1, kAsymmetric = -2;

struct Product {
  int rows, cols, inner;
  bool transposeA, transposeB;
  double alpha, beta;
  const double* a;
  const double* b;
  double* c;
};

struct Cholesky {
  int n;
  double asymmetry;
  const double* a;
  double* lower;
};

struct PivotedCholesky {
  int n;
  double asymmetry, negligible, slack;
  const double* a;
  double* factor;
  int32_t* pivots;
};

struct RankOne {
  int n;
  bool downdate;
  const double* lower;
  const double* vector;
  double* out;
};

struct TriangularSystem {
  int n, count;
  bool transposed, upper, sidesInRows;
  const double* triangle;
  const double* b;
  double* x;
};

struct DenseKernels {
  int (*multiply)(const Product&, Arena&);
  int (*cholesky)(const Cholesky&, Arena&);
  int (*pivotedCholesky)(const PivotedCholesky&, Arena&);
  int (*choleskyRankOne)(const RankOne&, Arena&);
  int (*solveTriangular)(const TriangularSystem&, Arena&);
};

LATENTIA_DECLARE_FAMILY(DenseKernels, dense)

}  // namespace latentia
