// The Kalman filter over a block, one scalar observation at a time:
//   predict  [P | a] <- [F P F' + Q | F a + c]
//   update   u = h' [P | a] - [0 | y - d] = [m' | -v],  f = h' m + r,  [P | a] -= m u / f
#pragma once

#include "kalman-laplace.h"

namespace latentia::LATENTIA_ISA {

// Below this share of the predictive variance, noise is lost to cancellation in the short update.
constexpr double kSmallNoise = 1e-4;
// A variance this far below the terms that it was summed from is rounding, and so zero.
constexpr double kNegligible = 1e-11;

LATENTIA_INLINE bool inRange(double variance) { return variance > 1e-150 && variance < 1e150; }

struct RunningTotals {
  LogProduct variances;
  double squares = 0;
  int64_t count = 0;

  LATENTIA_INLINE void add(double error, double variance, double precision) {
    variances.multiply(variance);
    squares += error * error * precision;
    count++;
  }
  LATENTIA_INLINE void addTo(double* totals) const {
    totals[kLogVariances] += variances.value();
    totals[kSquares] += squares;
    totals[kCount] += static_cast<double>(count);
  }
};

// What the backward pass needs of the forward one. `tableaux` may be null.
struct Tape {
  double* gains;       // per observation: u
  double* precisions;  // per observation: 1 / f, or 0 where it was skipped
  double* tableaux;    // per step: the filtered [P | a]
};

template <class Shape>
class Filter {
 public:
  LATENTIA_INLINE Filter(const KalmanBlock& block, Arena& arena)
      : block_(block),
        shape_(block),
        tableau_(shape_, arena),
        transition_(shape_, arena),
        observation_(shape_, block.outputs, arena),
        u_(arena, shape_.stride()),
        scratch_(arena, shape_.stride()),
        varianceScale_(arena, shape_.stride()),
        meanScale_(arena, shape_.stride()),
        earlier_(take(arena, shape_.size())),
        steadyGains_(take(arena, static_cast<size_t>(block.outputs) * (shape_.stride() + 2))),
        singular_(!Shape::kTiny && (block.flags & kSingular)) {}

  LATENTIA_INLINE int run(const ForwardOutputs& out, const Tape& tape) {
    const KalmanBlock& b = block_;
    const int p = b.outputs;
    const bool varies =
        b.transition.stride || b.transitionCov.stride || b.observation.stride || b.observationVariance.stride;
    // The steady filter would not know the variances of predictions, so those take the plain path.
    const bool maySettle = !varies && !singular_ && shape_.columns() == 1 && !out.predictions;
    tableau_.read(b.state);
    bool steady = false;
    for (int t = 0; t < b.steps; t++) {
      if (t == 0 || varies) setMatrices(t);
      const double* y = b.values + static_cast<size_t>(t) * p;
      bool complete = true;
      for (int k = 0; k < p; k++) complete &= y[k] == y[k];
      if (!complete) steady = false, quietChecks_ = -1, untilCheck_ = 8;

      const bool wasSteady = steady;
      if (steady) {
        predictMean(t);
      } else {
        predict(t);
        if (maySettle && complete && LATENTIA_RARELY(--untilCheck_ == 0)) steady = hasSettled();
      }
      if (out.predictions) writePredictions(t, out.predictions);

      for (int k = 0; k < p; k++) {
        double variance = 0, precision = 0;
        if (y[k] == y[k]) {
          const double offset = b.observationOffset.data ? at(b.observationOffset, t)[k] : 0;
          double* kept = steadyGains_ + static_cast<size_t>(k) * (shape_.stride() + 2);
          if (wasSteady) {
            variance = kept[shape_.stride()], precision = kept[shape_.stride() + 1];
            updateMean(k, y[k] - offset, kept, precision);
          } else {
            if (!update(t, k, y[k], offset, variance, precision)) return kOutOfRange;
            if (LATENTIA_RARELY(steady)) {
              copyRow(u_, kept);
              kept[shape_.stride()] = variance, kept[shape_.stride() + 1] = precision;
            }
          }
          if (precision > 0) totals_.add(u_[shape_.states()], variance, precision);
        }
        const size_t entry = static_cast<size_t>(t) * p + k;
        if (tape.gains) copyRow(u_, tape.gains + entry * shape_.stride()), tape.precisions[entry] = precision;
        if (out.innovations) writeColumns(out.innovations, entry, -1, 0, variance);
      }
      if (tape.tableaux) tableau_.copyTo(tape.tableaux + t * shape_.size());
      writeFiltered(t, out.filtered);
    }
    tableau_.write(b.state);
    totals_.addTo(b.totals);
    return 0;
  }

