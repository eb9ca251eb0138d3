// Random draws as other kernels use them. Element i of a key is the same whatever else is drawn with it.
#pragma once

#include "random.h"

namespace latentia::LATENTIA_ISA {

// Elements first to first + count, where `first` is even. Uniforms lie strictly between 0 and 1.
void fillUniform(const RandomKey& key, uint32_t first, int count, double* out);
void fillNormal(const RandomKey& key, uint32_t first, int count, double* out);

// Each gives NaN for parameters outside its domain.
double drawGamma(const RandomKey& key, uint32_t index, double shape);
double drawPoisson(const RandomKey& key, uint32_t index, double rate);
double drawBinomial(const RandomKey& key, uint32_t index, double trials, double chance);

}  // namespace latentia::LATENTIA_ISA
