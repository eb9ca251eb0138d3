// The matrix algebra of a Kalman step, on a tableau [P | a]: a symmetric n x n matrix with the mean (and
// any further columns) to its right. One row operation then moves covariance and mean together. The
// backward pass keeps its adjoint [N | r] in the same form.
#pragma once

#include "kalman.h"
#include "product.h"

// Runs over a row, a vector at a time.
#define LATENTIA_ALONG(j, shape) for (int j = 0; j < (shape).stride(); j += (shape).kWidth)
// Runs over the states; with a size fixed at compile time the loop disappears.
#define LATENTIA_STATES(i, shape) for (int i = 0; i < (shape).states(); i++)

namespace latentia::LATENTIA_ISA {

template <class T>
LATENTIA_INLINE T* at(const PerStep<T>& array, int step) {
  return array.data + array.stride * step;
}

// A buffer that is a local array when its size is known, so that it can live in registers.
template <int Size>
struct Buffer {
  double data[Size] = {};
  LATENTIA_INLINE Buffer(Arena&, size_t) {}
  LATENTIA_INLINE operator double*() { return data; }
  LATENTIA_INLINE operator const double*() const { return data; }
};

template <>
struct Buffer<0> {
  double* data;
  Buffer(Arena& arena, size_t size) : data(takeZeros(arena, size)) {}
  LATENTIA_INLINE operator double*() const { return data; }
};

// Up to four states and one column: scalar code, fully unrolled.
template <int States>
struct Tiny {
  using Lane = double;
  using Row = Buffer<States + 1>;
  using Matrix = Buffer<States*(States + 1)>;
  static constexpr bool kTiny = true;
  static constexpr int kWidth = 1, kStates = States, kStride = States + 1;
  explicit Tiny(const KalmanBlock&) {}
  static constexpr int states() { return States; }
  static constexpr int columns() { return 1; }
  static constexpr int stride() { return States + 1; }
  static constexpr size_t size() { return States * (States + 1); }
  static LATENTIA_INLINE Lane get(const double* from) { return *from; }
};

// Rows padded with zeros to whole vectors. Stride 0 stands for one that is known only at run time.
template <int Stride>
struct Padded {
  using Lane = Vec;
  using Row = Buffer<0>;
  using Matrix = Buffer<0>;
  static constexpr bool kTiny = false;
  static constexpr int kWidth = kLanes, kStride = Stride;
  int stateCount, columnCount, paddedStride;
  explicit Padded(const KalmanBlock& block)
      : stateCount(block.states),
        columnCount(block.columns),
        paddedStride(roundUp(block.states + block.columns, kLanes)) {}
  int states() const { return stateCount; }
  int columns() const { return columnCount; }
  int stride() const { return Stride ? Stride : paddedStride; }
  // Zero rows at the bottom let whole tiles be transposed.
  size_t size() const { return static_cast<size_t>(roundUp(stateCount, kLanes)) * stride(); }
  static LATENTIA_INLINE Lane get(const double* from) { return load(from); }
};

// A reader of a row, by its offset j. It loads the row once if that fits the registers.
template <class Shape>
LATENTIA_INLINE auto inRegisters(const Shape& shape, const double* row) {
  if constexpr (Shape::kStride > 0) {
    typename Shape::Lane lanes[Shape::kStride / Shape::kWidth];
    LATENTIA_ALONG(j, shape) lanes[j / Shape::kWidth] = shape.get(row + j);
    return [=](int j) { return lanes[j / Shape::kWidth]; };
  } else {
    return [=](int j) { return load(row + j); };
  }
}

template <class Shape>
LATENTIA_INLINE double dot(const Shape& shape, const double* a, const double* b) {
  typename Shape::Lane sum = shape.get(a) * shape.get(b);
  const int end = Shape::kTiny ? shape.states() : shape.stride();
  for (int j = shape.kWidth; j < end; j += shape.kWidth) sum += shape.get(a + j) * shape.get(b + j);
  return total(sum);
}

// to += factor x from, along a row.
template <class Shape>
LATENTIA_INLINE void addRow(const Shape& shape, double* to, double factor, const double* from) {
  LATENTIA_ALONG(j, shape) store(to + j, shape.get(to + j) + factor * shape.get(from + j));
}

// out = sum over e < count of weights[e] x (row that starts at matrix + offset(e)), then finish(j, sum).
template <class Shape, class Offset, class Finish>
LATENTIA_INLINE void sumRows(const Shape& shape, int count, const double* weights, Offset offset,
                             const double* matrix, Finish finish) {
  using Lane = typename Shape::Lane;
  auto strip = [&](int first, auto& sum) __attribute__((always_inline)) {
    constexpr int kCount = sizeof(sum) / sizeof(Lane);
    LATENTIA_UNROLL
    for (int v = 0; v < kCount; v++)
      sum[v] = weights[0] * shape.get(matrix + offset(0) + first + v * shape.kWidth);
    int e = 1;
    // A second chain of sums halves the wait on a long row.
    if (!Shape::kTiny && count >= 4) {
      Lane other[kCount] = {};
      for (; e + 1 < count; e += 2) {
        const double *row = matrix + offset(e) + first, *next = matrix + offset(e + 1) + first;
        LATENTIA_UNROLL
        for (int v = 0; v < kCount; v++) {
          other[v] += weights[e] * shape.get(row + v * shape.kWidth);
          sum[v] += weights[e + 1] * shape.get(next + v * shape.kWidth);
        }
      }
      LATENTIA_UNROLL
      for (int v = 0; v < kCount; v++) sum[v] += other[v];
    }
    for (; e < count; e++) {
      const double* row = matrix + offset(e) + first;
      LATENTIA_UNROLL
      for (int v = 0; v < kCount; v++) sum[v] += weights[e] * shape.get(row + v * shape.kWidth);
    }
    LATENTIA_UNROLL
    for (int v = 0; v < kCount; v++) finish(first + v * shape.kWidth, sum[v]);
  };
  if constexpr (Shape::kStride > 0) {
    Lane sum[Shape::kStride / Shape::kWidth];
    strip(0, sum);
  } else {
    int first = 0;
    for (Lane sum[4]; first + 4 * kLanes <= shape.stride(); first += 4 * kLanes) strip(first, sum);
    for (Lane sum[1]; first < shape.stride(); first += kLanes) strip(first, sum);
  }
}

// out = weights' matrix, for n weights.
template <class Shape>
LATENTIA_INLINE void combine(const Shape& shape, const double* weights, const double* matrix, double* out) {
  sumRows(
      shape, shape.states(), weights, [&](int e) { return e * shape.stride(); }, matrix,
      [&](int j, auto sum) { store(out + j, sum); });
}

// A matrix with n columns that multiplies tableaux from the left: the transition or the observation.
template <class Shape, bool = Shape::kTiny>
class Operator {
 public:
  LATENTIA_INLINE Operator(const Shape&, int, Arena&) {}
  LATENTIA_INLINE void set(const double* matrix) { matrix_ = matrix; }
  LATENTIA_INLINE const double* row(int i) const { return matrix_ + i * Shape::kStates; }
  LATENTIA_INLINE double lane(int i, int j) const { return j < Shape::kStates ? row(i)[j] : 0; }
  template <class Visit>
  LATENTIA_INLINE void eachEntry(int i, Visit visit) const {
    for (int k = 0; k < Shape::kStates; k++) visit(k * Shape::stride(), row(i)[k]);
  }
  template <class Finish>
  LATENTIA_INLINE void rowTimes(const Shape& shape, int i, const double* matrix, Finish finish) const {
    sumRows(shape, shape.states(), row(i), [&](int e) { return e * shape.stride(); }, matrix, finish);
  }

