// Each lane of a vector holds another step.
#include "transitions.h"

#include "transitions-copies.h"
#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

// Below 2, P(Order, z) is exp(-z) z^Order times this series in z, which has no cancellation.
template <int Order>
struct GammaSeries {
  double terms[22] = {};
  constexpr GammaSeries() {
    for (int k = 0; k < 22; k++) terms[k] = inverseFactorial(Order + k);
  }
};

template <int N>
void repeatedPole(const double* table, Vec x, Vec* A, Vec* Q) {
  constexpr int kOrder = 2 * N - 1;
  static constexpr GammaSeries<kOrder> kTail;
  const Vec decay = exponential(-x), z = 2 * x;
  Vec poisson[kOrder], gamma[kOrder], power = decay * decay, head = {};
  LATENTIA_UNROLL
  for (int k = 0; k < kOrder; k++) head += poisson[k] = power * inverseFactorial(k), power *= z;
  gamma[kOrder - 1] = z < 2 ? power * polynomial(z, kTail.terms) : 1 - head;
  LATENTIA_UNROLL
  for (int k = kOrder - 1; k > 0; k--) gamma[k - 1] = gamma[k] + poisson[k];
  for (int e = 0; e < N * N; e++) {
    Vec a = broadcast(table[(N - 1) * N * N + e]), q = {};
    LATENTIA_UNROLL
    for (int k = N - 2; k >= 0; k--) a = a * x + table[k * N * N + e];
    LATENTIA_UNROLL
    for (int k = 0; k < kOrder; k++) q += gamma[k] * table[(N + k) * N * N + e];
    A[e] = a * decay, Q[e] = q;
  }
}

void rotation(Vec x, Vec* A, Vec* Q) {
  A[0] = A[3] = eachLane(x, [](double angle) { return __builtin_cos(angle); });
  A[1] = eachLane(x, [](double angle) { return __builtin_sin(angle); });
  A[2] = -A[1];
  Q[0] = Q[1] = Q[2] = Q[3] = Vec{};
}

LATENTIA_INLINE Vec sumOfProducts(int n, const Vec* a, const Vec* b, int stride) {
  Vec sum = a[0] * b[0];
  for (int k = 1; k < n; k++) sum += a[k] * b[k * stride];
  return sum;
}

// Doubling works on D = A - I, in which a slow decay keeps its digits: D <- 2 D + D D, Q <- Q + A Q A'.
void series(const Factor& factor, Vec x, Vec* D, Vec* Q, Vec* work) {
  const int n = factor.size, cells = n * n;
  const double *ofA = factor.table + 2, *ofQ = ofA + factor.terms * cells;
  Vec halvings = {};
  int rounds = 0;
  for (; total(x > 1 ? broadcast(1) : Vec{}) > 0; rounds++) {
    halvings = x > 1 ? halvings + 1 : halvings;
    x = x > 1 ? 0.5 * x : x;
  }
  for (int e = 0; e < cells; e++) D[e] = Q[e] = Vec{};
  for (int k = factor.terms - 1; k >= 0; k--) {
    for (int e = 0; e < cells; e++)
      D[e] = (D[e] + ofA[k * cells + e]) * x, Q[e] = (Q[e] + ofQ[k * cells + e]) * x;
  }
  for (int round = 0; round < rounds; round++) {
    const auto doubles = halvings > static_cast<double>(round);
    for (int i = 0; i < n; i++) {
      for (int j = 0; j < n; j++) work[i * n + j] = Q[i * n + j] + sumOfProducts(n, D + i * n, Q + j, n);
    }
    for (int i = 0; i < n; i++) {
      for (int j = 0; j <= i; j++) {
        const Vec moved = work[i * n + j] + sumOfProducts(n, work + i * n, D + j * n, 1);
        Q[i * n + j] = Q[j * n + i] = doubles ? Q[i * n + j] + moved : Q[i * n + j];
      }
    }
    for (int i = 0; i < n; i++) {
      for (int j = 0; j < n; j++) work[i * n + j] = 2 * D[i * n + j] + sumOfProducts(n, D + i * n, D + j, n);
    }
    for (int e = 0; e < cells; e++) D[e] = doubles ? work[e] : D[e];
  }
  for (int i = 0; i < n; i++) D[i * (n + 1)] += 1;
}

void makeFactor(const Factor& factor, Vec gaps, Vec* A, Vec* Q, Vec* work) {
  const double longest = smaller(factor.table[1], 1e300);
  const Vec scaled = gaps * factor.table[0], x = scaled > longest ? broadcast(longest) : scaled;
  if (factor.kind == kRotation) return rotation(x, A, Q);
  if (factor.kind == kSeries) {
    series(factor, x, A, Q, work);
  } else {
    constexpr decltype(&repeatedPole<1>) kBySize[] = {repeatedPole<1>, repeatedPole<2>, repeatedPole<3>,
                                                      repeatedPole<4>};
    kBySize[factor.size - 1](factor.table + 2, x, A, Q);
  }
  for (int e = 0; e < factor.size * factor.size; e++) A[e] = x < longest ? A[e] : Vec{};
}

