#include "tensors.h"

#include "tensors-entries.h"
#include "tensors-factors.h"
#include "tensors-products.h"

namespace latentia::LATENTIA_ISA {

const TensorKernels tensors = {combineStrided, mapEntries,    mapAdjoint,
                               multiplyBatch,  choleskyBatch, solveBatch};

}  // namespace latentia::LATENTIA_ISA