 private:
  const double* matrix_ = nullptr;
};

// The padded form keeps each row twice: dense, and as a list of its non-zero entries.
template <class Shape>
class Operator<Shape, false> {
 public:
  Operator(const Shape& shape, int rows, Arena& arena)
      : rows_(rows),
        states_(shape.states()),
        stride_(shape.stride()),
        dense_(takeZeros(arena, static_cast<size_t>(rows) * stride_)),
        weights_(take(arena, static_cast<size_t>(rows) * states_)),
        offsets_(take<int>(arena, static_cast<size_t>(rows) * states_)),
        starts_(take<int>(arena, rows + 1)) {}

  void set(const double* matrix, bool transposed = false) {
    int count = 0;
    for (int i = 0; i < rows_; i++) {
      starts_[i] = count;
      for (int k = 0; k < states_; k++) {
        const double entry = transposed ? matrix[k * states_ + i] : matrix[i * states_ + k];
        dense_[i * stride_ + k] = entry;
        // A row of zeros keeps one entry, so that sums need no empty case.
        if (entry == 0 && (k + 1 < states_ || count > starts_[i])) continue;
        weights_[count] = entry;
        offsets_[count++] = k * stride_;
      }
    }
    starts_[rows_] = count;
  }

  int entries() const { return starts_[rows_]; }
  // The offset of the tableau row that row i copies, or -1 if it does more than that.
  int copied(int i) const {
    return starts_[i + 1] == starts_[i] + 1 && weights_[starts_[i]] == 1 ? offsets_[starts_[i]] : -1;
  }
  LATENTIA_INLINE const double* row(int i) const { return dense_ + i * stride_; }
  LATENTIA_INLINE Vec lane(int i, int j) const { return load(row(i) + j); }
  // Calls visit(offset of the tableau row, weight) for the entries of row i.
  template <class Visit>
  LATENTIA_INLINE void eachEntry(int i, Visit visit) const {
    for (int e = starts_[i]; e < starts_[i + 1]; e++) visit(offsets_[e], weights_[e]);
  }
  template <class Finish>
  LATENTIA_INLINE void rowTimes(const Shape& shape, int i, const double* matrix, Finish finish) const {
    const int first = starts_[i];
    sumRows(
        shape, starts_[i + 1] - first, weights_ + first, [&](int e) { return offsets_[first + e]; }, matrix,
        finish);
  }

