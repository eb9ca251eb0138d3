// One step of many copies of a process whose A is block diagonal, and its slope in A.
#pragma once

#include "transitions.h"
#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

// to = from W for one block of each of the first `copies`, in `rows` rows. Size 0 is known only at run time.
template <int Size>
void timesBlock(int size, int s, int copies, int rows, size_t n, const double* __restrict W,
                const double* __restrict from, double* __restrict to) {
  const int m = Size ? Size : size;
  for (int i = 0; i < rows; i++, from += n, to += n) {
    for (int at = 0; at < copies * s; at += s) {
      for (int j = 0; j < m; j++) to[at + j] = from[at] * W[j];
      for (int k = 1; k < m; k++) {
        for (int j = 0; j < m; j++) to[at + j] += from[at + k] * W[k * s + j];
      }
    }
  }
}

// to = from (I (x) W), for `rows` rows, in the columns of the first `copies`.
void timesCopies(const Copies& c, int copies, int rows, const double* W, const double* from, double* to) {
  constexpr decltype(&timesBlock<0>) kBySize[] = {timesBlock<0>, timesBlock<1>, timesBlock<2>, timesBlock<3>,
                                                  timesBlock<4>};
  const size_t n = static_cast<size_t>(c.states) * c.count;
  for (int b = 0, low = 0; b < c.blocks; low += c.sizes[b++]) {
    kBySize[c.sizes[b] <= 4 ? c.sizes[b] : 0](c.sizes[b], c.states, copies, rows, n, W + low * (c.states + 1),
                                              from + low, to + low);
  }
}

void mirrorLower(double* P, size_t n) {
  constexpr size_t kBand = 8;
  for (size_t first = 0; first < n; first += kBand) {
    const size_t end = first + kBand < n ? first + kBand : n;
    for (size_t j = 0; j < end; j++) {
      for (size_t i = j < first ? first : j + 1; i < end; i++) P[j * n + i] = P[i * n + j];
    }
  }
}

int moveCopies(const Copies& c, bool reverse, const double* Q, const double* K, double* m, double* P,
               Arena& arena) {
  const int s = c.states;
  const size_t n = static_cast<size_t>(s) * c.count;
  double *half = take(arena, s * n), *turned = take(arena, static_cast<size_t>(s) * s);
  if (arena.failed) return kOutOfMemory;
  for (int b = 0, low = 0; b < c.blocks && !reverse; low += c.sizes[b++]) {
    for (int i = low; i < low + c.sizes[b]; i++) {
      for (int j = low; j < low + c.sizes[b]; j++) turned[i * s + j] = c.A[j * s + i];
    }
  }
  const double* W = reverse ? c.A : turned;
  timesCopies(c, c.count, 1, W, m, half);
  for (size_t i = 0; i < n; i++) m[i] = half[i];
  for (int copy = 0; copy < c.count; copy++) {
    double* const rows = P + copy * s * n;
    const int width = (copy + 1) * s;
    timesCopies(c, copy + 1, s, W, rows, half);
    for (int b = 0, low = 0; b < c.blocks; low += c.sizes[b++]) {
      const int high = low + c.sizes[b];
      for (int i = low; i < high; i++) {
        double* __restrict const row = rows + i * n;
        for (int j = 0; j < width; j++) row[j] = W[low * s + i] * half[low * n + j];
        for (int k = low + 1; k < high; k++) {
          for (int j = 0; j < width; j++) row[j] += W[k * s + i] * half[k * n + j];
        }
        for (int j = low; j < high && !reverse; j++) {
          for (int other = 0; other <= copy; other++)
            row[other * s + j] += K[copy * c.count + other] * Q[i * s + j];
        }
      }
    }
  }
  mirrorLower(P, n);
  return 0;
}

// Four sums, so that no addition waits for the last.
double rowProduct(const double* a, const double* b, size_t n) {
  double sums[4] = {};
  size_t k = 0;
  for (; k + 4 <= n; k += 4) {
    for (int lane = 0; lane < 4; lane++) sums[lane] += a[k + lane] * b[k + lane];
  }
  for (; k < n; k++) sums[0] += a[k] * b[k];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

int slopeOfCopies(const Copies& c, const double* B, const double* P, double* dA, Arena& arena) {
  const int s = c.states;
  const size_t n = static_cast<size_t>(s) * c.count;
  double* half = take(arena, s * n);
  if (arena.failed) return kOutOfMemory;
  for (int e = 0; e < s * s; e++) dA[e] = 0;
  for (int copy = 0; copy < c.count; copy++, B += s * n, P += s * n) {
    timesCopies(c, c.count, s, c.A, B, half);
    for (int b = 0, low = 0; b < c.blocks; low += c.sizes[b++]) {
      for (int i = low; i < low + c.sizes[b]; i++) {
        for (int j = low; j < low + c.sizes[b]; j++)
          dA[i * s + j] += 2 * rowProduct(half + i * n, P + j * n, n);
      }
    }
  }
  return 0;
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
