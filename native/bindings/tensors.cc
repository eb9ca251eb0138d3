#include "../kernels/tensors.h"

#include "call.h"

namespace latentia {
namespace {

constexpr int kLargestSide = 1 << 28;

napi_value combineStrided(napi_env env, napi_callback_info info) {
  Call call(env, info);
  StridedWalk p;
  p.how = static_cast<Combination>(call.integer("how", 0, static_cast<int>(Combination::gainQuotient)));
  const int32_t* walk = call.integers("walk", 4 * kWalkAxes);
  size_t lengths[3];
  p.a = call.anyDoubles("a", lengths[0]);
  p.b = call.anyDoubles("b", lengths[1]);
  p.c = call.anyDoubles("c", lengths[2]);
  return call.run([&] {
    double last[3] = {};
    bool empty = false, backwards = false;
    for (int axis = 0; axis < kWalkAxes; axis++, walk += 4) {
      p.axes[axis] = {walk[0], walk[1], walk[2], walk[3]};
      empty |= walk[0] == 0;
      backwards |= (walk[0] | walk[1] | walk[2] | walk[3]) < 0;
      for (int i = 0; i < 3; i++) last[i] += (walk[0] - 1.0) * walk[i + 1];
    }
    if (empty) return 0;
    if (backwards || last[0] >= lengths[0] || last[1] >= lengths[1] || last[2] >= lengths[2])
      return call.refuse("walk", "steps that stay inside the arrays"), 0;
    return LATENTIA_KERNELS(call, tensors).combineStrided(p);
  });
}

template <bool Adjoint>
napi_value mapEntries(napi_env env, napi_callback_info info) {
  Call call(env, info);
  MappedEntries p;
  p.map = static_cast<EntryMap>(call.integer("map", 0, static_cast<int>(EntryMap::leakyRelu)));
  p.n = call.integer("n", 0, INT32_MAX);
  p.slope = call.number("slope");
  p.from = call.doubles(Adjoint ? "kept" : "x", p.n);
  p.g = Adjoint ? call.doubles("g", p.n) : nullptr;
  p.to = call.doubles(Adjoint ? "to" : "y", p.n);
  const TensorKernels& kernels = LATENTIA_KERNELS(call, tensors);
  return call.run([&] { return Adjoint ? kernels.mapAdjoint(p) : kernels.mapEntries(p); });
}

napi_value multiplyBatch(napi_env env, napi_callback_info info) {
  Call call(env, info);
  ProductBatch p;
  p.count = call.integer("count", 0, kLargestSide);
  const double rows = p.rows = call.integer("rows", 0, kLargestSide);
  const double cols = p.cols = call.integer("cols", 0, kLargestSide);
  const double inner = p.inner = call.integer("inner", 0, kLargestSide);
  const int transposes = call.integer("transposes", 0, 3);
  p.transposeA = transposes & 1;
  p.transposeB = transposes & 2;
  p.adds = call.integer("adds", 0, 1);
  const auto a = call.perStep<const double>("a", rows * inner, p.count, false);
  const auto b = call.perStep<const double>("b", inner * cols, p.count, false);
  const auto c = call.perStep<double>("c", rows * cols, p.count, false);
  p.a = a.data, p.b = b.data, p.c = c.data;
  p.aStep = a.stride, p.bStep = b.stride, p.cStep = c.stride;
  return call.run([&] { return LATENTIA_KERNELS(call, tensors).multiplyBatch(p, call.arena()); });
}

napi_value choleskyBatch(napi_env env, napi_callback_info info) {
  Call call(env, info);
  CholeskyBatch p;
  p.count = call.integer("count", 0, kLargestSide);
  const double n = p.n = call.integer("n", 0, kLargestSide);
  p.a = call.doubles("a", p.count * n * n);
  p.lower = call.doubles("lower", p.count * n * n);
  return call.run([&] { return LATENTIA_KERNELS(call, tensors).choleskyBatch(p, call.arena()); });
}

napi_value solveBatch(napi_env env, napi_callback_info info) {
  Call call(env, info);
  SolveBatch p;
  p.count = call.integer("count", 0, kLargestSide);
  const double n = p.n = call.integer("n", 0, kLargestSide);
  p.cols = call.integer("cols", 0, kLargestSide);
  p.transposed = call.integer("transposed", 0, 1);
  p.lower = call.doubles("lower", p.count * n * n);
  p.b = call.doubles("b", p.count * n * p.cols);
  p.x = call.doubles("x", p.count * n * p.cols);
  return call.run([&] { return LATENTIA_KERNELS(call, tensors).solveBatch(p, call.arena()); });
}

}  // namespace

extern const Binding tensorBindings[] = {{"combineStrided", combineStrided},
                                         {"mapEntries", mapEntries<false>},
                                         {"mapAdjoint", mapEntries<true>},
                                         {"multiplyBatch", multiplyBatch},
                                         {"choleskyBatch", choleskyBatch},
                                         {"solveBatch", solveBatch},
                                         {}};

}  // namespace latentia
