// The extended and unscented filters over ordinary rows. src/backend/sprint.ts documents the kernel.
#pragma once

#include "machine.h"

namespace latentia {

constexpr int kLargestSprint = 16;

enum class MapMode { sigmaPoints, tangent, affine };

struct SprintMap {
  MapMode mode;
  Program program;
  const int32_t* places;  // One for each scalar, from 0 to the width.
};

struct Sprint {
  int states, outputs, rows, width, substeps;
  double reach, shiftWeight;
  SprintMap transition, observation;
  const int32_t* angles;
  const double *shared, *values;
  double *law, *laws;
};

struct SprintKernels {
  // Returns the rows done, or a negative number for a bad program or no memory.
  int (*run)(const Sprint&, Arena&);
};

LATENTIA_DECLARE_FAMILY(SprintKernels, sprint)

}  // namespace latentia
