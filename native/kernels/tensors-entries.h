// Arithmetic along strided walks, and functions of each entry.
#pragma once

#include "tensors.h"
#include "vector-squashing.h"

namespace latentia::LATENTIA_ISA {
namespace {

template <Combination How, class T>
LATENTIA_INLINE T termOf(T a, T b) {
  if constexpr (How == Combination::sum)
    return a + b;
  else if constexpr (How == Combination::difference)
    return a - b;
  else if constexpr (How == Combination::product || How == Combination::gainProduct)
    return a * b;
  else if constexpr (How == Combination::quotient || How == Combination::gainQuotient)
    return a / b;
  else if constexpr (How == Combination::lose)
    return -a;
  else
    return a;
}

template <Combination How>
void combinePlane(WalkAxis inner, WalkAxis outer, const double* a, const double* b, double* c) {
  constexpr bool kAdds = How >= Combination::gain;
  const ptrdiff_t n = inner.length;
  const ptrdiff_t whole = inner.a <= 1 && inner.b <= 1 && inner.c <= 1 ? n / kLanes * kLanes : 0;
  for (ptrdiff_t row = 0; row < outer.length; row++, a += outer.a, b += outer.b, c += outer.c) {
    const auto terms = [&](ptrdiff_t i) {
      return termOf<How>(inner.a ? load(a + i) : broadcast(*a), inner.b ? load(b + i) : broadcast(*b));
    };
    ptrdiff_t i = 0;
    if (kAdds && inner.c == 0) {
      Vec sums = {};
      for (; i < whole; i += kLanes) sums += terms(i);
      double sum = whole ? total(sums) : 0;
      for (; i < n; i++) sum += termOf<How>(a[i * inner.a], b[i * inner.b]);
      *c += sum;
      continue;
    }
    if (inner.c == 1)
      for (; i < whole; i += kLanes) store(c + i, kAdds ? load(c + i) + terms(i) : terms(i));
    for (; i < n; i++) {
      const double term = termOf<How>(a[i * inner.a], b[i * inner.b]);
      c[i * inner.c] = kAdds ? c[i * inner.c] + term : term;
    }
  }
}

int combineStrided(const StridedWalk& p) {
  using C = Combination;
  constexpr decltype(&combinePlane<C::sum>) kPlanes[] = {
      combinePlane<C::sum>,      combinePlane<C::difference>,  combinePlane<C::product>,
      combinePlane<C::quotient>, combinePlane<C::copy>,        combinePlane<C::gain>,
      combinePlane<C::lose>,     combinePlane<C::gainProduct>, combinePlane<C::gainQuotient>};
  const auto plane = kPlanes[static_cast<int>(p.how)];
  // A very short axis does better outside.
  const bool swaps = p.axes[0].length < 4 && p.axes[1].length > p.axes[0].length;
  const WalkAxis &x = p.axes[2], &y = p.axes[3], &z = p.axes[4];
  for (ptrdiff_t k = 0; k < z.length; k++)
    for (ptrdiff_t j = 0; j < y.length; j++)
      for (ptrdiff_t i = 0; i < x.length; i++)
        plane(p.axes[swaps], p.axes[!swaps], p.a + i * x.a + j * y.a + k * z.a,
              p.b + i * x.b + j * y.b + k * z.b, p.c + i * x.c + j * y.c + k * z.c);
  return 0;
}

template <class Function>
int mapWith(const MappedEntries& p, Function function) {
  for (ptrdiff_t i = 0, n = p.n; i < n; i += kLanes)
    storeSome(p.to + i, n - i, function(loadSome(p.from + i, n - i, 1)));
  return 0;
}

int mapEntries(const MappedEntries& p) {
  switch (p.map) {
    case EntryMap::exp:
      return mapWith(p, [](Vec x) { return exponential(x); });
    case EntryMap::sqrt:
      return mapWith(p, [](Vec x) { return squareRoot(x); });
    case EntryMap::tanh:
      return mapWith(p, [](Vec x) { return tanhOfLanes(x); });
    case EntryMap::sigmoid:
      return mapWith(p, [](Vec x) { return sigmoidOfLanes(x); });
    case EntryMap::log:
      return mapWith(p, [](Vec x) { return logarithm(x); });
    case EntryMap::log1p:
      return mapWith(p, [](Vec x) { return logOfOnePlus(x); });
    case EntryMap::softplus:
      return mapWith(p, [](Vec x) { return (x > 0 ? x : 0) + logOfOnePlus(exponential(-absolute(x))); });
    default:
      return mapWith(p, [slope = p.slope](Vec x) { return x > 0 ? x : slope * x; });
  }
}

template <class Function>
int adjointWith(const MappedEntries& p, Function function) {
  for (ptrdiff_t i = 0, n = p.n; i < n; i += kLanes) {
    const Vec gain = function(loadSome(p.from + i, n - i, 1), loadSome(p.g + i, n - i, 0));
    storeSome(p.to + i, n - i, loadSome(p.to + i, n - i, 0) + gain);
  }
  return 0;
}

int mapAdjoint(const MappedEntries& p) {
  switch (p.map) {
    case EntryMap::exp:
      return adjointWith(p, [](Vec y, Vec g) { return g * y; });
    case EntryMap::sqrt:
      return adjointWith(p, [](Vec y, Vec g) { return 0.5 * g / y; });
    case EntryMap::tanh:
      return adjointWith(p, [](Vec y, Vec g) { return g * (1 - y * y); });
    case EntryMap::sigmoid:
      return adjointWith(p, [](Vec y, Vec g) { return g * y * (1 - y); });
    case EntryMap::log:
      return adjointWith(p, [](Vec x, Vec g) { return g / x; });
    case EntryMap::log1p:
      return adjointWith(p, [](Vec x, Vec g) { return g / (1 + x); });
    case EntryMap::softplus:
      return adjointWith(p, [](Vec x, Vec g) { return g * sigmoidOfLanes(x); });
    default:
      return adjointWith(p, [slope = p.slope](Vec x, Vec g) { return x > 0 ? g : slope * g; });
  }
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
