// Lindsten, Jordan and Schön, Particle Gibbs with ancestor sampling, 2014.
#pragma once

#include "expansion-map.h"

namespace latentia::LATENTIA_ISA {
namespace {

LATENTIA_INLINE double* numbersOf(Vec* vectors) { return reinterpret_cast<double*>(vectors); }

// Gaussian noise, factored over the entries that are present.
class Noise {
 public:
  Noise(int size, const double* covariance, Arena& arena)
      : size_(size),
        covariance_(covariance),
        lower_(take(arena, size * size)),
        inverses_(takeZeros(arena, static_cast<unsigned>(size))),
        errors_(take<Vec>(arena, size)) {}

  // A gap in `values` gets a zero row and column. Without values, none does. Returns whether any is present.
  bool factor(const double* values) {
    bool same = true, any = false;
    for (int i = 0; i < size_; i++) {
      const bool present = !values || values[i] == values[i];
      same &= present == (inverses_[i] != 0), any |= present;
    }
    for (int i = 0; !same && any && i < size_; i++) {
      const bool present = !values || values[i] == values[i];
      for (int j = 0; j <= i; j++) {
        double rest = present ? covariance_[i * size_ + j] : 0;
        for (int k = 0; k < j; k++) rest -= lower_[i * size_ + k] * lower_[j * size_ + k];
        lower_[i * size_ + j] = j < i ? rest * inverses_[j] : __builtin_sqrt(rest);
      }
      inverses_[i] = present ? 1 / lower_[i * size_ + i] : 0;
    }
    return any;
  }

  double lower(int i, int j) const { return lower_[i * size_ + j]; }

  // `out` = `base` + the log-density of `values` about each particle's mean, up to a constant.
  LATENTIA_INLINE void weigh(int vectors, const double* values, const Vec* means, const Vec* base, Vec* out) {
    for (int v = 0; v < vectors; v++) {
      Vec squares = {};
      for (int i = 0; i < size_; i++) {
        Vec error = inverses_[i] != 0 ? values[i] - means[i * vectors + v] : Vec{};
        for (int k = 0; k < i; k++) error -= lower(i, k) * errors_[k];
        errors_[i] = error *= inverses_[i];
        squares += error * error;
      }
      out[v] = squares < kInfinity ? base[v] - 0.5 * squares : -kInfinity;
    }
  }

