// The filter and smoother for a few states, one output and constant matrices. Such a step is as slow as its
// longest chain of dependent operations, so the update's division is overlapped with the next prediction:
//   P <- (F P F' + Q) - (F m)(F m)' / f,  and with g = F' h,  f <- (g' P g + h' Q h + r) - (g' m)^2 / f
#pragma once

#include "kalman-ring.h"

namespace latentia::LATENTIA_ISA {

inline bool maySprint(const KalmanBlock& b, const ForwardOutputs& out) {
  const bool varies = b.transition.stride || b.transitionCov.stride || b.transitionOffset.stride ||
                      b.observation.stride || b.observationVariance.stride;
  return b.outputs == 1 && !varies && !out.filtered.covariance && !out.predictions && !out.innovations;
}

// Adding to -0.0 is free, so that is how a plain sum starts.
template <int N>
LATENTIA_INLINE double plusDot(double sum, const double* x, const double* y) {
  for (int k = 0; k < N; k++) sum += x[k] * y[k];
  return sum;
}

// Returns false, with the state and totals untouched, if a step needs the care of the general filter.
template <int N, bool Records, bool Varies = false>
__attribute__((noinline)) bool sprint(const KalmanBlock& b, const StateOutputs out, const Tape tape) {
  double F[N][N], Q[N][N], c[N], h[N], P[N][N], a[N], m[N] = {};
  for (int i = 0; i < N; i++) {
    for (int j = 0; j < N; j++) P[i][j] = b.state[i * (N + 1) + j];
    c[i] = b.transitionOffset.data ? b.transitionOffset.data[i] : 0;
    h[i] = b.observation.data[i], a[i] = b.state[i * (N + 1) + N];
  }
  constexpr auto plus = plusDot<N>;
  const double r = b.observationVariance.data[0];
  const double largest = r > 0 ? smaller(r / kSmallNoise, 1e150) : 1e150, least = larger(r, 1e-150);
  double g[N], freshVariance;
  auto setStep = [&](int t) __attribute__((always_inline)) {
    freshVariance = r;
    for (int j = 0; j < N; j++) g[j] = -0.0;
    LATENTIA_UNROLL
    for (int i = 0; i < N; i++) {
      LATENTIA_UNROLL
      for (int j = 0; j < N; j++) {
        F[i][j] = at(b.transition, t)[i * N + j], Q[i][j] = at(b.transitionCov, t)[i * N + j];
        g[j] += h[i] * F[i][j];
      }
      freshVariance += h[i] * plus(-0.0, Q[i], h);
    }
  };
  setStep(0);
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
    if constexpr (Varies) setStep(t);
    const bool moves = t >= first;
    double Pg[N], f;
    if (LATENTIA_RARELY(!moves)) {
      for (int i = 0; i < N; i++) Pg[i] = plus(-0.0, h, P[i]);
      f = plus(r, h, Pg);
    } else {
      for (int i = 0; i < N; i++) Pg[i] = plus(-0.0, g, P[i]);
      const double gm = plus(-0.0, g, m);
      f = plus(freshVariance, g, Pg) - (gm * gm) * precision;
      predict();
    }
    if (const double y = b.values[t]; y == y) {
      for (int i = 0; i < N; i++) m[i] = plus(-0.0, h, P[i]);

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

// The smoother's backward pass for the same models, with update and prediction as one product:
//   L = F - K g',  N <- L' N L + g g' / f,  r <- L' r + g v / f
template <int N>
__attribute__((noinline)) void sprintBack(const KalmanBlock& b, double* adjoint, const Tape tape,
                                          const StateOutputs out) {
  // Matrices that multiply from the right are held transposed.
  double Ft[N][N], g[N], M[N][N], r[N];
  auto setTransition = [&](bool identity) __attribute__((always_inline)) {
    for (int i = 0; i < N; i++) {
      for (int j = 0; j < N; j++) Ft[i][j] = identity ? i == j : b.transition.data[j * N + i];
      g[i] = plusDot<N>(0, Ft[i], b.observation.data);
    }
  };
  setTransition(false);
  for (int i = 0; i < N; i++) {
    for (int j = 0; j < N; j++) M[i][j] = adjoint[i * (N + 1) + j];
    r[i] = adjoint[i * (N + 1) + N];
  }
  for (ptrdiff_t t = b.steps - 1; t >= 0; t--) {
    if (LATENTIA_RARELY(t == 0 && (b.flags & kFirstBlock))) setTransition(true);
    const double *u = tape.gains + t * (N + 1), precision = tape.precisions[t];
    double Lt[N][N], ML[N][N], next[N];
    LATENTIA_UNROLL
    for (int i = 0; i < N; i++) {
      const double* row = tape.tableaux + (t * N + i) * (N + 1);
      double NP[N];
      for (int j = 0; j < N; j++) NP[j] = plusDot<N>(-0.0, M[j], row);
      out.mean[t * N + i] = plusDot<N>(row[N], row, r);
      if (out.variance) out.variance[t * N + i] = larger(row[i] - plusDot<N>(-0.0, row, NP), 0.0);
      for (int j = 0; j < N; j++) Lt[i][j] = Ft[i][j] - g[i] * precision * u[j];
      for (int j = 0; j < N; j++) ML[i][j] = plusDot<N>(-0.0, Lt[i], M[j]);
      next[i] = plusDot<N>(-g[i] * precision * u[N], Lt[i], r);
    }
    LATENTIA_UNROLL
    for (int i = 0; i < N; i++) {
      r[i] = next[i];
      LATENTIA_UNROLL
      for (int j = 0; j <= i; j++) M[i][j] = M[j][i] = plusDot<N>(g[i] * precision * g[j], ML[i], Lt[j]);
    }
  }
  for (int i = 0; i < N; i++) {
    for (int j = 0; j < N; j++) adjoint[i * (N + 1) + j] = M[i][j];
    adjoint[i * (N + 1) + N] = r[i];
  }
}

// Filters a block by the fastest route that suits it.
template <class Shape>
int filterBlock(const KalmanBlock& block, const ForwardOutputs& out, const Tape& tape, Arena& arena) {
  if constexpr (Shape::kTiny) {
    const bool records = tape.gains || out.filtered.mean || out.filtered.variance;
    const auto run = records ? sprint<Shape::kStates, true> : sprint<Shape::kStates, false>;
    if (maySprint(block, out) && run(block, out.filtered, tape)) return 0;
    // For the likelihood alone, F and Q may change at each step, as they do at uneven times.
    KalmanBlock fixed = block;
    fixed.transition.stride = fixed.transitionCov.stride = 0;
    const bool onlyStepsVary = !maySprint(block, out) && maySprint(fixed, out);
    if (!records && onlyStepsVary && sprint<Shape::kStates, false, true>(block, out.filtered, tape)) return 0;
  } else if (maySprint(block, out) && !tape.tableaux) {
    if (onRing<Shape>(block, arena, [&](auto& ring) { return ring.filter(out.filtered, tape); })) return 0;
  }
  return runFilter<Shape>(block, out, tape, arena);
}

}  // namespace latentia::LATENTIA_ISA
