#include "call.h"

namespace latentia {
namespace {

// Small enough that an index into a tableau fits an int.
constexpr int kLargestSide = 8192;

KalmanBlock readBlock(Call& call) {
  KalmanBlock b;
  const double n = b.states = call.integer("states", 1, kLargestSide);
  const double p = b.outputs = call.integer("outputs", 1, kLargestSide);
  b.columns = call.integer("columns", 1, kLargestSide);
  b.steps = call.integer("steps", 1, 1 << 24);
  b.flags = call.integer("flags", 0, kFirstBlock | kSingular);
  // A tape of this many numbers cannot be had, and its size in bytes would wrap in 32 bits.
  if (b.steps * (n + p + 8) * (n + b.columns + 8) > 5e8) call.refuse("steps", "a shorter block");
  b.transition = call.perStep<const double>("transition", n * n, b.steps, false);
  b.transitionCov = call.perStep<const double>("transitionCov", n * n, b.steps, false);
  b.transitionOffset = call.perStep<const double>("transitionOffset", n, b.steps, true);
  b.observation = call.perStep<const double>("observation", p * n, b.steps, false);
  b.observationVariance = call.perStep<const double>("observationVariance", p, b.steps, false);
  b.observationOffset = call.perStep<const double>("observationOffset", p, b.steps, true);
  b.values = call.doubles("values", p * b.steps);
  b.state = call.doubles("state", n * (n + b.columns));
  b.totals = call.doubles("totals", kTotalCount);
  return b;
}

StateOutputs readStateOutputs(Call& call, const KalmanBlock& b, int meanColumns) {
  const double cells = static_cast<double>(b.steps) * b.states;
  return {call.optionalDoubles("mean", cells * meanColumns), call.optionalDoubles("variance", cells),
          call.optionalDoubles("covariance", cells * b.states)};
}

napi_value forward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const KalmanBlock b = readBlock(call);
  const double records = static_cast<double>(b.steps) * b.outputs * (b.columns + 1);
  const ForwardOutputs out = {readStateOutputs(call, b, b.columns),
                              call.optionalDoubles("predictions", records),
                              call.optionalDoubles("innovations", records)};
  return call.run([&] { return LATENTIA_KERNELS(call, kalman).forward(b, out, call.arena()); });
}

napi_value laplace(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const KalmanBlock b = readBlock(call);
  if (b.outputs != 1 || b.columns != 1) call.refuse("outputs", "one output and one column");
  const double* tails = call.doubles("tails", (kTailReach * kTailNodesPerUnit + 1) * kTailOrders);
  const ForwardOutputs out = {readStateOutputs(call, b, 1),
                              call.optionalDoubles("predictions", 2.0 * b.steps),
                              call.optionalDoubles("sites", 2.0 * b.steps)};
  return call.run([&] { return LATENTIA_KERNELS(call, kalman).laplace(b, tails, out, call.arena()); });
}

napi_value backward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const KalmanBlock b = readBlock(call);
  const double n = b.states, p = b.outputs;
  double* adjoint = call.doubles("adjoint", n * (n + b.columns));
  const StateOutputs out = readStateOutputs(call, b, 1);
  KalmanGradient g;
  g.transitionColumns = call.indices("transitionColumns", b.states, g.transitionColumnCount);
  g.transition = call.perStep<double>("transition gradient", n * n, b.steps, true);
  g.transitionCov = call.perStep<double>("transitionCov gradient", n * n, b.steps, true);
  g.transitionOffset = call.perStep<double>("transitionOffset gradient", n, b.steps, true);
  g.observation = call.perStep<double>("observation gradient", p * n, b.steps, true);
  g.observationVariance = call.perStep<double>("observationVariance gradient", p, b.steps, true);
  g.observationOffset = call.perStep<double>("observationOffset gradient", p, b.steps, true);
  return call.run([&] { return LATENTIA_KERNELS(call, kalman).backward(b, adjoint, out, g, call.arena()); });
}

}  // namespace

extern const Binding kalmanBindings[] = {
    {"kalmanForward", forward}, {"kalmanLaplace", laplace}, {"kalmanBackward", backward}, {}};

}  // namespace latentia
