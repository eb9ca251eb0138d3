// The exact steps of a stationary process. src/backend/transitions.ts documents every argument.
#pragma once

#include "contract.h"

namespace latentia {

enum FactorKind { kRepeatedPole, kRotation, kSeries };

// `table` starts with the rate and the longest step. `before` is the size of the block's earlier factors.
struct Factor {
  int kind, size, before, terms;
  bool isLast;
  const double* table;
};

struct Steps {
  int states, count;
  const double* gaps;
};

struct Copies {
  int states, count, blocks;
  const int32_t* sizes;
  const double* A;
};

struct TransitionKernels {
  int (*make)(const Steps&, const Factor* factors, int factorCount, double* A, double* Q, Arena&);
  int (*sumSlopes)(const Steps&, const int32_t* sizes, int blocks, const double* A, const double* dA,
                   const double* dQ, double* sums, Arena&);
  int (*moveCopies)(const Copies&, bool reverse, const double* Q, const double* K, double* m, double* P,
                    Arena&);
  int (*slopeOfCopies)(const Copies&, const double* B, const double* P, double* dA, Arena&);
};

LATENTIA_DECLARE_FAMILY(TransitionKernels, transitions)

}  // namespace latentia
