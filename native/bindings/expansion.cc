#include "../kernels/expansion.h"

#include "call.h"

namespace latentia {
namespace {

// Small enough that no count of working numbers can wrap in 32 bits.
constexpr int kWidest = 1 << 12, kMostProducts = 1 << 20, kMostWeights = 1 << 24, kMostNumbers = 1 << 29;

// Takes `axes` pairs off the front of the words that are `left`.
WaveAxes readAxes(Call& call, int axes, int coordinates, const int32_t*& words, int& left) {
  WaveAxes out = {0, 1, words, nullptr};
  bool sound = axes >= 0 && axes <= left / 2;
  for (int k = 0; sound && k < axes; k++) {
    const int count = words[2 * k + 1];
    sound = words[2 * k] < coordinates && count >= 1 && count <= kMostProducts / out.products;
    if (sound) out.products *= count;
  }
  if (!sound) call.refuse("axes", "coordinates and counts in range");
  if (sound) out.axes = axes;
  const int used = sound ? 2 * axes : left;
  words += used, left -= used;
  return out;
}

Expansion readMap(Call& call, int states, int inputs, int size) {
  int left;
  const int32_t* words = call.indices("blocks", kMostProducts, left);
  if (left > kMostProducts || left % 2) call.refuse("blocks", "whole blocks"), left = 0;
  auto* blocks =
      static_cast<ExpansionBlock*>(call.arena().allocate(&call.arena(), left / 2 * sizeof(ExpansionBlock)));
  int count = 0;
  double axes = 0, weights = 0;
  while (blocks && left > 0) {
    const int ofInputs = words[0], ofStates = words[1];
    words += 2, left -= 2;
    ExpansionBlock& block = blocks[count++];
    block.ofInputs = readAxes(call, ofInputs, inputs, words, left);
    block.ofStates = readAxes(call, ofStates, states, words, left);
    axes += 1.0 * ofInputs + ofStates;
    weights += 1.0 * size * block.ofInputs.products * block.ofStates.products;
  }
  if (weights > kMostWeights) call.refuse("blocks", "fewer weights");
  const double* boxes = call.doubles("boxes", 2 * axes);
  for (int b = 0; boxes && b < count; b++) {
    blocks[b].ofInputs.boxes = boxes, boxes += 2 * blocks[b].ofInputs.axes;
    blocks[b].ofStates.boxes = boxes, boxes += 2 * blocks[b].ofStates.axes;
  }
  const double* affine = call.doubles("affine", size * (states + inputs + 1));
  return {states, inputs, size, count, blocks, affine, call.doubles("weights", weights)};
}

napi_value tabulateWaves(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const bool cosines = call.integer("cosines", 0, 1);
  const int count = call.integer("count", 0, kMostNumbers),
            coordinates = call.integer("coordinates", 0, kWidest);
  int left;
  const int32_t* words = call.indices("axes", kMostProducts, left);
  WaveAxes axes = readAxes(call, left / 2, coordinates, words, left);
  if (left > 0) call.refuse("axes", "whole pairs");
  axes.boxes = call.doubles("boxes", 2.0 * axes.axes);
  const double* points = call.doubles("points", 1.0 * coordinates * count);
  double* out = call.doubles("out", 1.0 * axes.products * count);
  return call.run([&] {
    return LATENTIA_KERNELS(call, expansion).tabulate(cosines, count, axes, points, out, call.arena());
  });
}

napi_value expandCloud(napi_env env, napi_callback_info info) {
  Call call(env, info);
  const int count = call.integer("count", 0, kMostNumbers), states = call.integer("states", 1, kWidest);
  const int inputs = call.integer("inputs", 0, kWidest), size = call.integer("size", 1, kWidest);
  const Expansion map = readMap(call, states, inputs, size);
  const double* cloud = call.doubles("cloud", 1.0 * states * count);
  const double* rowInputs = call.doubles("rowInputs", inputs);
  double* out = call.doubles("out", 1.0 * size * count);
  return call.run([&] {
    return LATENTIA_KERNELS(call, expansion).expand(count, map, cloud, rowInputs, out, call.arena());
  });
}

napi_value conditionalRows(napi_env env, napi_callback_info info) {
  Call call(env, info);
  ConditionalRows job;
  job.starts = call.integer("starts", 0, 1);
  const double rows = job.rows = call.integer("rows", 0, kMostNumbers);
  const double particles = job.particles = call.integer("particles", 1, kMostNumbers);
  const int states = call.integer("states", 1, kWidest), inputs = call.integer("inputs", 0, kWidest);
  const int outputs = call.integer("outputs", 1, kWidest);
  if (particles * (states + outputs) > 2.0 * kMostNumbers) call.refuse("particles", "fewer");
  job.transition = readMap(call, states, inputs, states);
  job.observation = readMap(call, states, inputs, outputs);
  job.transitionNoise = call.doubles("transitionNoise", states * states);
  job.observationNoise = call.doubles("observationNoise", outputs * outputs);
  job.inputs = call.doubles("rowInputs", rows * inputs);
  job.values = call.doubles("values", rows * outputs);
  job.reference = call.optionalDoubles("reference", rows * states);
  job.uniforms = call.doubles("uniforms", rows * particles);
  job.normals = call.doubles("normals", rows * states * particles);
  job.cloud = call.doubles("cloud", states * particles);
  job.logWeights = call.doubles("logWeights", particles);
  job.clouds = call.doubles("clouds", rows * states * particles);
  job.parents = call.integers("parents", rows * particles);
  return call.run([&] { return LATENTIA_KERNELS(call, expansion).sweep(job, call.arena()); });
}

}  // namespace

extern const Binding expansionBindings[] = {
    {"tabulateWaves", tabulateWaves}, {"expandCloud", expandCloud}, {"conditionalRows", conditionalRows}, {}};

}  // namespace latentia