// A <- A (x) a and Q <- Q (x) I + (I - Q) (x) q. In place, from the last entry back.
void extend(int m, Vec* A, Vec* Q, int n, const Vec* a, const Vec* q) {
  for (int i = m - 1; i >= 0; i--) {
    for (int j = m - 1; j >= 0; j--) {
      const Vec outer = A[i * m + j], noise = Q[i * m + j], kept = (i == j ? 1. : 0.) - noise;
      for (int k = 0; k < n; k++) {
        for (int l = 0; l < n; l++) {
          const int to = ((i * n + k) * m + j) * n + l;
          A[to] = outer * a[k * n + l], Q[to] = kept * q[k * n + l] + (k == l ? noise : Vec{});
        }
      }
    }
  }
}

int make(const Steps& steps, const Factor* factors, int factorCount, double* A, double* Q, Arena& arena) {
  const size_t n = steps.states, cells = n * n;
  size_t widest = 1;
  for (int f = 0; f < factorCount; f++) widest = larger<size_t>(widest, factors[f].before * factors[f].size);
  const size_t room = widest * widest;
  Vec* const blockA = take<Vec>(arena, 5 * room);
  if (arena.failed) return kOutOfMemory;
  Vec *const blockQ = blockA + room, *const a = blockQ + room, *const q = a + room, *const work = q + room;
  if (widest < n) {
    __builtin_memset(A, 0, steps.count * cells * sizeof(double));
    __builtin_memset(Q, 0, steps.count * cells * sizeof(double));
  }
  for (int t = 0; t < steps.count; t += kLanes) {
    const int lanes = smaller(kLanes, steps.count - t);
    const Vec gaps = loadSome(steps.gaps + t, lanes, 0);
    size_t corner = t * cells;
    for (const Factor* factor = factors; factor < factors + factorCount; factor++) {
      const bool isFirst = factor == factors || factor[-1].isLast;
      makeFactor(*factor, gaps, isFirst ? blockA : a, isFirst ? blockQ : q, work);
      if (!isFirst) extend(factor->before, blockA, blockQ, factor->size, a, q);
      if (!factor->isLast) continue;
      const int m = factor->before * factor->size;
      for (int i = 0; i < m; i++) {
        for (int j = 0; j < m; j++) {
          const Vec ofA = blockA[i * m + j], ofQ = blockQ[i * m + j];
          const size_t to = corner + i * n + j;
          LATENTIA_UNROLL
          for (int lane = 0; lane < kLanes; lane++) {
            if (lane < lanes) A[to + lane * cells] = ofA[lane], Q[to + lane * cells] = ofQ[lane];
          }
        }
      }
      corner += m * (n + 1);
    }
  }
  return 0;
}

// Size 0 stands for one that is known only at run time. `work` holds a row.
template <int Size>
void sumBlock(const Steps& steps, int size, const double* A, const double* dA, const double* dQ,
              double* __restrict sums, double* __restrict work) {
  const int m = Size ? Size : size;
  const size_t n = steps.states, cells = n * n;
  for (int t = 0; t < steps.count; t++, A += cells, dA += cells, dQ += cells) {
    const double gap = steps.gaps[t];
    double local[Size + 1];
    double* const row = Size ? local : work;
    for (int i = 0; i < m; i++) {
      for (int j = 0; j < m; j++) {
        double ofA = -0.0, ofQ = -0.0;
        for (int k = 0; k < m; k++) ofA += dA[i * n + k] * A[j * n + k], ofQ += dQ[i * n + k] * A[k * n + j];
        sums[i * n + j] += gap * ofA, row[j] = gap * ofQ;
      }
      for (int k = 0; k < m; k++) {
        for (int j = 0; j < m; j++) sums[cells + k * n + j] += A[i * n + k] * row[j];
      }
    }
  }
}

int sumSlopes(const Steps& steps, const int32_t* sizes, int blocks, const double* A, const double* dA,
              const double* dQ, double* sums, Arena& arena) {
  double* work = take(arena, steps.states);
  if (arena.failed) return kOutOfMemory;
  constexpr decltype(&sumBlock<0>) kBySize[] = {sumBlock<0>, sumBlock<1>, sumBlock<2>, sumBlock<3>,
                                                sumBlock<4>};
  size_t corner = 0;
  for (int b = 0; b < blocks; corner += sizes[b++] * (steps.states + 1)) {
    kBySize[sizes[b] <= 4 ? sizes[b] : 0](steps, sizes[b], A + corner, dA + corner, dQ + corner,
                                          sums + corner, work);
  }
  return 0;
}

}  // namespace

const TransitionKernels transitions = {make, sumSlopes, moveCopies, slopeOfCopies};

}  // namespace latentia::LATENTIA_ISA
