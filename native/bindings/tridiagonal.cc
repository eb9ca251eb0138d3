#include "../kernels/tridiagonal.h"

#include "call.h"

namespace latentia {
namespace {

// Small enough that the number of a row in a window fits an int.
constexpr int kLargestBlock = 8192;
constexpr int kLongestWindow = 1 << 17;
constexpr int kMostColumns = 1 << 29;

double numbersIn(int blocks, int size) { return static_cast<double>(blocks) * size * size; }

TridiagonalWindow readWindow(Call& call) {
  TridiagonalWindow w;
  w.size = call.integer("size", 1, kLargestBlock);
  w.count = call.integer("count", 1, kLongestWindow);
  w.last = call.integer("last", 0, 1);
  w.r = call.doubles("r", numbersIn(w.count, w.size));
  w.t = call.doubles("t", numbersIn(w.count - 1, w.size));
  return w;
}

napi_value factor(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const TridiagonalWindow w = readWindow(call);
  return call.run([&] { return LATENTIA_KERNELS(call, tridiagonal).factor(w, call.arena()); });
}

template <auto Sweep>
napi_value sweep(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const TridiagonalWindow w = readWindow(call);
  const int columns = call.integer("columns", 0, kMostColumns);
  double* x = call.doubles("x", static_cast<double>(w.count) * w.size * columns);
  return call.run([&] {
    (LATENTIA_KERNELS(call, tridiagonal).*Sweep)(w, columns, x);
    return 0;
  });
}

napi_value inverse(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const TridiagonalWindow w = readWindow(call);
  double* diagonal = call.doubles("diagonal", numbersIn(w.count, w.size));
  double* upper = call.doubles("upper", numbersIn(w.count - 1, w.size));
  return call.run(
      [&] { return LATENTIA_KERNELS(call, tridiagonal).inverse(w, diagonal, upper, call.arena()); });
}

napi_value logDeterminant(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const int size = call.integer("size", 1, kLargestBlock);
  const int count = call.integer("count", 1, kLongestWindow);
  const double* r = call.doubles("r", numbersIn(count, size));
  return call.run([&] { return LATENTIA_KERNELS(call, tridiagonal).logDeterminant(size, count, r); });
}

}  // namespace

extern const Binding tridiagonalBindings[] = {{"tridiagonalFactor", factor},
                                              {"tridiagonalForward", sweep<&TridiagonalKernels::forward>},
                                              {"tridiagonalBackward", sweep<&TridiagonalKernels::backward>},
                                              {"tridiagonalInverse", inverse},
                                              {"tridiagonalLogDeterminant", logDeterminant},
                                              {}};

}  // namespace latentia
