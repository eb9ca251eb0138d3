// Rank-one changes to a Cholesky factor. Each row passes through the rotations of all rows before it, so
// kLanes rows go together, one in each lane.
#pragma once

#include "dense.h"
#include "simd.h"

namespace latentia::LATENTIA_ISA {
namespace {

struct Rotation {
  double cosine, sine, secant;

  // The hyperbolic rotation uses the new entry to find the new x: that mixed form is the stable one.
  template <class T>
  LATENTIA_INLINE T apply(bool downdate, T entry, T& x) const {
    const T rotated = downdate ? (entry - sine * x) * secant : cosine * entry + sine * x;
    x = cosine * x - sine * (downdate ? rotated : entry);
    return rotated;
  }
};

int choleskyRankOne(const RankOne& p, Arena& arena) {
  const ptrdiff_t n = p.n;
  const bool downdate = p.downdate;
  Rotation* rotations = take<Rotation>(arena, n);
  if (arena.failed) return kOutOfMemory;
  for (int top = 0; top < n; top += kLanes) {
    const bool whole = top + kLanes <= n;
    Vec carried = {};
    if (whole) {
      carried = load(p.vector + top);
      alignas(64) double tile[kLanes * kLanes];
      for (int left = 0; left < top; left += kLanes) {
        transposeTile(p.lower + top * n + left, n, tile, kLanes);
        for (int j = 0; j < kLanes; j++)
          store(tile + j * kLanes, rotations[left + j].apply(downdate, load(tile + j * kLanes), carried));
        transposeTile(tile, kLanes, p.out + top * n + left, n);
      }
    }
    for (int i = top; i < smaller(p.n, top + kLanes); i++) {
      const double* from = p.lower + i * n;
      double* to = p.out + i * n;
      double x = whole ? carried[i - top] : p.vector[i];
      for (int j = whole ? top : 0; j < i; j++) to[j] = rotations[j].apply(downdate, from[j], x);
      const double old = from[i], ratio = x / old;
      const double root =
          downdate ? old * __builtin_sqrt((1 - ratio) * (1 + ratio)) : __builtin_hypot(old, x);
      if (!(old > 0 && root > 0 && root < __builtin_inf())) return i;
      rotations[i] = downdate ? Rotation{root / old, ratio, old / root} : Rotation{old / root, x / root, 0};
      to[i] = root;
      __builtin_memset(to + i + 1, 0, (n - i - 1) * sizeof(double));
    }
  }
  return kFactored;
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
