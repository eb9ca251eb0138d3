// The filter and smoother on a ring layout, for one output and constant matrices. A step writes only the
// rows and columns of the fresh states before its update, and the smoother works out only the states that
// the next step does not hold unchanged.
#pragma once

#include "kalman-forward.h"
#include "kalman-ring-layout.h"

namespace latentia::LATENTIA_ISA {

template <class Shape>
class RingPasses {
 public:
  RingPasses(const KalmanBlock& block, const RingLayout& ring, Arena& arena)
      : block_(block),
        shape_(block),
        ring_(ring),
        tableau_(shape_, arena),
        u_(takeZeros(arena, shape_.stride())),
        rows_(takeZeros(arena, RingLayout::kMostFresh * shape_.stride())) {}

  // Returns false, with the state and totals untouched, if the block is better left to the general filter.
  // record(t, slots, precision) is called after each update.
  template <class Record>
  LATENTIA_INLINE bool filter(bool maySettle, Record record) {
    const KalmanBlock& b = block_;
    const int n = shape_.states();
    const double r = b.observationVariance.data[0];
    const double largest = r > 0 ? smaller(r / kSmallNoise, 1e150) : 1e150, least = larger(r, 1e-150);
    RunningTotals totals;
    double lastVariance = 0;
    int phase = 0, quietSteps = 0;
    tableau_.read(b.state);
    for (int t = 0; t < b.steps; t++) {
      const bool moves = t > 0 || !(b.flags & kFirstBlock);
      double signal = 0;
      if (moves) {
        const int next = ring_.after(phase);
        signal = ring_.freshCount == 2 ? predict<2>(phase, next) : predict<0>(phase, next);
        phase = next;
      }
      double precision = 0;
      if (const double y = b.values[t]; y == y) {
        project(phase, b.observationOffset.data ? y - *at(b.observationOffset, t) : y);
        // Without this product, the division need not wait for u.
        if (!moves || !ring_.seesOnlyFresh) signal = dot(shape_, ring_.observationRow(phase), u_);
        const double f = signal + r;
        if (LATENTIA_RARELY(!(f >= least && f <= largest))) return false;
        precision = 1 / f;
        tableau_.subtractGain(u_, precision);
        totals.add(u_[n], f, precision);
        quietSteps = __builtin_fabs(f - lastVariance) <= 1e-14 * f ? quietSteps + 1 : 0;
        lastVariance = f;
        if (LATENTIA_RARELY(quietSteps == 2 * n) && maySettle && steadyStatePays(t)) return false;
      }
      record(t, ring_.slots(phase), precision);
    }
    lastPhase_ = phase;
    writeInOrder(tableau_, phase, b.state);
    totals.addTo(b.totals);
    return true;
  }

  LATENTIA_INLINE bool filter(const StateOutputs& out, const Tape& tape) {
    const size_t n = shape_.states();
    return filter(true, [&](size_t t, const int* slot, double precision) __attribute__((always_inline)) {
      if (out.mean) LATENTIA_STATES(i, shape_) out.mean[t * n + i] = tableau_.row(slot[i])[n];
      if (out.variance)
        LATENTIA_STATES(i, shape_) out.variance[t * n + i] = larger(tableau_.row(slot[i])[slot[i]], 0.0);
      if (!tape.gains) return;
      double* gain = tape.gains + t * shape_.stride();
      copyRow(u_, gain);
      LATENTIA_STATES(i, shape_) gain[i] = u_[slot[i]];
      tape.precisions[t] = precision;
    });
  }

