#include "../kernels/machine.h"

#include "random-key.h"

namespace latentia {
namespace {

constexpr int kMostParticles = 1 << 29;
// Small enough that the registers' size in bytes cannot wrap in 32 bits.
constexpr int kLargestWord = 1 << 22;

napi_value runMachine(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Clouds clouds;
  Program program;
  clouds.count = call.integer("count", 0, kMostParticles);
  clouds.firstCount = call.integer("firstCount", 0, kMostParticles);
  clouds.accumulate = call.integer("accumulate", 0, 1);
  const RandomKey key = readKey(call);
  program.code = call.indices("code", kLargestWord, program.words);
  program.scalars = call.anyDoubles("scalars", program.scalarCount);
  clouds.first = call.anyDoubles("first", clouds.firstLength);
  clouds.ancestors = call.optionalIntegers("ancestors", clouds.count);
  clouds.second = call.anyDoubles("second", clouds.secondLength);
  clouds.out = call.anyDoubles("out", clouds.outLength);
  return call.run([&] { return LATENTIA_KERNELS(call, machine).run(program, clouds, key, call.arena()); });
}

napi_value cloudMoments(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const int columns = call.integer("columns", 0, kLargestWord),
            count = call.integer("count", 0, kMostParticles);
  const double* cloud = call.doubles("cloud", static_cast<double>(columns) * count);
  const double* weights = call.doubles("weights", count);
  double* moments = call.doubles("moments", 2.0 * columns);
  return call.run(
      [&] { return LATENTIA_KERNELS(call, machine).moments(columns, count, cloud, weights, moments), 0; });
}

}  // namespace

extern const Binding machineBindings[] = {{"runMachine", runMachine}, {"cloudMoments", cloudMoments}, {}};

}  // namespace latentia
