// The inner loops of neural networks. src/backend/network.ts documents each kernel.
#pragma once

#include "contract.h"

namespace latentia {

enum class Activation { none, relu, leakyRelu, tanh, sigmoid, softplus };

struct Layer {
  int groups, rows, inputs, outputs;
  bool shared;
  Activation activation;
  const double *x, *weights;
};

struct LayerForward : Layer {
  const double *bias, *gate;
  double *y;
};

struct LayerBackward : Layer {
  const double *y, *yGradient;
  double *xGradient, *weightsGradient, *biasGradient;
};

struct LstmForward {
  int rows, units;
  const double *fromInput, *cellBefore;
  double *gates, *cell, *hidden;
};

struct LstmBackward {
  int rows, units;
  const double *cellBefore, *gates, *cell, *cellGradient, *hiddenGradient;
  double *gatesGradient, *cellBeforeGradient;
};

struct GruForward {
  int rows, units;
  const double *fromInput, *fromState, *before;
  double *gates, *after;
};

struct GruBackward {
  int rows, units;
  const double *fromState, *before, *gates, *afterGradient;
  double *fromInputGradient, *fromStateGradient, *beforeGradient;
};

struct AdamStep {
  int size;
  double meanDecay, squareDecay, epsilon, rate, unbias, kept;
  const double *gradient;
  double *mean, *square, *point;
};

struct NetworkKernels {
  int (*denseForward)(const LayerForward &, Arena &);
  int (*denseBackward)(const LayerBackward &, Arena &);
  int (*lstmForward)(const LstmForward &);
  int (*lstmBackward)(const LstmBackward &);
  int (*gruForward)(const GruForward &);
  int (*gruBackward)(const GruBackward &);
  int (*adamStep)(const AdamStep &);
  double (*sumOfSquares)(int size, const double *values);
};

LATENTIA_DECLARE_FAMILY(NetworkKernels, network)

}  // namespace latentia
