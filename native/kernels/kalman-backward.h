// The smoother and the gradient of the log-likelihood over a block (Durbin and Koopman, Time Series
// Analysis by State Space Methods, 2012, in the form for scalar observations). With K = m / f:
//   update    L = I - K h',  r <- L' r + h v / f,  N <- L' N L + h h' / f
//   predict   [N | r] <- [F' N F | F' r]
//   smoothed  mean a + P r and covariance P - P N P, from the filtered [P | a]
// Columns after the first are factors of further covariance: their outer products add to it.
#pragma once

#include "kalman-sprint.h"

namespace latentia::LATENTIA_ISA {

template <class Shape>
class Smoother {
 public:
  LATENTIA_INLINE Smoother(const KalmanBlock& block, const KalmanGradient& gradient, Arena& arena)
      : block_(block),
        gradient_(gradient),
        shape_(block),
        adjoint_(shape_, arena),
        transition_(shape_, arena),
        observation_(shape_, block.outputs, arena),
        product_(arena, shape_.size()),
        noiseGradient_(arena, shape_.size()),
        w_(arena, shape_.stride()),
        z_(arena, shape_.stride()),
        work_(takeZeros(arena, shape_.size())),
        scores_(takeZeros(arena, static_cast<size_t>(shape_.columns()) * shape_.stride())) {}

  // `before` is the filtered tableau of the step before the block.
  LATENTIA_INLINE void run(double* adjoint, const Tape& tape, const double* before, const StateOutputs& out) {
    const KalmanBlock& b = block_;
    adjoint_.read(adjoint);
    for (int t = b.steps - 1; t >= 0; t--) {
      if (t == b.steps - 1 || b.transition.stride) transition_.set(at(b.transition, t), true);
      if (t == b.steps - 1 || b.observation.stride) observation_.set(at(b.observation, t));
      const double* filtered = tape.tableaux ? tape.tableaux + t * shape_.size() : nullptr;
      if (out.mean) writeSmoothed(t, filtered, out);
      if (gradient_.observation.data) __builtin_memcpy(work_, filtered, shape_.size() * sizeof(double));
      for (int k = b.outputs - 1; k >= 0; k--) {
        const size_t entry = static_cast<size_t>(t) * b.outputs + k;
        if (tape.precisions[entry] > 0)
          update(t, k, tape.gains + entry * shape_.stride(), tape.precisions[entry]);
      }
      if (t == 0 && (b.flags & kFirstBlock)) break;
      if (gradient_.transitionCov.data || gradient_.transitionOffset.data || gradient_.transition.data)
        addNoiseGradient(t);
      transition_.apply(adjoint_, false);
      if (gradient_.transition.data) addTransitionGradient(t, t > 0 ? filtered - shape_.size() : before);
    }
    if (gradient_.transitionCov.data) flushNoiseGradient(0);
    adjoint_.write(adjoint);
  }

 private:
  using Lane = typename Shape::Lane;

  LATENTIA_INLINE void update(int t, int k, const double* u, double precision) {
    const int n = shape_.states();
    // w = K' [N | r];  D = 1 / f + K' N K;  z = [N K - D h / 2 | K' r - v / f].
    combine(shape_, u, adjoint_.cells, w_);
    LATENTIA_ALONG(j, shape_) store(w_ + j, shape_.get(w_ + j) * precision);
    double D;
    if constexpr (Shape::kTiny) {
      D = precision + precision * dot(shape_, u, w_);
      LATENTIA_STATES(j, shape_) z_[j] = w_[j] - 0.5 * D * observation_.lane(k, j);
      z_[n] = w_[n] + u[n] * precision;
    } else {
      LATENTIA_ALONG(j, shape_) store(z_ + j, load(w_ + j) * load(adjoint_.squareMask + j));
      D = precision + precision * dot(shape_, u, z_);
      LATENTIA_ALONG(j, shape_) {
        store(z_ + j, load(w_ + j) + load(u + j) * load(adjoint_.meanMask + j) * precision -
                          0.5 * D * observation_.lane(k, j));
      }
    }
    if (gradient_.observationVariance.data) {
      double sum = -D;
      for (int c = 0; c < shape_.columns(); c++) sum += z_[n + c] * z_[n + c];
      at(gradient_.observationVariance, t)[k] += 0.5 * sum;
    }
    if (gradient_.observationOffset.data) at(gradient_.observationOffset, t)[k] -= z_[n];
    if (gradient_.observation.data) addObservationGradient(t, k, u, precision);

    LATENTIA_STATES(i, shape_) {
      double* row = adjoint_.row(i);
      const double factor = z_[i];
      LATENTIA_ALONG(j, shape_) {
        if (!Shape::kTiny || j < n) store(row + j, shape_.get(row + j) - factor * observation_.lane(k, j));
      }
    }
    observation_.eachEntry(k, [&](int row, double h) { addRow(shape_, adjoint_.cells + row, -h, z_); });
  }

