// An expansion's value over a cloud, with a particle in each lane.
#pragma once

#include "expansion.h"
#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

// The sine and cosine of a number of quarter turns.
LATENTIA_INLINE void turn(Vec quarters, Vec& sine, Vec& cosine) {
  constexpr auto f = inverseFactorial;
  constexpr double kSine[] = {1, -f(3), f(5), -f(7), f(9), -f(11), f(13), -f(15)};
  constexpr double kCosine[] = {1, -f(2), f(4), -f(6), f(8), -f(10), f(12), -f(14), f(16)};
  const Vec rounded = quarters + kRounder;
  const Vec angle = (quarters - (rounded - kRounder)) * 1.5707963267948966, square = angle * angle;
  const Vec s = angle * polynomial(square, kSine), c = polynomial(square, kCosine);
  const VecWords whole = bitsOf(rounded), swap = (bitsOf(s) ^ bitsOf(c)) & -(whole & 1);
  sine = fromBits(bitsOf(s) ^ swap ^ (whole >> 1 << 63));
  cosine = fromBits(bitsOf(c) ^ swap ^ ((whole + 1) >> 1 << 63));
}

// One axis's waves at `Vectors` vectors of points, by w[j + 1] = 2 cos(angle) w[j] - w[j - 1].
template <int Vectors>
LATENTIA_INLINE void writeWaves(bool cosines, int count, const double* box, const Vec* x, Vec* out,
                                ptrdiff_t stride) {
  const double inverse = 1 / box[1], scale = __builtin_sqrt(inverse);
  Vec twice[Vectors], wave[Vectors], before[Vectors];
  LATENTIA_UNROLL
  for (int v = 0; v < Vectors; v++) {
    Vec sine, cosine;
    turn((x[v] - box[0]) * inverse + 1, sine, cosine);
    twice[v] = 2 * cosine, wave[v] = cosines ? broadcast(1) : sine * scale,
    before[v] = cosines ? cosine : Vec{};
  }
  for (int j = 0; j < count; j++, out += stride) {
    LATENTIA_UNROLL
    for (int v = 0; v < Vectors; v++) {
      const Vec next = twice[v] * wave[v] - before[v];
      out[v] = before[v] = wave[v], wave[v] = next;
    }
  }
}

// All products of the axes' waves, at the vector of points whose coordinates `read` gives.
template <class Read>
LATENTIA_INLINE void writeProducts(bool cosines, const WaveAxes& a, Read read, Vec* waves, Vec* out) {
  out[0] = broadcast(1);
  for (int k = 0, filled = 1; k < a.axes; k++) {
    const int count = a.pairs[2 * k + 1];
    const Vec x = read(a.pairs[2 * k]);
    writeWaves<1>(cosines, count, a.boxes + 2 * k, &x, k == 0 ? out : waves, 1);
    // Backwards, so that the products can overwrite their factors.
    for (int i = filled - 1; k > 0 && i >= 0; i--) {
      const Vec factor = out[i];
      for (int j = 0; j < count; j++) out[i * count + j] = factor * waves[j];
    }
    filled *= count;
  }
}

class CloudMap {
 public:
  CloudMap(const Expansion& map, Arena& arena) : map_(map) {
    size_t ofInputs = 1, ofStates = 1, all = 0;
    for (int b = 0; b < map.blockCount; b++) {
      ofInputs = larger<size_t>(ofInputs, map.blocks[b].ofInputs.products);
      ofStates = larger<size_t>(ofStates, map.blocks[b].ofStates.products);
      all += map.blocks[b].ofStates.products;
    }
    waves_ = take<Vec>(arena, larger(ofInputs, ofStates * kMostVectors));
    shared_ = take<Vec>(arena, ofInputs);
    sums_ = take<Vec>(arena, map.size * ofStates * kMostVectors);
    folded_ = take(arena, map.size * all);
    offsets_ = take(arena, map.size);
  }

  // Sums out what all particles share.
  void setInputs(const double* inputs) {
    const int width = map_.states + map_.inputs + 1;
    for (int i = 0; i < map_.size; i++) {
      const double* row = map_.affine + i * width + map_.states;
      double sum = row[map_.inputs];
      for (int k = 0; k < map_.inputs; k++) sum += row[k] * inputs[k];
      offsets_[i] = sum;
    }
    const double* weights = map_.weights;
    double* folded = folded_;
    for (int b = 0; b < map_.blockCount; b++) {
      const WaveAxes& axes = map_.blocks[b].ofInputs;
      const ptrdiff_t length = map_.size * map_.blocks[b].ofStates.products;
      if (axes.axes > 0) {
        writeProducts(false, axes, [=](int k) { return broadcast(inputs[k]); }, waves_, shared_);
        fold(axes.products, length, weights, folded);
      }
      weights += axes.products * length, folded += length;
    }
  }

