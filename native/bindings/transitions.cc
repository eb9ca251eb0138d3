#include "../kernels/transitions.h"

#include "call.h"

namespace latentia {
namespace {

// Small enough that an index into a matrix fits an int.
constexpr int kMostStates = 4096;

Steps readSteps(Call& call) {
  return {call.integer("states", 1, kMostStates), call.integer("steps", 1, 1 << 24), nullptr};
}

napi_value make(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Steps steps = readSteps(call);
  int numbers = 0;
  size_t length = 0;
  const int32_t* recipe = call.indices("recipe", kMostStates, numbers);
  const double* table = call.anyDoubles("table", length);
  const int count = numbers / 3;
  auto* factors = static_cast<Factor*>(call.arena().allocate(&call.arena(), count * sizeof(Factor)));
  double used = 0, states = 0;
  bool isSound = factors && numbers % 3 == 0;
  for (int f = 0, before = 1; f < count && isSound; f++) {
    const int kind = recipe[3 * f], size = recipe[3 * f + 1], terms = 2 * size + 18;
    factors[f] = {kind, size, before, terms, recipe[3 * f + 2] != 0, table + static_cast<size_t>(used)};
    used += 2 + (kind == kSeries ? 2. * terms : kind == kRotation ? 0. : 3. * size - 1) * size * size;
    before *= size;
    isSound = size > 0 && before <= steps.states && used <= length &&
              (kind == kRotation       ? size == 2
               : kind == kRepeatedPole ? size <= 4
                                       : kind == kSeries);
    if (factors[f].isLast) states += before, before = 1;
  }
  if (!call.arena().failed && (!isSound || states != steps.states))
    call.refuse("recipe", "factors that fill the states and fit the table");
  const double cells = static_cast<double>(steps.count) * steps.states * steps.states;
  steps.gaps = call.doubles("gaps", steps.count);
  double *A = call.doubles("A", cells), *Q = call.doubles("Q", cells);
  return call.run(
      [&] { return LATENTIA_KERNELS(call, transitions).make(steps, factors, count, A, Q, call.arena()); });
}

napi_value sumSlopes(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Steps steps = readSteps(call);
  int blocks = 0;
  const int32_t* sizes = call.indices("sizes", steps.states + 1, blocks);
  double states = 0;
  for (int b = 0; b < blocks; b++) states += sizes[b];
  if (!call.arena().failed && states != steps.states) call.refuse("sizes", "blocks that fill the states");
  const double square = states * states, cells = square * steps.count;
  steps.gaps = call.doubles("gaps", steps.count);
  const double *A = call.doubles("A", cells), *dA = call.doubles("dA", cells),
               *dQ = call.doubles("dQ", cells);
  double* sums = call.doubles("sums", 2 * square);
  return call.run([&] {
    return LATENTIA_KERNELS(call, transitions).sumSlopes(steps, sizes, blocks, A, dA, dQ, sums, call.arena());
  });
}

Copies readCopies(Call& call) {
  Copies c = {call.integer("states", 1, kMostStates), call.integer("copies", 1, kMostStates), 0, nullptr,
              nullptr};
  c.sizes = call.indices("sizes", c.states + 1, c.blocks);
  double states = 0;
  for (int b = 0; b < c.blocks; b++) states += c.sizes[b];
  if (!call.arena().failed && states != c.states) call.refuse("sizes", "blocks that fill the states");
  c.A = call.doubles("A", states * states);
  return c;
}

napi_value moveCopies(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const Copies c = readCopies(call);
  const bool reverse = call.integer("reverse", 0, 1);
  const double s = c.states, count = c.count, n = s * count;
  const double *Q = call.doubles("Q", s * s), *K = call.doubles("K", count * count);
  double *m = call.doubles("m", n), *P = call.doubles("P", n * n);
  return call.run(
      [&] { return LATENTIA_KERNELS(call, transitions).moveCopies(c, reverse, Q, K, m, P, call.arena()); });
}

napi_value slopeOfCopies(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const Copies c = readCopies(call);
  const double s = c.states, n = s * c.count;
  const double *B = call.doubles("B", n * n), *P = call.doubles("P", n * n);
  double* dA = call.doubles("dA", s * s);
  return call.run(
      [&] { return LATENTIA_KERNELS(call, transitions).slopeOfCopies(c, B, P, dA, call.arena()); });
}

}  // namespace

extern const Binding transitionBindings[] = {{"makeTransitions", make},
                                             {"sumTransitionSlopes", sumSlopes},
                                             {"moveCopies", moveCopies},
                                             {"slopeOfCopies", slopeOfCopies},
                                             {}};

}  // namespace latentia