  // d/dh = sum over columns of (v / f - K' r)(a + P r) - K + P N K, with [P | a] after this update.
  LATENTIA_INLINE void addObservationGradient(int t, int k, const double* u, double precision) {
    const int n = shape_.states();
    double* out = at(gradient_.observation, t) + static_cast<size_t>(k) * n;
    double* weights = scores_;
    LATENTIA_STATES(i, shape_) {
      weights[i] = w_[i];
      for (int c = n; c < n + shape_.columns(); c++) weights[i] -= z_[c] * adjoint_.row(i)[c];
    }
    LATENTIA_STATES(i, shape_) {
      double* row = work_ + i * shape_.stride();
      double sum = dot(shape_, weights, row) - u[i] * precision;
      for (int c = n; c < n + shape_.columns(); c++) sum -= z_[c] * row[c];
      out[i] += sum;
      addRow(shape_, row, u[i] * precision, u);  // Undoes the update, for the output before this one.
    }
  }

  // d/dQ = (sum over columns of r r' - N) / 2;  d/dc = r. Leaves each r as a row of `scores_`.
  LATENTIA_INLINE void addNoiseGradient(int t) {
    const int n = shape_.states(), stride = shape_.stride();
    for (int c = 0; c < shape_.columns(); c++) {
      LATENTIA_STATES(i, shape_) scores_[c * stride + i] = adjoint_.row(i)[n + c];
    }
    if (gradient_.transitionOffset.data)
      LATENTIA_STATES(i, shape_) at(gradient_.transitionOffset, t)[i] += scores_[i];
    if (!gradient_.transitionCov.data) return;
    LATENTIA_STATES(i, shape_) {
      const double* row = adjoint_.row(i);
      double* sum = noiseGradient_ + i * stride;
      sumRows(
          shape_, shape_.columns(), row + n, [&](int c) { return c * stride; }, scores_,
          [&](int j, Lane outer) { store(sum + j, shape_.get(sum + j) + (outer - shape_.get(row + j))); });
    }
    if (gradient_.transitionCov.stride) flushNoiseGradient(t);
  }

  LATENTIA_INLINE void flushNoiseGradient(int t) {
    double* out = at(gradient_.transitionCov, t);
    LATENTIA_STATES(i, shape_) LATENTIA_STATES(j, shape_) {
      out[i * shape_.states() + j] += 0.5 * noiseGradient_[i * shape_.stride() + j];
      noiseGradient_[i * shape_.stride() + j] = 0;
    }
  }

  // d/dF = sum over columns of r (a + P F' r)' - N F P, with the previous step's filtered [P | a].
  LATENTIA_INLINE void addTransitionGradient(int t, const double* previous) {
    const int n = shape_.states(), stride = shape_.stride();
    double* out = at(gradient_.transition, t);
    for (int wanted = 0; wanted < gradient_.transitionColumnCount; wanted++) {
      const int column = gradient_.transitionColumns[wanted];
      const double* row = previous + column * stride;
      combine(shape_, row, transition_.half, w_);
      LATENTIA_ALONG(j, shape_) store(z_ + j, -shape_.get(w_ + j));
      for (int c = 0; c < shape_.columns(); c++)
        addRow(shape_, z_, row[n + c] + w_[n + c], scores_ + c * stride);
      LATENTIA_STATES(i, shape_) out[i * n + column] += z_[i];
    }
  }

  // out = (the square part of left) x right.
  LATENTIA_INLINE void multiply(const double* left, const double* right, double* out) {
    const int n = shape_.states(), stride = shape_.stride();
    if constexpr (Shape::kTiny) {
      LATENTIA_UNROLL
      for (int i = 0; i < n; i++) combine(shape_, left + i * stride, right, out + i * stride);
    } else {
      multiplyPadded(n, stride, n, left, stride, 1, right, stride, out, stride);
    }
  }

