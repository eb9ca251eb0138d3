#include "../kernels/toeplitz.h"

#include "call.h"

namespace latentia {
namespace {

constexpr int kMostRows = 1 << 28, kMostColumns = 1 << 20;

napi_value levinsonSteps(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Levinson job;
  job.size = call.integer("size", 0, kMostRows);
  job.first = call.integer("first", 0, job.size);
  job.steps = call.integer("steps", 0, job.size - job.first);
  job.column = call.doubles("column", job.size);
  job.side = call.optionalDoubles("side", job.size);
  job.predictor = call.doubles("predictor", job.size);
  job.solution = call.optionalDoubles("solution", job.size);
  job.totals = call.doubles("totals", 3);
  job.reflections = call.doubles("reflections", job.steps);
  if (!job.side != !job.solution) call.refuse("solution", "an array if and only if there is a side");
  return call.run([&] { return LATENTIA_KERNELS(call, toeplitz).levinsonSteps(job, call.arena()); });
}

napi_value schurSteps(napi_env env, napi_callback_info info) {
  Call call(env, info);
  Schur job;
  const double rows = job.rows = call.integer("rows", 1, kMostRows);
  job.positives = call.integer("positives", 1, kMostColumns);
  job.negatives = call.integer("negatives", 1, kMostColumns);
  job.sides = call.integer("sides", 0, kMostColumns);
  job.squares = call.integer("squares", 0, 1);
  job.first = call.integer("first", 0, job.rows);
  job.steps = call.integer("steps", 0, job.rows - job.first);
  job.starts = call.indices("starts", job.rows, job.runs);
  bool ascending = job.runs > 0 && job.starts[0] == 0;
  for (int run = 1; run < job.runs; run++) ascending = ascending && job.starts[run] > job.starts[run - 1];
  if (!ascending) call.refuse("starts", "rows that ascend from 0");
  job.tableau = call.doubles("tableau", rows * (job.positives + job.negatives + job.sides + job.squares));
  job.pivots = call.doubles("pivots", job.steps);
  job.ratios = call.doubles("ratios", job.steps);
  return call.run([&] { return LATENTIA_KERNELS(call, toeplitz).schurSteps(job, call.arena()); });
}

}  // namespace

extern const Binding toeplitzBindings[] = {{"levinsonSteps", levinsonSteps}, {"schurSteps", schurSteps}, {}};

}  // namespace latentia