  // Each column of `cloud` and of `out` is `vectors` long.
  void evaluate(int vectors, const Vec* cloud, Vec* out) {
    for (int first = 0; first < vectors; first += kMostVectors) {
      const Vec* from = cloud + first;
      Vec* to = out + first;
      switch (smaller(vectors - first, kMostVectors)) {
        case 1:
          strip<1>(vectors, from, to);
          break;
        case 2:
          strip<2>(vectors, from, to);
          break;
        case 3:
          strip<3>(vectors, from, to);
          break;
        case 4:
          strip<4>(vectors, from, to);
          break;
        default:
          strip<5>(vectors, from, to);
      }
    }
  }

  // The waves of this many vectors advance together in registers, which hides the recurrence's delay.
  static constexpr int kMostVectors = 5;

 private:
  void fold(int count, ptrdiff_t length, const double* weights, double* out) const {
    ptrdiff_t i = 0;
    for (; i + 4 * kLanes <= length; i += 4 * kLanes) {
      Vec sum[4] = {};
      for (int j = 0; j < count; j++) {
        LATENTIA_UNROLL
        for (int v = 0; v < 4; v++) sum[v] += shared_[j] * load(weights + j * length + i + v * kLanes);
      }
      LATENTIA_UNROLL
      for (int v = 0; v < 4; v++) store(out + i + v * kLanes, sum[v]);
    }
    for (; i < length; i++) {
      double sum = 0;
      for (int j = 0; j < count; j++) sum += shared_[j][0] * weights[j * length + i];
      out[i] = sum;
    }
  }

  // Sums `count` terms into each of `rows` rows, where the terms are weights or the sums of a later axis.
  template <int Vectors, int Rows, class Term>
  LATENTIA_INLINE void contract(int first, int rows, int count, Term term) {
    const Vec* waves = waves_;
    Vec* sums = sums_;
    for (; first + Rows <= rows; first += Rows) {
      Vec sum[Rows][Vectors] = {};
      for (ptrdiff_t j = 0; j < count; j++) {
        LATENTIA_UNROLL
        for (int v = 0; v < Vectors; v++) {
          LATENTIA_UNROLL
          for (ptrdiff_t r = 0; r < Rows; r++)
            sum[r][v] += term((first + r) * count + j, v) * waves[j * Vectors + v];
        }
      }
      LATENTIA_UNROLL
      for (int r = 0; r < Rows; r++) {
        LATENTIA_UNROLL
        for (int v = 0; v < Vectors; v++) sums[(first + r) * Vectors + v] = sum[r][v];
      }
    }
    if constexpr (Rows > 1) contract<Vectors, 1>(first, rows, count, term);
  }

  template <int Vectors>
  void strip(ptrdiff_t stride, const Vec* cloud, Vec* out) {
    const int size = map_.size, width = map_.states + map_.inputs + 1;
    for (int i = 0; i < size; i++) {
      Vec sum[Vectors];
      LATENTIA_UNROLL
      for (int v = 0; v < Vectors; v++) sum[v] = broadcast(offsets_[i]);
      for (int k = 0; k < map_.states; k++) {
        const double slope = map_.affine[i * width + k];
        if (slope == 0) continue;
        LATENTIA_UNROLL
        for (int v = 0; v < Vectors; v++) sum[v] += slope * cloud[k * stride + v];
      }
      LATENTIA_UNROLL
      for (int v = 0; v < Vectors; v++) out[i * stride + v] = sum[v];
    }
    const double *given = map_.weights, *folded = folded_;
    const Vec* sums = sums_;
    for (int b = 0; b < map_.blockCount; b++) {
      const WaveAxes &shared = map_.blocks[b].ofInputs, &own = map_.blocks[b].ofStates;
      const double* weights = shared.axes > 0 ? folded : given;
      int rows = size * own.products;
      given += shared.products * rows, folded += rows;
      for (int k = own.axes - 1; k >= 0; k--) {
        const int count = own.pairs[2 * k + 1];
        writeWaves<Vectors>(false, count, own.boxes + 2 * k, cloud + own.pairs[2 * k] * stride, waves_,
                            Vectors);
        rows /= count;
        if (k == own.axes - 1)
          contract<Vectors, Vectors <= 3 || kLanes == 8 ? 4 : 2>(
              0, rows, count, [=](ptrdiff_t at, int) { return weights[at]; });
        else
          contract<Vectors, 1>(0, rows, count, [=](ptrdiff_t at, int v) { return sums[at * Vectors + v]; });
      }
      for (int i = 0; i < size; i++) {
        LATENTIA_UNROLL
        for (int v = 0; v < Vectors; v++)
          out[i * stride + v] += own.axes > 0 ? sums[i * Vectors + v] : broadcast(weights[i]);
      }
    }
  }

  const Expansion map_;
  Vec *waves_, *shared_, *sums_;
  double *folded_, *offsets_;
};

}  // namespace
}  // namespace latentia::LATENTIA_ISA
