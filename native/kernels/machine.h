// The vector machine that runs compiled formulas. src/backend/machine.ts documents it.
#pragma once

#include "random.h"

namespace latentia {

enum class Op {
  loadFirst,
  loadSecond,
  store,
  add,
  subtract,
  multiply,
  divide,
  min,
  max,
  less,
  lessEqual,
  equal,
  select,
  abs,
  floor,
  sqrt,
  exp,
  log,
  logGamma,
  pow,
  atan2,
  sin,
  cos,
  tanh,
  log1p,
  expm1,
  digamma,
  uniform,
  normal,
  gamma,
  poisson,
  binomial,
};

constexpr int kHeaderWords = 3, kInstructionWords = 5;
constexpr int kBadProgram = 1;

struct Program {
  const int32_t* code;  // No word is negative.
  int words;
  const double* scalars;
  size_t scalarCount;
};

struct Clouds {
  int count, firstCount;
  bool accumulate;
  const double* first;
  const int32_t* ancestors;
  const double* second;
  double* out;
  size_t firstLength, secondLength, outLength;
};

struct MachineKernels {
  int (*run)(const Program&, const Clouds&, const RandomKey&, Arena&);
  void (*moments)(int columns, int count, const double* cloud, const double* weights, double* moments);
};

LATENTIA_DECLARE_FAMILY(MachineKernels, machine)

}  // namespace latentia