  // One output, with Laplace noise. `out.innovations` gets each row's Gaussian stand-in.
  LATENTIA_INLINE int runLaplace(const double* tails, const ForwardOutputs& out) {
    const KalmanBlock& b = block_;
    const bool varies = b.transition.stride || b.transitionCov.stride || b.observation.stride;
    LogProduct masses;
    double exponents = 0;
    tableau_.read(b.state);
    for (int t = 0; t < b.steps; t++) {
      if (t == 0 || varies) setMatrices(t);
      predict(t);
      if (out.predictions) writePredictions(t, out.predictions);
      double y = b.values[t], r = *at(b.observationVariance, t);
      if (y == y) {
        const double offset = b.observationOffset.data ? *at(b.observationOffset, t) : 0;
        const double signal = project(0, y - offset);
        if (LATENTIA_RARELY(!inRange(signal + r))) return kOutOfRange;
        const double error = -u_[shape_.states()];
        const LaplaceSite site = laplaceSite(tails, error, signal, r);
        u_[shape_.states()] = -site.error;
        tableau_.subtractGain(u_, site.precision);
        if (LATENTIA_RARELY(site.variance * site.precision < kSmallNoise))
          repair(0, site.variance, site.precision);
        masses.multiply(site.mass), exponents += site.exponent, totals_.count++;
        if (out.innovations) {
          // From the filtered signal, so that a far outlier leaves no rounding behind.
          project(0, -offset);
          y = u_[shape_.states()] + site.error * site.variance * site.precision, r = site.variance;
        }
      }
      if (out.innovations) out.innovations[2 * t] = y, out.innovations[2 * t + 1] = r;
      writeFiltered(t, out.filtered);
    }
    tableau_.write(b.state);
    b.totals[kLogVariances] -= 2 * (masses.value() + exponents);
    b.totals[kCount] += static_cast<double>(totals_.count);
    return 0;
  }

 private:
  using Lane = typename Shape::Lane;

  LATENTIA_INLINE void setMatrices(int t) {
    if (t == 0 || block_.transition.stride) transition_.set(at(block_.transition, t), false);
    if (t == 0 || block_.transitionCov.stride) transition_.setNoise(at(block_.transitionCov, t));
    if (t == 0 || block_.observation.stride) observation_.set(at(block_.observation, t));
  }

  LATENTIA_INLINE void copyRow(const double* from, double* to) {
    LATENTIA_ALONG(j, shape_) store(to + j, shape_.get(from + j));
  }

  LATENTIA_INLINE void addOffset(int t) {
    if (!block_.transitionOffset.data) return;
    const double* c = at(block_.transitionOffset, t);
    LATENTIA_STATES(i, shape_) tableau_.row(i)[shape_.states()] += c[i];
  }

  LATENTIA_INLINE void predict(int t) {
    const bool moves = t > 0 || !(block_.flags & kFirstBlock);
    if (singular_) measureScales(t, moves);
    if (!moves) return;
    transition_.apply(tableau_, true);
    addOffset(t);
    if (singular_) clearNegligible();
  }

  LATENTIA_INLINE void predictMean(int t) {
    const int n = shape_.states();
    LATENTIA_STATES(i, shape_) {
      double sum = 0;
      transition_.eachEntry(i, [&](int row, double weight) { sum += weight * tableau_.cells[row + n]; });
      scratch_[i] = sum;
    }
    LATENTIA_STATES(i, shape_) tableau_.row(i)[n] = scratch_[i];
    addOffset(t);
  }

  LATENTIA_INLINE void updateMean(int k, double target, const double* gain, double precision) {
    const int n = shape_.states();
    double excess = -target;
    observation_.eachEntry(k, [&](int row, double weight) { excess += weight * tableau_.cells[row + n]; });
    LATENTIA_STATES(i, shape_) tableau_.row(i)[n] -= gain[i] * precision * excess;
    copyRow(gain, u_);
    u_[n] = excess;
  }

