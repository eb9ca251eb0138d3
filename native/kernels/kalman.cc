#include "kalman-backward.h"

namespace latentia::LATENTIA_ISA {
namespace {

// Calls `run` with the most specialised shape that fits the block.
template <class Run>
int withShape(const KalmanBlock& block, Run run) {
  if (block.columns == 1 && !(block.flags & kSingular)) {
    if (block.states == 1) return run(Tiny<1>(block));
    if (block.states == 2) return run(Tiny<2>(block));
    if (block.states == 3) return run(Tiny<3>(block));
    if (block.states == 4) return run(Tiny<4>(block));
  }
  const int width = block.states + block.columns;
  if (width <= 8) return run(Padded<8>(block));
  if (width <= 16) return run(Padded<16>(block));
  // Wider rows fit the registers only with the widest vectors.
  if constexpr (kLanes == 8) {
    if (width <= 24) return run(Padded<24>(block));
    if (width <= 32) return run(Padded<32>(block));
  }
  return run(Padded<0>(block));
}

int forward(const KalmanBlock& block, const ForwardOutputs& out, Arena& arena) {
  return withShape(block, [&](auto shape) { return filterBlock<decltype(shape)>(block, out, {}, arena); });
}

int laplace(const KalmanBlock& block, const double* tails, const ForwardOutputs& out, Arena& arena) {
  return withShape(block, [&](auto shape) { return runLaplace<decltype(shape)>(block, tails, out, arena); });
}

int backward(const KalmanBlock& block, double* adjoint, const StateOutputs& out,
             const KalmanGradient& gradient, Arena& arena) {
  return withShape(
      block, [&](auto shape) { return runSmoother<decltype(shape)>(block, adjoint, out, gradient, arena); });
}

}  // namespace

const KalmanKernels kalman = {forward, laplace, backward};

}  // namespace latentia::LATENTIA_ISA