  LATENTIA_INLINE void writeSmoothed(size_t t, const double* filtered, const StateOutputs& out) {
    const int n = shape_.states(), stride = shape_.stride();
    double* mean = out.mean + t * n;
    double* variance = out.variance ? out.variance + t * n : nullptr;
    if (shape_.columns() > 1 || out.covariance) {
      return writeGeneral(filtered, mean, variance, out.covariance ? out.covariance + t * n * n : nullptr);
    }
    // The diagonal of P N P, summed down the columns so that no sum runs across a vector.
    if (variance) multiply(adjoint_.cells, filtered, product_);
    LATENTIA_ALONG(j, shape_) {
      Lane shift = {}, shrink = {};
      LATENTIA_STATES(i, shape_) {
        const Lane entry = shape_.get(filtered + i * stride + j);
        shift += adjoint_.row(i)[n] * entry;
        shrink += shape_.get(product_ + i * stride + j) * entry;
      }
      store(w_ + j, shift), store(z_ + j, shrink);
    }
    LATENTIA_STATES(i, shape_) {
      mean[i] = filtered[i * stride + n] + w_[i];
      if (variance) variance[i] = larger(filtered[i * stride + i] - z_[i], 0.0);
    }
  }

  LATENTIA_INLINE void writeGeneral(const double* filtered, double* mean, double* variance,
                                    double* covariance) {
    const int n = shape_.states(), stride = shape_.stride(), width = n + shape_.columns();
    // product = [P N | smoothed columns]
    multiply(filtered, adjoint_.cells, product_);
    LATENTIA_STATES(i, shape_) {
      for (int c = n; c < width; c++) product_[i * stride + c] += filtered[i * stride + c];
      mean[i] = product_[i * stride + n];
    }
    if (covariance) multiply(product_, filtered, work_);
    if (variance || covariance) LATENTIA_STATES(i, shape_) {
        const double* row = product_ + i * stride;
        LATENTIA_STATES(j, shape_) {
          if (j > i || (j < i && !covariance)) continue;
          double entry = filtered[i * stride + j];
          if (covariance) entry -= work_[i * stride + j];
          if (!covariance) LATENTIA_STATES(k, shape_) entry -= row[k] * filtered[i * stride + k];
          for (int c = n + 1; c < width; c++) entry += row[c] * product_[j * stride + c];
          if (j == i) entry = larger(entry, 0.0);
          if (j == i && variance) variance[i] = entry;
          if (covariance) covariance[i * n + j] = covariance[j * n + i] = entry;
        }
      }
  }

  const KalmanBlock block_;
  const KalmanGradient gradient_;
  const Shape shape_;
  Tableau<Shape> adjoint_;
  Sandwich<Shape> transition_;
  Operator<Shape> observation_;
  typename Shape::Matrix product_, noiseGradient_;
  typename Shape::Row w_, z_;
  double* const work_;
  double* const scores_;
};

// Filters the block again onto a tape small enough to stay in cache, then walks it backwards.
template <class Shape>
__attribute__((flatten)) int runSmoother(const KalmanBlock& block, double* adjoint, const StateOutputs& out,
                                         const KalmanGradient& gradient, Arena& arena) {
  const Shape shape(block);
  const size_t steps = block.steps, entries = steps * block.outputs, width = block.states + block.columns;
  const KalmanGradient& g = gradient;
  const bool differentiates = g.transition.data || g.transitionCov.data || g.transitionOffset.data ||
                              g.observation.data || g.observationVariance.data || g.observationOffset.data;
  const bool onlySmooths = out.mean && !differentiates && maySprint(block, {out, nullptr, nullptr});
  if constexpr (!Shape::kTiny) {
    const auto smooth = [&](auto& ring) { return ring.smooth(adjoint, out, arena); };
    if (onlySmooths && onRing<Shape>(block, arena, smooth)) return 0;
  }
  const bool needsTableaux = out.mean || gradient.transition.data || gradient.observation.data;
  const Tape tape = {take(arena, entries * shape.stride()), take(arena, entries),
                     needsTableaux ? take(arena, steps * shape.size()) : nullptr};
  double* before = takeZeros(arena, shape.size());
  Smoother<Shape> smoother(block, gradient, arena);
  if (arena.failed) return kOutOfMemory;
  LATENTIA_STATES(i, shape)
  __builtin_memcpy(before + i * shape.stride(), block.state + i * width, width * sizeof(double));
  if (const int status = filterBlock<Shape>(block, {}, tape, arena)) return status;
  if constexpr (Shape::kTiny) {
    if (onlySmooths) {
      sprintBack<Shape::kStates>(block, adjoint, tape, out);
      return 0;
    }
  }
  smoother.run(adjoint, tape, before, StateOutputs(out));
  return 0;
}

}  // namespace latentia::LATENTIA_ISA