  // Sets u and returns h' P h.
  LATENTIA_INLINE double project(int k, double target) {
    observation_.rowTimes(shape_, k, tableau_.cells, [&](int j, Lane sum) {
      if constexpr (Shape::kTiny) {
        u_[j] = j == shape_.states() ? sum - target : sum;
      } else {
        store(u_ + j, sum - target * load(tableau_.firstMean + j));
      }
    });
    return dot(shape_, observation_.row(k), u_);
  }

  // Leaves `variance` and `precision` at 0 for an observation that the state already fixes.
  LATENTIA_INLINE bool update(int t, int k, double y, double offset, double& variance, double& precision) {
    const double r = at(block_.observationVariance, t)[k];
    const double signal = project(k, y - offset);
    if (singular_ && r == 0 && isFixed(t, k, signal, __builtin_fabs(y) + __builtin_fabs(offset))) return true;
    double f = signal + r;
    if (LATENTIA_RARELY(signal < 0)) f = r;
    if (LATENTIA_RARELY(!inRange(f))) return false;
    variance = f, precision = 1 / f;
    tableau_.subtractGain(u_, precision);
    // A lone noise-free output needs no repair: the next step's noise swamps the rounding.
    if (LATENTIA_RARELY(r < kSmallNoise * f) && (r > 0 || block_.outputs > 1 || singular_))
      repair(k, r, precision);
    if (singular_ && r == 0) clearNegligible();
    return true;
  }

  // Joseph's form as a correction. With K = m / f, the error e = P h - K r should be zero:
  // P -= K z' + z K',  z = e - (h' e / 2) K.
  LATENTIA_INLINE void repair(int k, double r, double precision) {
    auto gain = [&](int j) { return shape_.get(u_ + j) * shape_.get(tableau_.squareMask + j) * precision; };
    observation_.rowTimes(shape_, k, tableau_.cells, [&](int j, Lane sum) {
      store(scratch_ + j, sum * shape_.get(tableau_.squareMask + j) - gain(j) * r);
    });
    const double half = 0.5 * dot(shape_, observation_.row(k), scratch_);
    LATENTIA_ALONG(j, shape_) store(scratch_ + j, shape_.get(scratch_ + j) - half * gain(j));
    LATENTIA_STATES(i, shape_) LATENTIA_ALONG(j, shape_) {
      double* cell = tableau_.row(i) + j;
      store(cell, shape_.get(cell) - (u_[i] * precision * shape_.get(scratch_ + j) + scratch_[i] * gain(j)));
    }
    tableau_.symmetrise();
  }

  // The size of the terms that each predicted variance and mean is summed from.
  LATENTIA_INLINE void measureScales(int t, bool moves) {
    const int n = shape_.states();
    LATENTIA_STATES(i, shape_) {
      varianceScale_[i] = moves ? at(block_.transitionCov, t)[i * n + i] : tableau_.row(i)[i];
      meanScale_[i] = moves ? 0 : __builtin_fabs(tableau_.row(i)[n]);
      if (!moves) continue;
      transition_.eachEntry(i, [&](int row, double weight) {
        varianceScale_[i] += weight * weight * tableau_.cells[row + row / shape_.stride()];
        meanScale_[i] += __builtin_fabs(weight * tableau_.cells[row + n]);
      });
    }
  }

  LATENTIA_INLINE void clearNegligible() {
    LATENTIA_STATES(i, shape_) {
      if (tableau_.row(i)[i] > kNegligible * varianceScale_[i]) continue;
      LATENTIA_STATES(j, shape_) tableau_.row(i)[j] = tableau_.row(j)[i] = 0;
      // A state that is known cannot depend on the start either.
      for (int c = 1; c < shape_.columns(); c++) tableau_.row(i)[shape_.states() + c] = 0;
    }
  }

