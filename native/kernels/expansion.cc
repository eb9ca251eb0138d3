#include "expansion-sweep.h"

namespace latentia::LATENTIA_ISA {
namespace {

int tabulate(bool cosines, int count, const WaveAxes& axes, const double* points, double* out, Arena& arena) {
  Vec *waves = take<Vec>(arena, axes.products), *products = take<Vec>(arena, axes.products);
  if (arena.failed) return kOutOfMemory;
  for (ptrdiff_t at = 0; at < count; at += kLanes) {
    const auto read = [=](ptrdiff_t k) { return loadSome(points + k * count + at, count - at, 0); };
    writeProducts(cosines, axes, read, waves, products);
    for (ptrdiff_t i = 0; i < axes.products; i++) storeSome(out + i * count + at, count - at, products[i]);
  }
  return 0;
}

int expand(int count, const Expansion& given, const double* cloud, const double* inputs, double* out,
           Arena& arena) {
  constexpr int kVectors = CloudMap::kMostVectors;
  CloudMap map(given, arena);
  Vec *from = take<Vec>(arena, given.states * kVectors), *to = take<Vec>(arena, given.size * kVectors);
  if (arena.failed) return kOutOfMemory;
  map.setInputs(inputs);
  for (ptrdiff_t first = 0; first < count; first += kVectors * kLanes) {
    const int vectors = smaller<ptrdiff_t>(kVectors, (count - first + kLanes - 1) / kLanes);
    for (ptrdiff_t v = 0, at = first; v < vectors; v++, at += kLanes) {
      for (ptrdiff_t j = 0; j < given.states; j++)
        from[j * vectors + v] = loadSome(cloud + j * count + at, count - at, 0);
    }
    map.evaluate(vectors, from, to);
    for (ptrdiff_t v = 0, at = first; v < vectors; v++, at += kLanes) {
      for (ptrdiff_t i = 0; i < given.size; i++)
        storeSome(out + i * count + at, count - at, to[i * vectors + v]);
    }
  }
  return 0;
}

}  // namespace

extern const ExpansionKernels expansion = {tabulate, expand, sweep};

}  // namespace latentia::LATENTIA_ISA
