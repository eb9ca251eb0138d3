// Blocked Cholesky. The factor is built in panels of kLanes rows, one vector for each column, so that both
// operands of every update are read in order and are packed only once. A group of panels stays in cache while
// the earlier ones stream past it.
#pragma once

#include "dense-copy.h"
#include "dense.h"

namespace latentia::LATENTIA_ISA {
namespace {

class PanelCholesky {
 public:
  PanelCholesky(const Cholesky& p, Arena& arena)
      : p_(p),
        n_(p.n),
        blocks_(roundUp(p.n, kLanes) / kLanes),
        checked_(p.asymmetry < __builtin_inf()),
        panels_(take(arena, panelStart(blocks_))),
        reciprocals_(take(arena, blocks_ * kLanes)),
        deviations_(take(arena, blocks_ * kLanes)) {}

  int run() {
    for (int i = 0; checked_ && i < blocks_ * kLanes; i++)
      deviations_[i] = i < n_ ? __builtin_sqrt(p_.a[i * n_ + i]) : 1;
    // The short group goes first, where there is least to do.
    for (int first = 0, end = (blocks_ - 1) % kGroup + 1; first < blocks_; first = end, end += kGroup) {
      for (int col = 0; col < end; col++) {
        const int top = larger(first, col);
        for (int row = top; row < end; row++) fetch(row, col);
        const int failed = eliminate<kGroup>(end - top, top, col);
        if (failed != kFactored) return failed;
      }
      for (int row = first; row < end; row++) deliver(row);
    }
    for (int i = 0; i < kLanes; i++) {
      if (!symmetric_[i]) return kAsymmetric;
    }
    return kFactored;
  }

 private:
  static constexpr int kGroup = kLanes == 2 ? 4 : 3, kTile = kLanes * kLanes;

  static size_t panelStart(size_t row) { return row * (row + 1) / 2 * kTile; }
  double* tileAt(int row, int col) const { return panels_ + panelStart(row) + col * kTile; }

  // Copies a tile of A into its panel, and compares it with its mirror image. The identity pads the last.
  LATENTIA_INLINE void fetch(int row, int col) {
    const int top = row * kLanes, left = col * kLanes;
    const double *below = p_.a + top * n_ + left, *above = p_.a + left * n_ + top;
    double* tile = tileAt(row, col);
    if (LATENTIA_RARELY(top + kLanes > n_)) return fetchEdge(top, left, tile);
    transposeTile(below, n_, tile, kLanes);
    if (col < row) {
      for (int i = 0; i < kLanes; i++) {
        __builtin_prefetch(below + i * n_ + 2 * kLanes - 1, 0, 2);
        __builtin_prefetch(above + (i + kLanes) * n_ + kLanes - 1, 0, 2);
      }
    }
    if (!checked_) return;
    const Vec allowed = p_.asymmetry * load(deviations_ + top);
    VecBits agree = symmetric_;
    for (int j = 0; j < kLanes; j++) {
      const Vec gap = load(tile + j * kLanes) - load(above + j * n_);
      agree &= (VecBits)((Vec)((VecBits)gap & INT64_MAX) <= allowed * deviations_[left + j]);
    }
    symmetric_ = agree;
  }

  void fetchEdge(int top, int left, double* tile) {
    for (int j = 0; j < kLanes; j++) store(tile + j * kLanes, Vec{});
    for (int i = top; i < top + kLanes; i++) {
      if (i >= n_ && top == left) tile[(i - top) * (kLanes + 1)] = 1;
      for (int j = left; i < n_ && j <= i && j < left + kLanes; j++) {
        const double entry = tile[(j - left) * kLanes + i - top] = p_.a[i * n_ + j];
        if (checked_ &&
            !(__builtin_fabs(entry - p_.a[j * n_ + i]) <= p_.asymmetry * deviations_[i] * deviations_[j]))
          symmetric_ = VecBits{};
      }
    }
  }

  // Finishes the tiles of `count` panels, from `top` down, in one block of columns.
  template <int Count>
  int eliminate(int count, int top, int col) {
    if constexpr (Count > 1) {
      if (count < Count) return eliminate<Count - 1>(count, top, col);
    }
    const int depth = col * kTile;
    const double* pivotPanel = tileAt(col, 0);
    double* panel[Count];
    Vec sum[kLanes][Count] = {};
    LATENTIA_UNROLL
    for (int v = 0; v < Count; v++) panel[v] = tileAt(top + v, 0);
    for (int k = 0; k < depth; k += kLanes) {
      LATENTIA_UNROLL
      for (int j = 0; j < kLanes; j++) {
        LATENTIA_UNROLL
        for (int v = 0; v < Count; v++) sum[j][v] += pivotPanel[k + j] * load(panel[v] + k);
      }
    }
    LATENTIA_UNROLL
    for (int j = 0; j < kLanes; j++) {
      LATENTIA_UNROLL
      for (int v = 0; v < Count; v++) sum[j][v] = load(panel[v] + depth + j * kLanes) - sum[j][v];
    }

    const double* diagonal = pivotPanel + depth;
    double* reciprocals = reciprocals_ + col * kLanes;
    LATENTIA_UNROLL
    for (int j = 0; j < kLanes; j++) {
      if (top == col) {
        const double pivot = sum[j][0][j];
        if (LATENTIA_RARELY(!(pivot > 0 && pivot < __builtin_inf()))) return col * kLanes + j;
        const double root = __builtin_sqrt(pivot);
        // Dividing keeps exact cases exact, so that a plainly singular matrix is refused.
        LATENTIA_UNROLL
        for (int v = 0; v < Count; v++) sum[j][v] /= root;
        sum[j][0] = (Vec)(((VecBits)sum[j][0] & (VecBits)(lanes() > j)) |
                          ((VecBits)broadcast(root) & (VecBits)(lanes() == j)));
        reciprocals[j] = 1 / root;
      } else {
        LATENTIA_UNROLL
        for (int v = 0; v < Count; v++) sum[j][v] *= reciprocals[j];
      }
      LATENTIA_UNROLL
      for (int v = 0; v < Count; v++) store(panel[v] + depth + j * kLanes, sum[j][v]);
      LATENTIA_UNROLL
      for (int later = j + 1; later < kLanes; later++) {
        const double weight = diagonal[j * kLanes + later];
        LATENTIA_UNROLL
        for (int v = 0; v < Count; v++) sum[later][v] -= weight * sum[j][v];
      }
    }
    return kFactored;
  }

  static LATENTIA_INLINE VecBits lanes() {
    VecBits numbers = {};
    LATENTIA_UNROLL
    for (int i = 0; i < kLanes; i++) numbers[i] = i;
    return numbers;
  }

  void deliver(int row) const {
    const int top = row * kLanes, end = smaller(p_.n, top + kLanes);
    copyBlock(end - top, end, tileAt(row, 0), kLanes, true, p_.lower + top * n_, n_);
    for (int i = top; i < end; i++) __builtin_memset(p_.lower + i * n_ + end, 0, (n_ - end) * sizeof(double));
  }

  const Cholesky p_;
  const ptrdiff_t n_;
  const int blocks_;
  const bool checked_;
  double *const panels_, *const reciprocals_, *const deviations_;
  VecBits symmetric_ = ~VecBits{};
};

int cholesky(const Cholesky& p, Arena& arena) {
  PanelCholesky factorisation(p, arena);
  return arena.failed ? kOutOfMemory : factorisation.run();
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