  // True if the observation has no variance; if it then disagrees, the step is noted as failed.
  LATENTIA_INLINE bool isFixed(int t, int k, double signal, double magnitude) {
    double floor = 0;
    const double* h = observation_.row(k);
    LATENTIA_STATES(i, shape_) {
      floor += kNegligible * h[i] * h[i] * varianceScale_[i];
      magnitude += __builtin_fabs(h[i]) * (meanScale_[i] + __builtin_fabs(tableau_.row(i)[shape_.states()]));
    }
    if (signal > floor) return false;
    const bool agrees = __builtin_fabs(u_[shape_.states()]) <= 1e-9 * magnitude + __builtin_sqrt(floor);
    if (!agrees && block_.totals[kFailedAt] < 0) block_.totals[kFailedAt] = t;
    return true;
  }

  // Compares the predicted covariance with that 16 and 17 steps before, in turn. A long lag shows slow
  // drift, and two lags without a common factor cannot both hide a cycle.
  LATENTIA_INLINE bool hasSettled() {
    bool same = quietChecks_ >= 0;
    for (int i = 0; i < shape_.states() && same; i++) {
      LATENTIA_STATES(j, shape_) {
        const double change = tableau_.row(i)[j] - earlier_[i * shape_.stride() + j];
        same &= change * change <= 1e-28 * tableau_.row(i)[i] * tableau_.row(j)[j];
      }
    }
    quietChecks_ = same ? quietChecks_ + 1 : 0;
    untilCheck_ = 16 + quietChecks_;
    tableau_.copyTo(earlier_);
    return quietChecks_ == 2;
  }

  // One record: the mean columns of u times `sign`, the first with `offset` added, then a variance.
  LATENTIA_INLINE void writeColumns(double* out, size_t entry, double sign, double offset, double variance) {
    out += entry * (shape_.columns() + 1);
    for (int c = 0; c < shape_.columns(); c++) out[c] = sign * u_[shape_.states() + c];
    out[0] += offset;
    out[shape_.columns()] = variance;
  }

  LATENTIA_INLINE void writePredictions(int t, double* out) {
    for (int k = 0; k < block_.outputs; k++) {
      const double variance = larger(project(k, 0), 0.0) + at(block_.observationVariance, t)[k];
      const double offset = block_.observationOffset.data ? at(block_.observationOffset, t)[k] : 0;
      writeColumns(out, static_cast<size_t>(t) * block_.outputs + k, 1, offset, variance);
    }
  }

  LATENTIA_INLINE void writeFiltered(size_t t, const StateOutputs& out) {
    const size_t n = shape_.states(), columns = shape_.columns();
    if (out.mean) LATENTIA_STATES(i, shape_) {
        for (size_t c = 0; c < columns; c++) out.mean[(t * n + i) * columns + c] = tableau_.row(i)[n + c];
      }
    if (out.variance) LATENTIA_STATES(i, shape_) out.variance[t * n + i] = larger(tableau_.row(i)[i], 0.0);
    if (out.covariance) LATENTIA_STATES(i, shape_) {
        double* row = out.covariance + (t * n + i) * n;
        LATENTIA_STATES(j, shape_) row[j] = tableau_.row(i)[j];
        row[i] = larger(row[i], 0.0);
      }
  }

  const KalmanBlock block_;
  const Shape shape_;
  Tableau<Shape> tableau_;
  Sandwich<Shape> transition_;
  Operator<Shape> observation_;
  typename Shape::Row u_, scratch_, varianceScale_, meanScale_;
  double* const earlier_;
  double* const steadyGains_;
  const bool singular_;
  RunningTotals totals_;
  int quietChecks_ = -1, untilCheck_ = 8;
};

template <class Shape>
__attribute__((noinline, flatten)) int runFilter(const KalmanBlock& block, const ForwardOutputs& out,
                                                 const Tape& tape, Arena& arena) {
  Filter<Shape> filter(block, arena);
  if (arena.failed) return kOutOfMemory;
  return filter.run(ForwardOutputs(out), Tape(tape));
}

template <class Shape>
__attribute__((noinline, flatten)) int runLaplace(const KalmanBlock& block, const double* tails,
                                                  const ForwardOutputs& out, Arena& arena) {
  Filter<Shape> filter(block, arena);
  if (arena.failed) return kOutOfMemory;
  return filter.runLaplace(tails, ForwardOutputs(out));
}

}  // namespace latentia::LATENTIA_ISA
