// The filter for a few states, one output and constant matrices. Such a step is as slow as its
// longest chain of dependent operations, so the update's division is overlapped with the next prediction:
//   P <- (F P F' + Q) - (F m)(F m)' / f
#pragma once

#include "kalman-forward.h"

namespace latentia::LATENTIA_ISA {

inline bool maySprint(const KalmanBlock& b, const ForwardOutputs& out) {
  const bool varies = b.transition.stride || b.transitionCov.stride || b.transitionOffset.stride ||
                      b.observation.stride || b.observationVariance.stride;
  return b.outputs == 1 && !varies && !out.filtered.covariance && !out.predictions && !out.innovations;
}

// Returns false, with the state and totals untouched, if a step needs the care of the general filter.
template <int N, bool Records>
__attribute__((noinline)) bool sprint(const KalmanBlock& b, const StateOutputs out, const Tape tape) {
  double F[N][N], Q[N][N], c[N], h[N], P[N][N], a[N], m[N] = {};
  for (int i = 0; i < N; i++) {
    for (int j = 0; j < N; j++) {
      F[i][j] = b.transition.data[i * N + j], Q[i][j] = b.transitionCov.data[i * N + j];
      P[i][j] = b.state[i * (N + 1) + j];
    }
    c[i] = b.transitionOffset.data ? b.transitionOffset.data[i] : 0;
    h[i] = b.observation.data[i], a[i] = b.state[i * (N + 1) + N];
  }
  auto plus = [](double sum, const double* x, const double* y) __attribute__((always_inline)) {
    for (int k = 0; k < N; k++) sum += x[k] * y[k];
    return sum;
  };
  const double r = b.observationVariance.data[0];
  const double largest = r > 0 ? smaller(r / kSmallNoise, 1e150) : 1e150, least = larger(r, 1e-150);
  const double zero = 0;
  const PerStep<const double> offset =
      b.observationOffset.data ? b.observationOffset : PerStep<const double>{&zero, 0};
  // The last update is pending: the filtered law has mean a + m v / f and covariance P - m m' / f.
  double precision = 0, v = 0;
  RunningTotals totals;
  auto predict = [&]() __attribute__((always_inline)) {
    double Fm[N], Fa[N], FP[N][N];
    LATENTIA_UNROLL
    for (int i = 0; i < N; i++) {
      Fm[i] = plus(-0.0, F[i], m), Fa[i] = plus(c[i], F[i], a);
      for (int j = 0; j < N; j++) FP[i][j] = plus(-0.0, F[i], P[j]);
    }
    LATENTIA_UNROLL
    for (int i = 0; i < N; i++) {
      a[i] = Fa[i] + Fm[i] * (v * precision);
      LATENTIA_UNROLL
      for (int j = 0; j <= i; j++)
        P[i][j] = P[j][i] = (plus(Q[i][j], FP[i], F[j])) - (Fm[i] * Fm[j]) * precision;
    }
  };
  auto filtered = [&](int i, int j) __attribute__((always_inline)) {
    return j < N ? P[i][j] - (m[i] * m[j]) * precision : a[i] + m[i] * (v * precision);
  };
  auto writeTableau = [&](double* to) __attribute__((always_inline)) {
    LATENTIA_UNROLL
    for (int at = 0; at < N * (N + 1); at++) to[at] = filtered(at / (N + 1), at % (N + 1));
  };
  const size_t first = b.flags & kFirstBlock ? 1 : 0, steps = b.steps;
  for (size_t t = 0; t < steps; t++) {
    if (t >= first) predict();
    if (const double y = b.values[t]; y == y) {
      for (int i = 0; i < N; i++) m[i] = plus(-0.0, h, P[i]);
      const double f = plus(r, h, m);
      if (LATENTIA_RARELY(!(f >= least && f <= largest))) return false;
      precision = 1 / f;
      v = -plus(*at(offset, t) - y, h, a);
      totals.add(v, f, precision);
    } else {
      precision = v = 0;
    }
    if constexpr (!Records) continue;
    if (tape.gains) {
      for (int i = 0; i < N; i++) tape.gains[t * (N + 1) + i] = m[i];
      tape.gains[t * (N + 1) + N] = -v, tape.precisions[t] = precision;
    }
    if (tape.tableaux) writeTableau(tape.tableaux + t * N * (N + 1));
    for (int i = 0; i < N && out.mean; i++) out.mean[t * N + i] = filtered(i, N);
    for (int i = 0; i < N && out.variance; i++) out.variance[t * N + i] = larger(filtered(i, i), 0.0);
  }
  writeTableau(b.state);
  totals.addTo(b.totals);
  return true;
}

// Filters a block by the fastest route that suits it.
template <class Shape>
int filterBlock(const KalmanBlock& block, const ForwardOutputs& out, const Tape& tape, Arena& arena) {
  if constexpr (Shape::kTiny) {
    const bool records = tape.gains || out.filtered.mean || out.filtered.variance;
    const auto run = records ? sprint<Shape::kStates, true> : sprint<Shape::kStates, false>;
    if (maySprint(block, out) && run(block, out.filtered, tape)) return 0;
  }
  return runFilter<Shape>(block, out, tape, arena);
}

}  // namespace latentia::LATENTIA_ISA
