#include "../kernels/sprint.h"

#include "call.h"

namespace latentia {
namespace {

// Small enough that no size in bytes can wrap in 32 bits.
constexpr int kLargestWord = 1 << 18, kMostRows = 1 << 12;

SprintMap readMap(Call& call, int width) {
  SprintMap map;
  int places;
  map.mode = static_cast<MapMode>(call.integer("mode", 0, 2));
  map.program.code = call.indices("code", kLargestWord, map.program.words);
  map.program.scalars = call.anyDoubles("scalars", map.program.scalarCount);
  map.places = call.indices("places", width + 1, places);
  if (static_cast<size_t>(places) != map.program.scalarCount) call.refuse("places", "one for each scalar");
  return map;
}

napi_value sprintRows(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Sprint job;
  job.states = call.integer("states", 1, kLargestSprint);
  job.outputs = call.integer("outputs", 1, kLargestSprint);
  job.rows = call.integer("rows", 0, kMostRows);
  job.width = call.integer("width", 0, kMostRows);
  job.substeps = call.integer("substeps", 1, kLargestWord);
  job.reach = call.number("reach");
  job.shiftWeight = call.number("shiftWeight");
  job.transition = readMap(call, job.width);
  job.observation = readMap(call, job.width);
  job.angles = call.integers("angles", job.outputs);
  job.shared = call.doubles("shared", job.rows * job.width);
  job.values = call.doubles("values", job.rows * job.outputs);
  const int lawSize = job.states * (job.states + 1);
  job.law = call.doubles("law", lawSize + 2);
  job.laws = call.optionalDoubles("laws", job.rows * lawSize);
  return call.run([&] { return LATENTIA_KERNELS(call, sprint).run(job, call.arena()); });
}

}  // namespace

extern const Binding sprintBindings[] = {{"sprintRows", sprintRows}, {}};

}  // namespace latentia