 private:
  int rows_, states_, stride_;
  double* dense_;
  double* weights_;
  int* offsets_;
  int* starts_;
};

template <class Shape>
struct Tableau {
  const Shape shape;
  typename Shape::Matrix cells, turned;
  // 1 in the columns right of the square part, 1 in the first of them alone, and 1 in the square part.
  typename Shape::Row meanMask, firstMean, squareMask;

  LATENTIA_INLINE Tableau(const Shape& s, Arena& arena)
      : shape(s),
        cells(arena, s.size()),
        turned(arena, s.size()),
        meanMask(arena, s.stride()),
        firstMean(arena, s.stride()),
        squareMask(arena, s.stride()) {}

  LATENTIA_INLINE double* row(int i) { return cells + i * shape.stride(); }

  LATENTIA_INLINE void read(const double* compact) {
    const int n = shape.states(), width = n + shape.columns();
    LATENTIA_STATES(i, shape) {
      for (int j = 0; j < width; j++) row(i)[j] = compact[i * width + j];
      squareMask[i] = 1;
    }
    for (int j = n; j < width; j++) meanMask[j] = 1;
    firstMean[n] = 1;
  }

  LATENTIA_INLINE void write(double* compact) {
    const int width = shape.states() + shape.columns();
    LATENTIA_STATES(i, shape) for (int j = 0; j < width; j++) compact[i * width + j] = row(i)[j];
  }

  LATENTIA_INLINE void copyTo(double* padded) {
    LATENTIA_STATES(i, shape)
    LATENTIA_ALONG(j, shape) store(padded + i * shape.stride() + j, shape.get(row(i) + j));
  }

  // [P | a] -= m u / f. (m_i m_j) / f keeps P exactly symmetric, and the product need not wait for the
  // division.
  LATENTIA_INLINE void subtractGain(const double* gain, double precision) {
    const auto u = inRegisters(shape, gain);
    LATENTIA_STATES(i, shape) {
      double* to = row(i);
      const double m = gain[i];
      LATENTIA_ALONG(j, shape) store(to + j, shape.get(to + j) - (m * u(j)) * precision);
    }
  }

  // turned = the transpose of the square part of `matrix`, with zeros to its right.
  LATENTIA_INLINE void turn(const double* matrix) {
    const int stride = shape.stride();
    for (int i = 0; i < shape.states(); i += kLanes) {
      for (int j = 0; j < shape.states(); j += kLanes) {
        transposeTile(matrix + i * stride + j, stride, turned + j * stride + i, stride);
      }
    }
  }

  // Rounding leaves a skew part that no update damps, and that an unstable transition would blow up.
  LATENTIA_INLINE void symmetrise() {
    if constexpr (Shape::kTiny) {
      LATENTIA_STATES(i, shape) LATENTIA_STATES(j, shape) if (j < i) row(i)[j] = row(j)[i];
    } else {
      turn(cells);
      LATENTIA_STATES(i, shape) LATENTIA_ALONG(j, shape) {
        const Vec entry = load(row(i) + j);
        store(row(i) + j, 0.5 * (entry + load(turned + i * shape.stride() + j) + entry * load(meanMask + j)));
      }
    }
  }
};

// [P | a] <- [F P F' + Q | F a]. `half` is left holding F [P | a].
template <class Shape, bool = Shape::kTiny>
struct Sandwich {
  static constexpr int n = Shape::kStates;
  double matrix[n * n] = {}, noise[n * n] = {};
  typename Shape::Matrix half;