 private:
  const int size_;
  const double* covariance_;
  double *lower_, *inverses_;
  Vec* errors_;
};

// Running sums of the weights, relative to the largest. Returns their total, or 0 if none has weight.
LATENTIA_INLINE double accumulate(int count, int vectors, const Vec* logWeights, Vec* sums) {
  Vec peaks = logWeights[0];
  for (int v = 1; v < vectors; v++) peaks = logWeights[v] > peaks ? logWeights[v] : peaks;
  double peak = peaks[0];
  LATENTIA_UNROLL
  for (int lane = 1; lane < kLanes; lane++) peak = larger(peak, peaks[lane]);
  if (LATENTIA_RARELY(!(peak > -kInfinity))) return 0;
  for (int v = 0; v < vectors; v++) {
    // Flushed to zero early, since some processors crawl on numbers below the normal range.
    const Vec gap = logWeights[v] - peak;
    const auto lost = gap < -340;
    sums[v] = lost ? 0 : exponential(lost ? 0 : gap);
  }
  double running = 0, *numbers = numbersOf(sums);
  for (int i = 0; i < count; i++) numbers[i] = running += numbers[i];
  return running;
}

// How many of the sums before the last are at most the point.
LATENTIA_INLINE int locate(int count, const double* sums, double point) {
  int low = 0;
  for (int left = count; left > 1; left -= left / 2) low += sums[low + left / 2 - 1] <= point ? left / 2 : 0;
  return low;
}

// The same for a vector of points. Among few particles, counting beats searching.
LATENTIA_INLINE VecBits locate(int count, const double* sums, Vec points) {
  VecBits found = {};
  if (count <= 10 * kLanes) {
    _Pragma("GCC unroll 4") for (int i = 0; i < count - 1; i++) found -= sums[i] <= points;
  } else {
    for (int lane = 0; lane < kLanes; lane++) found[lane] = locate(count, sums, points[lane]);
  }
  return found;
}

LATENTIA_INLINE Vec gather(const double* from, VecBits indices) {
  Vec out = {};
  LATENTIA_UNROLL
  for (int lane = 0; lane < kLanes; lane++) out[lane] = from[indices[lane]];
  return out;
}

int sweep(const ConditionalRows& job, Arena& arena) {
  const int count = job.particles, vectors = roundUp(count, kLanes) / kLanes, last = count - 1;
  const int states = job.transition.states, inputs = job.transition.inputs, outputs = job.observation.size;
  CloudMap transition(job.transition, arena), observation(job.observation, arena);
  Noise moveNoise(states, job.transitionNoise, arena), valueNoise(outputs, job.observationNoise, arena);
  Vec *cloud = take<Vec>(arena, states * vectors),
      *means = take<Vec>(arena, larger(states, outputs) * vectors);
  Vec *logWeights = take<Vec>(arena, vectors), *even = take<Vec>(arena, vectors);
  Vec *sums = take<Vec>(arena, vectors), *chances = take<Vec>(arena, vectors);
  if (arena.failed) return kOutOfMemory;
  moveNoise.factor(nullptr);
  VecBits isLast = {};
  isLast[last % kLanes] = -1;
  // The lanes past the last particle never have weight.
  for (int i = 0; i < vectors * kLanes; i++) numbersOf(even)[i] = i < count ? 0 : -kInfinity;
  for (int v = 0, at = 0; v < vectors; v++, at += kLanes) {
    logWeights[v] = loadSome(job.logWeights + at, count - at, -kInfinity);
    for (int j = 0; j < states; j++)
      cloud[j * vectors + v] = loadSome(job.cloud + j * count + at, count - at, 0);
  }

  for (ptrdiff_t row = 0; row < job.rows; row++) {
    const double *pinned = job.reference ? job.reference + row * states : nullptr,
                 *values = job.values + row * outputs;
    const double *uniforms = job.uniforms + row * count, *normals = job.normals + row * states * count;
    int32_t* parents = job.parents + row * count;
    if (inputs > 0 || row == 0) {
      transition.setInputs(job.inputs + row * inputs);
      observation.setInputs(job.inputs + row * inputs);
    }
    if (job.starts && row == 0) {
      for (int i = 0; i < count; i++) parents[i] = i;
    } else {
      const double sum = accumulate(count, vectors, logWeights, sums);
      if (sum == 0) return row;
      transition.evaluate(vectors, cloud, means);
      for (int v = 0, at = 0; v < vectors; v++, at += kLanes) {
        const VecBits found = locate(count, numbersOf(sums), loadSome(uniforms + at, count - at, 0) * sum);
        LATENTIA_UNROLL
        for (int lane = 0; lane < kLanes; lane++) {
          if (at + lane < count) parents[at + lane] = found[lane];
        }
        for (int j = 0; j < states; j++) {
          Vec x = gather(numbersOf(means + j * vectors), found);
          for (int k = 0; k <= j; k++)
            x += moveNoise.lower(j, k) * loadSome(normals + k * count + at, count - at, 0);
          cloud[j * vectors + v] = x;
        }
      }
      if (pinned) {
        moveNoise.weigh(vectors, pinned, means, logWeights, chances);
        const double chance = accumulate(count, vectors, chances, chances);
        if (chance == 0) return row;
        parents[last] = locate(count, numbersOf(chances), uniforms[last] * chance);
      }
    }
    for (int j = 0; j < states; j++) {
      Vec* column = cloud + j * vectors;
      if (pinned) column[vectors - 1] = isLast ? pinned[j] : column[vectors - 1];
      double* kept = job.clouds + (row * states + j) * count;
      for (int v = 0, at = 0; v < vectors; v++, at += kLanes) storeSome(kept + at, count - at, column[v]);
    }
    if (valueNoise.factor(values)) {
      observation.evaluate(vectors, cloud, means);
      valueNoise.weigh(vectors, values, means, even, logWeights);
    } else {
      for (int v = 0; v < vectors; v++) logWeights[v] = even[v];
    }
  }

  for (int v = 0, at = 0; v < vectors; v++, at += kLanes) {
    storeSome(job.logWeights + at, count - at, logWeights[v]);
    for (int j = 0; j < states; j++)
      storeSome(job.cloud + j * count + at, count - at, cloud[j * vectors + v]);
  }
  return job.rows;
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
