// The matrix product as other kernels use it.
#pragma once

#include "simd.h"

namespace latentia::LATENTIA_ISA {

// A tile of C stays in registers: 32 of them with AVX-512, else 16.
constexpr int kProductVectors = kLanes == 8 ? 4 : 2;
constexpr int kProductRows = 6;

// C (rows x width) = A (rows x inner) B (inner x width), where width is a multiple of kLanes.
// Entry (i, k) of A is a[i * aRowStride + k * aColStride]. With `add`, the product is added to C.
void multiplyPadded(int rows, int width, int inner, const double* a, ptrdiff_t aRowStride,
                    ptrdiff_t aColStride, const double* b, ptrdiff_t bStride, double* c, ptrdiff_t cStride,
                    bool add = false);

}  // namespace latentia::LATENTIA_ISA
