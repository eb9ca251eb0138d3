#include "../kernels/dense.h"

#include "call.h"

namespace latentia {
namespace {

constexpr int kLargestSide = 1 << 28;

napi_value multiply(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Product p;
  const double rows = p.rows = call.integer("rows", 0, kLargestSide);
  const double cols = p.cols = call.integer("cols", 0, kLargestSide);
  const double inner = p.inner = call.integer("inner", 0, kLargestSide);
  const int transposes = call.integer("transposes", 0, 3);
  p.transposeA = transposes & 1;
  p.transposeB = transposes & 2;
  p.alpha = call.number("alpha");
  p.beta = call.number("beta");
  p.a = call.doubles("a", rows * inner);
  p.b = call.doubles("b", inner * cols);
  p.c = call.doubles("c", rows * cols);
  return call.run([&] { return LATENTIA_KERNELS(call, dense).multiply(p, call.arena()); });
}

}  // namespace

extern const Binding denseBindings[] = {{"multiply", multiply}, {}};

}  // namespace latentia
