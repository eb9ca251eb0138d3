#include "dense.h"

#include "dense-cholesky.h"
#include "dense-multiply.h"
#include "dense-pivoted.h"
#include "dense-rank-one.h"
#include "dense-triangular.h"

namespace latentia::LATENTIA_ISA {

const DenseKernels dense = {multiply, cholesky, pivotedCholesky, choleskyRankOne, solveTriangular};

}  // namespace latentia::LATENTIA_ISA