  // Returns false as `filter` does, or if memory ran out.
  LATENTIA_INLINE bool smooth(double* compactAdjoint, const StateOutputs& out, Arena& arena) {
    const KalmanBlock& b = block_;
    const int n = shape_.states(), stride = shape_.stride();
    int* const order = take<int>(arena, n);
    if (arena.failed) return false;
    const int anchors = anchorsFirst(order);
    // For each step: u, then the anchors' rows of the filtered tableau.
    const size_t record = static_cast<size_t>(anchors + 1) * stride;
    double* const tape = take(arena, b.steps * record);
    double* const precisions = take(arena, b.steps);
    double* const product = take(arena, static_cast<size_t>(n + 1) * stride);
    Tableau<Shape> adjoint(shape_, arena);
    if (arena.failed) return false;
    const auto keep = [&](size_t t, const int* slot, double precision) __attribute__((always_inline)) {
      double* to = tape + t * record;
      copyRow(u_, to);
      for (int a = 0; a < anchors; a++) copyRow(tableau_.row(slot[order[a]]), to + (a + 1) * stride);
      precisions[t] = precision;
    };
    if (!filter(false, keep)) return false;

    int phase = lastPhase_;
    readInOrder(compactAdjoint, phase, adjoint);
    // With p a state's filtered row and q = p' [N | r]: the mean gains p' r and the variance loses p' N p.
    const auto write = [&](size_t t, int i, const double* p, double* q) __attribute__((always_inline)) {
      out.mean[t * n + i] = p[n] + q[n];
      if (out.variance)
        out.variance[t * n + i] = larger(p[ring_.slots(phase)[i]] - squareDot(adjoint, p, q), 0.0);
    };
    multiplyPadded(n, stride, n, tableau_.cells, stride, 1, adjoint.cells, stride, product, stride);
    LATENTIA_STATES(i, shape_) {
      const int slot = ring_.slots(phase)[i];
      write(b.steps - 1, i, tableau_.row(slot), product + slot * stride);
    }
    for (ptrdiff_t t = b.steps - 1; t >= 0; t--) {
      const double* u = tape + t * record;
      multiplyPadded(anchors + 1, stride, n, u, stride, 1, adjoint.cells, stride, product, stride);
      const bool moves = t > 0 || !(b.flags & kFirstBlock);
      stepBack(adjoint, phase, moves, u, product, precisions[t]);
      if (t + 1 < b.steps) {
        for (int a = 0; a < anchors; a++)
          write(t, order[a], u + (a + 1) * stride, product + (a + 1) * stride);
        for (int a = anchors; a < n; a++) {
          const size_t to = t * n + order[a], from = (t + 1) * n + ring_.heir[order[a]];
          out.mean[to] = out.mean[from];
          if (out.variance) out.variance[to] = out.variance[from];
        }
      }
      if (moves) phase = ring_.before(phase);
    }
    adjoint.symmetrise();
    adjoint.write(compactAdjoint);
    return true;
  }

 private:
  LATENTIA_INLINE void copyRow(const double* from, double* to) {
    LATENTIA_ALONG(j, shape_) store(to + j, load(from + j));
  }

  LATENTIA_INLINE double squareDot(const Tableau<Shape>& masks, const double* a, const double* b) {
    Vec sum = {};
    LATENTIA_ALONG(j, shape_) sum += load(a + j) * load(masks.squareMask + j) * load(b + j);
    return total(sum);
  }

  // Calls finish(j, sum) along the sum of the tableau's rows that some entries weight.
  template <class Finish>
  LATENTIA_INLINE void weightRows(const Entries& entries, int first, int end, const int* slot,
                                  Finish finish) {
    if (first == end) {
      LATENTIA_ALONG(j, shape_) finish(j, Vec{});
      return;
    }
    const auto offset = [&](int e) { return slot[entries.places[first + e].column] * shape_.stride(); };
    sumRows(shape_, end - first, entries.weights + first, offset, tableau_.cells, finish);
  }

