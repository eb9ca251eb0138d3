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

napi_value cholesky(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Cholesky p;
  const double n = p.n = call.integer("n", 0, kLargestSide);
  p.asymmetry = call.number("asymmetry");
  p.a = call.doubles("a", n * n);
  p.lower = call.doubles("lower", n * n);
  return call.run([&] { return LATENTIA_KERNELS(call, dense).cholesky(p, call.arena()); });
}

napi_value pivotedCholesky(napi_env env, napi_callback_info info) {
  Call call(env, info);
  PivotedCholesky p;
  const double n = p.n = call.integer("n", 0, kLargestSide);
  p.asymmetry = call.number("asymmetry");
  p.negligible = call.number("negligible");
  p.slack = call.number("slack");
  p.a = call.doubles("a", n * n);
  p.factor = call.doubles("factor", n * n);
  p.pivots = call.integers("pivots", n);
  return call.run([&] { return LATENTIA_KERNELS(call, dense).pivotedCholesky(p, call.arena()); });
}

napi_value choleskyRankOne(napi_env env, napi_callback_info info) {
  Call call(env, info);
  RankOne p;
  const double n = p.n = call.integer("n", 0, kLargestSide);
  p.downdate = call.integer("downdate", 0, 1);
  p.lower = call.doubles("lower", n * n);
  p.vector = call.doubles("vector", n);
  p.out = call.doubles("out", n * n);
  return call.run([&] { return LATENTIA_KERNELS(call, dense).choleskyRankOne(p, call.arena()); });
}

napi_value solveTriangular(napi_env env, napi_callback_info info) {
  Call call(env, info);
  TriangularSystem p;
  const double n = p.n = call.integer("n", 0, kLargestSide);
  const double count = p.count = call.integer("count", 0, kLargestSide);
  const int form = call.integer("form", 0, 7);
  p.transposed = form & 1;
  p.upper = form & 2;
  p.sidesInRows = form & 4;
  p.triangle = call.doubles("triangle", n * n);
  p.b = call.doubles("b", n * count);
  p.x = call.doubles("x", n * count);
  return call.run([&] { return LATENTIA_KERNELS(call, dense).solveTriangular(p, call.arena()); });
}

}  // namespace

extern const Binding denseBindings[] = {{"multiply", multiply},
                                        {"cholesky", cholesky},
                                        {"pivotedCholesky", pivotedCholesky},
                                        {"choleskyRankOne", choleskyRankOne},
                                        {"solveTriangular", solveTriangular},
                                        {}};

}  // namespace latentia
