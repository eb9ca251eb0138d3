#include "../kernels/network.h"

#include "call.h"

namespace latentia {
namespace {

constexpr int kLargestSide = 1 << 28;

struct Lengths {
  double x, weights, bias, y;
};

Lengths readLayer(Call& call, Layer& p) {
  const double groups = p.groups = call.integer("groups", 1, kLargestSide);
  const double rows = p.rows = call.integer("rows", 0, kLargestSide);
  const double inputs = p.inputs = call.integer("inputs", 0, kLargestSide);
  const double outputs = p.outputs = call.integer("outputs", 1, kLargestSide / 8);
  p.shared = call.integer("shared", 0, 1);
  p.activation = static_cast<Activation>(call.integer("activation", 0, 5));
  const Lengths length = {(p.shared ? 1 : groups) * rows * inputs, groups * inputs * outputs,
                          groups * outputs, groups * rows * outputs};
  p.x = call.doubles("x", length.x);
  p.weights = call.doubles("weights", length.weights);
  return length;
}

// Returns the length of an array of states.
double readCells(Call& call, int& rows, int& units) {
  rows = call.integer("rows", 0, kLargestSide);
  units = call.integer("units", 1, kLargestSide);
  return static_cast<double>(rows) * units;
}

napi_value denseForward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  LayerForward p;
  const Lengths length = readLayer(call, p);
  p.bias = call.optionalDoubles("bias", length.bias);
  p.gate = call.optionalDoubles("gate", length.y);
  p.y = call.doubles("y", length.y);
  return call.run([&] { return LATENTIA_KERNELS(call, network).denseForward(p, call.arena()); });
}

napi_value denseBackward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  LayerBackward p;
  const Lengths length = readLayer(call, p);
  p.y = call.doubles("y", length.y);
  p.yGradient = call.doubles("yGradient", length.y);
  p.xGradient = call.optionalDoubles("xGradient", length.x);
  p.weightsGradient = call.optionalDoubles("weightsGradient", length.weights);
  p.biasGradient = call.optionalDoubles("biasGradient", length.bias);
  return call.run([&] { return LATENTIA_KERNELS(call, network).denseBackward(p, call.arena()); });
}

napi_value lstmForward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  LstmForward p;
  const double states = readCells(call, p.rows, p.units);
  p.fromInput = call.doubles("fromInput", 4 * states);
  p.cellBefore = call.doubles("cellBefore", states);
  p.gates = call.doubles("gates", 4 * states);
  p.cell = call.doubles("cell", states);
  p.hidden = call.doubles("hidden", states);
  return call.run([&] { return LATENTIA_KERNELS(call, network).lstmForward(p); });
}

napi_value lstmBackward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  LstmBackward p;
  const double states = readCells(call, p.rows, p.units);
  p.cellBefore = call.doubles("cellBefore", states);
  p.gates = call.doubles("gates", 4 * states);
  p.cell = call.doubles("cell", states);
  p.cellGradient = call.doubles("cellGradient", states);
  p.hiddenGradient = call.doubles("hiddenGradient", states);
  p.gatesGradient = call.doubles("gatesGradient", 4 * states);
  p.cellBeforeGradient = call.optionalDoubles("cellBeforeGradient", states);
  return call.run([&] { return LATENTIA_KERNELS(call, network).lstmBackward(p); });
}

napi_value gruForward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  GruForward p;
  const double states = readCells(call, p.rows, p.units);
  p.fromInput = call.doubles("fromInput", 3 * states);
  p.fromState = call.doubles("fromState", 3 * states);
  p.before = call.doubles("before", states);
  p.gates = call.doubles("gates", 3 * states);
  p.after = call.doubles("after", states);
  return call.run([&] { return LATENTIA_KERNELS(call, network).gruForward(p); });
}

napi_value gruBackward(napi_env env, napi_callback_info info) {
  Call call(env, info);
  GruBackward p;
  const double states = readCells(call, p.rows, p.units);
  p.fromState = call.doubles("fromState", 3 * states);
  p.before = call.doubles("before", states);
  p.gates = call.doubles("gates", 3 * states);
  p.afterGradient = call.doubles("afterGradient", states);
  p.fromInputGradient = call.doubles("fromInputGradient", 3 * states);
  p.fromStateGradient = call.doubles("fromStateGradient", 3 * states);
  p.beforeGradient = call.optionalDoubles("beforeGradient", states);
  return call.run([&] { return LATENTIA_KERNELS(call, network).gruBackward(p); });
}

napi_value adamStep(napi_env env, napi_callback_info info) {
  Call call(env, info);
  AdamStep p;
  p.size = call.integer("size", 0, INT32_MAX);
  p.meanDecay = call.number("meanDecay");
  p.squareDecay = call.number("squareDecay");
  p.epsilon = call.number("epsilon");
  p.rate = call.number("rate");
  p.unbias = call.number("unbias");
  p.kept = call.number("kept");
  p.gradient = call.doubles("gradient", p.size);
  p.mean = call.doubles("mean", p.size);
  p.square = call.doubles("square", p.size);
  p.point = call.doubles("point", p.size);
  return call.run([&] { return LATENTIA_KERNELS(call, network).adamStep(p); });
}

napi_value sumOfSquares(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const int size = call.integer("size", 0, INT32_MAX);
  const double* values = call.doubles("values", size);
  return call.run([&] { return LATENTIA_KERNELS(call, network).sumOfSquares(size, values); });
}

}  // namespace

extern const Binding networkBindings[] = {
    {"denseForward", denseForward}, {"denseBackward", denseBackward}, {"lstmForward", lstmForward},
    {"lstmBackward", lstmBackward}, {"gruForward", gruForward},       {"gruBackward", gruBackward},
    {"adamStep", adamStep},         {"sumOfSquares", sumOfSquares},   {}};

}  // namespace latentia