  // With w a fresh row of F: the new row is w' [P | a], and its crossing with another is w' P w.
  // Returns the fresh states' share of h' P h.
  template <int Fresh>
  LATENTIA_INLINE double predict(int phase, int next) {
    const int n = shape_.states(), stride = shape_.stride(), count = Fresh ? Fresh : ring_.freshCount;
    const int* slot = ring_.slots(next);
    double crossings[RingLayout::kMostFresh][RingLayout::kMostFresh], signal = 0;
    int places[RingLayout::kMostFresh];
    for (int a = 0; a < count; a++) {
      double* row = rows_ + a * stride;
      weightRows(ring_.mixing, ring_.mixingStarts[a], ring_.mixingStarts[a + 1], ring_.slots(phase),
                 [&](int j, Vec sum) { store(row + j, sum); });
      for (int b = 0; b <= a; b++) {
        crossings[a][b] = crossings[b][a] =
            dot(shape_, ring_.mixingRow(phase, b), row) + ring_.freshNoise[a][b];
        signal += (b < a ? 2 : 1) * ring_.freshWeights[a] * ring_.freshWeights[b] * crossings[a][b];
      }
      places[a] = slot[ring_.fresh[a]];
    }
    LATENTIA_STATES(i, shape_) {
      for (int a = 0; a < count; a++) tableau_.row(i)[places[a]] = rows_[a * stride + i];
    }
    // Whole vectors, after the columns: a load would stall on a row that was last written entry by entry.
    for (int a = 0; a < count; a++) LATENTIA_ALONG(j, shape_) {
        Vec entries = load(rows_ + a * stride + j);
        for (int b = 0; b < count; b++)
          entries =
              entries * load(ring_.allBut(places[b]) + j) + crossings[a][b] * load(ring_.only(places[b]) + j);
        store(tableau_.row(places[a]) + j, entries);
      }
    const Entries &noise = ring_.noise, &offset = ring_.offset;
    for (int e = 0; e < noise.count; e++)
      tableau_.row(slot[noise.places[e].row])[slot[noise.places[e].column]] += noise.weights[e];
    for (int e = 0; e < offset.count; e++) tableau_.row(slot[offset.places[e].row])[n] += offset.weights[e];
    return signal;
  }

  // Sets u.
  LATENTIA_INLINE void project(int phase, double target) {
    weightRows(ring_.observation, 0, ring_.observation.count, ring_.slots(phase),
               [&](int j, Vec sum) { store(u_ + j, sum - target * load(tableau_.firstMean + j)); });
  }

  // The general filter then moves only the mean, which repays starting again if no gap comes soon.
  bool steadyStatePays(int t) const {
    const int needed = 4 * t + 256;
    for (int later = t; later < needed; later++) {
      if (later >= block_.steps || block_.values[later] != block_.values[later]) return false;
    }
    return true;
  }

  // An anchor is a state that the next step does not hold unchanged. Returns how many there are.
  int anchorsFirst(int* order) const {
    const size_t n = shape_.states();
    const double* offset = block_.transitionOffset.data;
    int front = 0, back = shape_.states();
    LATENTIA_STATES(i, shape_) {
      const int heir = ring_.heir[i];
      const bool isKept =
          heir >= 0 && block_.transitionCov.data[heir * (n + 1)] == 0 && !(offset && offset[heir]);
      order[isKept ? --back : front++] = i;
    }
    return front;
  }

  // [N | r] += w y' + y w', after N is cut down to the columns of `mask`, if there is one.
  LATENTIA_INLINE void addPair(Tableau<Shape>& adjoint, const double* w, const double* y,
                               const double* mask) {
    const auto left = inRegisters(shape_, w), right = inRegisters(shape_, y);
    const auto sweep = [&](auto kept) __attribute__((always_inline)) {
      LATENTIA_STATES(i, shape_) {
        double* row = adjoint.row(i);
        const double wi = w[i], yi = y[i];
        LATENTIA_ALONG(j, shape_) store(row + j, kept(load(row + j), j) + wi * right(j) + yi * left(j));
      }
    };
    if (mask) return sweep([mask](Vec entries, int j) { return entries * load(mask + j); });
    sweep([](Vec entries, int) { return entries; });
  }

