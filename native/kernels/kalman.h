// The Kalman passes over one block of steps. src/backend/kalman.ts documents every argument.
#pragma once

#include "contract.h"

namespace latentia {

// An array that is the same at every step (stride 0) or has an entry for each. Null when absent.
template <class T>
struct PerStep {
  T* data;
  size_t stride;
};

constexpr int kFirstBlock = 1;
constexpr int kSingular = 2;

enum KalmanTotal { kLogVariances, kSquares, kCount, kFailedAt, kTotalCount };

// Returned when a predictive variance is NaN or outside the range in which its square is representable.
constexpr int kOutOfRange = 1;

struct KalmanBlock {
  int states, outputs, columns, steps, flags;
  PerStep<const double> transition, transitionCov, transitionOffset;
  PerStep<const double> observation, observationVariance, observationOffset;
  const double* values;
  double* state;
  double* totals;
};

struct StateOutputs {
  double* mean;
  double* variance;
  double* covariance;
};

struct ForwardOutputs {
  StateOutputs filtered;
  double* predictions;
  double* innovations;
};

// The table of tail moments has this many orders at each node.
constexpr int kTailReach = 32, kTailNodesPerUnit = 8, kTailOrders = 12;

struct KalmanGradient {
  const int32_t* transitionColumns;
  int transitionColumnCount;
  PerStep<double> transition, transitionCov, transitionOffset;
  PerStep<double> observation, observationVariance, observationOffset;
};

struct KalmanKernels {
  int (*forward)(const KalmanBlock&, const ForwardOutputs&, Arena&);
  int (*laplace)(const KalmanBlock&, const double* tails, const ForwardOutputs&, Arena&);
  int (*backward)(const KalmanBlock&, double* adjoint, const StateOutputs&, const KalmanGradient&, Arena&);
};

LATENTIA_DECLARE_FAMILY(KalmanKernels, kalman)

}  // namespace latentia
