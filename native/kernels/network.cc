#include "network.h"

#include "network-dense.h"
#include "network-gates.h"

namespace latentia::LATENTIA_ISA {
namespace {

int adamStep(const AdamStep& step) {
  const AdamStep p = step;
  for (ptrdiff_t at = 0, left = p.size; left > 0; at += kLanes, left -= kLanes) {
    const Vec slope = loadSome(p.gradient + at, left, 0);
    Vec mean = p.meanDecay * loadSome(p.mean + at, left, 0) + (1 - p.meanDecay) * slope;
    mean = absolute(mean) < 1e-200 ? 0 : mean;
    const Vec square = p.squareDecay * loadSome(p.square + at, left, 0) + (1 - p.squareDecay) * slope * slope;
    const Vec move = p.rate * mean / (squareRoot(square * p.unbias) + p.epsilon);
    storeSome(p.mean + at, left, mean);
    storeSome(p.square + at, left, square);
    storeSome(p.point + at, left, p.kept * loadSome(p.point + at, left, 0) - move);
  }
  return 0;
}

double sumOfSquares(int size, const double* values) {
  Vec sum = {};
  for (ptrdiff_t at = 0; at < size; at += kLanes) {
    const Vec value = loadSome(values + at, size - at, 0);
    sum += value * value;
  }
  return total(sum);
}

}  // namespace

const NetworkKernels network = {denseForward, denseBackward, lstmForward, lstmBackward,
                                gruForward,   gruBackward,   adamStep,    sumOfSquares};

}  // namespace latentia::LATENTIA_ISA