  LATENTIA_INLINE Sandwich(const Shape& shape, Arena& arena) : half(arena, shape.size()) {}
  LATENTIA_INLINE void set(const double* F, bool transposed) {
    for (int i = 0; i < n; i++) {
      for (int k = 0; k < n; k++) matrix[i * n + k] = transposed ? F[k * n + i] : F[i * n + k];
    }
  }
  LATENTIA_INLINE void setNoise(const double* Q) {
    for (int i = 0; i < n * n; i++) noise[i] = Q[i];
  }
  template <class Visit>
  LATENTIA_INLINE void eachEntry(int i, Visit visit) const {
    for (int k = 0; k < n; k++) visit(k * (n + 1), matrix[i * n + k]);
  }
  LATENTIA_INLINE void apply(Tableau<Shape>& tableau, bool) {
    LATENTIA_UNROLL
    for (int i = 0; i < n; i++) combine(tableau.shape, matrix + i * n, tableau.cells, half + i * (n + 1));
    LATENTIA_UNROLL
    for (int i = 0; i < n; i++) {
      LATENTIA_UNROLL
      for (int j = 0; j <= i; j++) {
        double sum = noise[i * n + j];
        for (int k = 0; k < n; k++) sum += half[i * (n + 1) + k] * matrix[j * n + k];
        tableau.row(i)[j] = tableau.row(j)[i] = sum;
      }
      tableau.row(i)[n] = half[i * (n + 1) + n];
    }
  }
};

template <class Shape>
struct Sandwich<Shape, false> {
  const Shape shape;
  Operator<Shape> matrix;
  Buffer<0> noise, half;
  // Rows of F that do more than copy a state. Only their crossings can come out unsymmetric.
  int* mixing;
  // For the other rows, the offsets of source and target.
  struct Copy {
    ptrdiff_t from, to;
  }* copies;
  int mixingCount = 0, copyCount = 0;
  bool isDense = false, isTame = false;
  int unmended = 0;

  Sandwich(const Shape& s, Arena& arena)
      : shape(s),
        matrix(s, s.states(), arena),
        noise(arena, s.size()),
        half(arena, s.size()),
        mixing(take<int>(arena, s.states())),
        copies(take<Copy>(arena, s.states())) {}

  void set(const double* F, bool transposed) {
    matrix.set(F, transposed);
    mixingCount = copyCount = 0;
    LATENTIA_STATES(i, shape) {
      if (matrix.copied(i) < 0) {
        mixing[mixingCount++] = i;
      } else {
        copies[copyCount++] = {matrix.copied(i), i * shape.stride()};
      }
    }
    isTame = matrix.entries() <= 3 * shape.states();
    for (int i = 0; i < shape.states() * shape.states(); i++) isTame &= __builtin_fabs(F[i]) <= 1;
    isDense = shape.states() > 8 && 5 * matrix.entries() > 2 * shape.states() * shape.states();
  }
  void setNoise(const double* Q) {
    LATENTIA_STATES(i, shape)
    LATENTIA_STATES(j, shape) noise[i * shape.stride() + j] = Q[i * shape.states() + j];
  }
  template <class Visit>
  LATENTIA_INLINE void eachEntry(int i, Visit visit) const {
    matrix.eachEntry(i, visit);
  }

  // Calls put(offset, j, entries) for all of F x source. Copies go first, as nothing waits on them.
  template <class Put>
  LATENTIA_INLINE void sparseProduct(const double* source, Put put) const {
    for (int c = 0; c < copyCount; c++) {
      const Copy copy = copies[c];
      LATENTIA_ALONG(j, shape) put(copy.to, j, load(source + copy.from + j));
    }
    for (int m = 0; m < mixingCount; m++) {
      const ptrdiff_t to = mixing[m] * shape.stride();
      matrix.rowTimes(shape, mixing[m], source, [&](int j, Vec sum) { put(to, j, sum); });
    }
  }

  LATENTIA_INLINE void apply(Tableau<Shape>& tableau, bool wasSymmetric) {
    const int n = shape.states(), stride = shape.stride();
    double *const cells = tableau.cells, *const left = half;
    const double* const added = noise;
    const auto meanMask = inRegisters(shape, tableau.meanMask);
    auto finish = [&](ptrdiff_t at, int j, Vec sum) {
      store(cells + at + j, sum + (load(added + at + j) + load(left + at + j) * meanMask(j)));
    };
    if (isDense) {
      multiplyPadded(n, stride, n, matrix.row(0), stride, 1, cells, stride, left, stride);
      tableau.turn(left);
      multiplyPadded(n, stride, n, matrix.row(0), stride, 1, tableau.turned, stride, cells, stride);
      LATENTIA_STATES(i, shape) LATENTIA_ALONG(j, shape) finish(i * stride, j, load(cells + i * stride + j));
    } else {
      sparseProduct(cells, [&](ptrdiff_t at, int j, Vec sum) { store(left + at + j, sum); });
      tableau.turn(left);
      sparseProduct(tableau.turned, finish);
    }
    // Where F can hardly magnify it, the adjoint's skew part may be left for a few steps.
    if (!wasSymmetric && isTame && ++unmended % 4) return;
    if (!wasSymmetric || mixingCount * mixingCount * kLanes > 2 * n * stride) return tableau.symmetrise();
    for (int a = 1; a < mixingCount; a++) {
      for (int b = 0; b < a; b++)
        cells[mixing[a] * stride + mixing[b]] = cells[mixing[b] * stride + mixing[a]];
    }
  }
};

}  // namespace latentia::LATENTIA_ISA
