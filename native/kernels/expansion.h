// Expansions in sine bases, and the conditional particle filter on them. src/backend/expansion.ts documents
// each kernel.
#pragma once

#include "contract.h"

namespace latentia {

// Checked (coordinate, count) pairs, each with its (centre, half-width).
struct WaveAxes {
  int axes, products;
  const int32_t* pairs;
  const double* boxes;
};

struct ExpansionBlock {
  WaveAxes ofInputs, ofStates;
};

struct Expansion {
  int states, inputs, size, blockCount;
  const ExpansionBlock* blocks;
  const double *affine, *weights;
};

struct ConditionalRows {
  bool starts;
  int rows, particles;
  Expansion transition, observation;
  const double *transitionNoise, *observationNoise, *inputs, *values, *reference, *uniforms, *normals;
  double *cloud, *logWeights, *clouds;
  int32_t* parents;
};

struct ExpansionKernels {
  int (*tabulate)(bool cosines, int count, const WaveAxes&, const double* points, double* out, Arena&);
  int (*expand)(int count, const Expansion&, const double* cloud, const double* inputs, double* out, Arena&);
  int (*sweep)(const ConditionalRows&, Arena&);
};

LATENTIA_DECLARE_FAMILY(ExpansionKernels, expansion)

}  // namespace latentia