  // The update N <- N - z h' - h z', as in kalman-backward.h, and then F' N F. With x a fresh state's row of
  // N, w its row of F, and N0 what is left without those rows and columns:
  //   F' N F = N0 + sum of (w y' + y w'),  y = x0 + (sum over the fresh states of x's entry times their w) /
  //   2
  // `z` comes in as u' [N | r].
  LATENTIA_INLINE void stepBack(Tableau<Shape>& adjoint, int phase, bool moves, const double* u, double* z,
                                double precision) {
    const int stride = shape_.stride(), count = moves ? ring_.freshCount : 0, earlier = ring_.before(phase);
    const int* slot = ring_.slots(phase);
    const double* h = ring_.observationRow(phase);
    const double halfD = 0.5 * (precision + precision * (precision * squareDot(adjoint, u, z)));
    // From here on z holds its negative.
    LATENTIA_ALONG(j, shape_) {
      store(z + j,
            halfD * load(h + j) - (load(z + j) + load(u + j) * load(adjoint.meanMask + j)) * precision);
    }
    double* const mask = u_;
    for (int a = 0; a < count; a++) {
      const int s = slot[ring_.fresh[a]];
      double *row = adjoint.row(s), *x = rows_ + a * stride;
      LATENTIA_ALONG(j, shape_) {
        store(x + j, load(row + j) + z[s] * load(h + j) + h[s] * load(z + j));
        store(row + j, Vec{});
        store(mask + j, a > 0 ? load(mask + j) * load(ring_.allBut(s) + j) : load(ring_.allBut(s) + j));
      }
    }
    for (int a = 0; a < count; a++) {
      double* y = rows_ + a * stride;
      double halves[RingLayout::kMostFresh];
      for (int b = 0; b < count; b++) halves[b] = 0.5 * y[slot[ring_.fresh[b]]];
      const auto offset = [&](int b) { return b * stride; };
      sumRows(shape_, count, halves, offset, ring_.mixingRow(earlier, 0),
              [&](int j, Vec sum) { store(y + j, load(y + j) * load(mask + j) + sum); });
      addPair(adjoint, ring_.mixingRow(earlier, a), y, a == 0 ? mask : nullptr);
    }
    if ((moves && ring_.seesOnlyFresh) || precision == 0) return;
    if (count == 0) return addPair(adjoint, h, z, nullptr);
    LATENTIA_ALONG(j, shape_) {
      store(rows_ + j, load(h + j) * load(mask + j));
      store(z + j, load(z + j) * load(mask + j));
    }
    addPair(adjoint, rows_, z, nullptr);
  }

  void writeInOrder(Tableau<Shape>& from, int phase, double* compact) const {
    const int n = shape_.states(), *slot = ring_.slots(phase);
    for (int i = 0; i < n; i++, compact += n + 1) {
      for (int j = 0; j <= n; j++) compact[j] = from.row(slot[i])[j < n ? slot[j] : n];
    }
  }

  void readInOrder(const double* compact, int phase, Tableau<Shape>& to) const {
    const int n = shape_.states(), *slot = ring_.slots(phase);
    to.read(compact);
    for (int i = 0; i < n; i++, compact += n + 1) {
      for (int j = 0; j <= n; j++) to.row(slot[i])[j < n ? slot[j] : n] = compact[j];
    }
  }

  const KalmanBlock block_;
  const Shape shape_;
  const RingLayout ring_;
  Tableau<Shape> tableau_;
  double *const u_, *const rows_;
  int lastPhase_ = 0;
};

// Runs `pass` on the ring's passes if the block suits them. False leaves the block to the general code.
template <class Shape, class Pass>
__attribute__((noinline, flatten)) bool onRing(const KalmanBlock& block, Arena& arena, Pass pass) {
  // Laying out the ring costs about as much as a few steps.
  if (block.columns > 1 || (block.flags & kSingular) || block.steps < 8) return false;
  RingLayout ring(block, Shape(block).stride(), arena);
  if (!ring.plan(block, arena)) return false;
  RingPasses<Shape> passes(block, ring, arena);
  return !arena.failed && pass(passes);
}

}  // namespace latentia::LATENTIA_ISA
