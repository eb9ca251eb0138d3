#include "sprint.h"

#include "interpreter.h"

namespace latentia::LATENTIA_ISA {
namespace {

constexpr int kMost = kLargestSprint;
constexpr double kPi = 3.14159265358979323846, kEpsilon = 0x1p-52, kFaintNoise = 1e-3;

typedef double Square[kMost][kMost];

struct Law {
  double mean[kMost];
  Square factor;
};

// The values are about mean + slope x (the law's standard normals) + noise, of which the lower triangle is
// set.
struct Linearisation {
  double mean[kMost];
  Square slope, noise;
};

LATENTIA_INLINE double wrap(double angle) {
  return angle - 2 * kPi * __builtin_floor(angle / (2 * kPi) + 0.5);
}

LATENTIA_INLINE double dot(const double* a, const double* b, int count) {
  double sum = 0;
  for (int i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

class Map {
 public:
  int prepare(const Sprint& job, const SprintMap& map, int size, const int32_t* angles, Arena& arena) {
    job_ = &job, map_ = &map, size_ = size, angles_ = angles;
    const bool bySigma = map.mode == MapMode::sigmaPoints;
    const int count = bySigma ? 2 * job.states + 1 : 1;
    const size_t pointsLength = job.states * count;
    const size_t outLength = (size + size * (size + 1) / 2 + (bySigma ? 0 : size * job.states)) * count;
    points_ = takeZeros(arena, pointsLength), out_ = takeZeros(arena, outLength);
    scalars_ = take(arena, map.program.scalarCount + 1);
    if (arena.failed) return kOutOfMemory;
    for (size_t i = 0; i < map.program.scalarCount; i++) scalars_[i] = map.program.scalars[i];
    return machine_.prepare(
        map.program, {count, count, false, points_, nullptr, nullptr, out_, pointsLength, 0, outLength},
        arena);
  }

  void setRow(const double* shared) {
    for (size_t i = 0; i < map_->program.scalarCount; i++) {
      const int place = map_->places[i];
      if (place > 0 && scalars_[i] != shared[place - 1]) scalars_[i] = shared[place - 1], isStale_ = true;
    }
  }

  template <int kStates>
  void linearise(const Law& law, Linearisation& to) {
    const int n = kStates ? kStates : job_->states;
    if (map_->mode == MapMode::sigmaPoints)
      bySigmaPoints(n, law, to);
    else
      byTangent(n, law, to);
  }

 private:
  LATENTIA_INLINE void byTangent(int n, const Law& law, Linearisation& to) {
    const bool isAffine = map_->mode == MapMode::affine;
    for (int j = 0; !isAffine && j < n; j++) points_[j] = law.mean[j];
    if (isStale_ || !isAffine) machine_.run(scalars_, {});
    isStale_ = false;
    const double *noise = out_ + size_, *jacobian = noise + size_ * (size_ + 1) / 2;
    for (int i = 0; i < size_; i++, jacobian += n) {
      to.mean[i] = out_[i] + (isAffine ? dot(jacobian, law.mean, n) : 0);
      for (int k = 0; k <= i; k++) to.noise[i][k] = *noise++;
      for (int c = 0; c < n; c++) {
        double sum = 0;
        for (int j = 0; j < n; j++) sum += jacobian[j] * law.factor[j][c];
        to.slope[i][c] = sum;
      }
    }
  }

  LATENTIA_INLINE void bySigmaPoints(int n, const Law& law, Linearisation& to) {
    const int count = 2 * n + 1;
    const double reach = job_->reach, half = 0.5 / reach;
    for (int i = 0; i < n; i++) {
      double* row = points_ + i * count;
      row[0] = law.mean[i];
      for (int j = 0; j < n; j++) {
        row[1 + j] = law.mean[i] + reach * law.factor[i][j];
        row[1 + n + j] = law.mean[i] - reach * law.factor[i][j];
      }
    }
    machine_.run(scalars_, {});
    Square bends;
    double shifts[kMost];
    const double* noise = out_ + size_ * count;
    for (int i = 0; i < size_; i++) {
      const double* row = out_ + i * count;
      double bent = 0;
      for (int j = 0; j < n; j++) {
        double up = row[1 + j] - row[0], down = row[1 + n + j] - row[0];
        if (angles_ && angles_[i] && __builtin_fabs(up) + __builtin_fabs(down) > kPi)
          up = wrap(up), down = wrap(down);
        to.slope[i][j] = (up - down) * half;
        bent += bends[i][j] = (up + down) * half;
      }
      shifts[i] = 2 * half * bent;
      to.mean[i] = row[0] + shifts[i];
      for (int k = 0; k <= i; k++, noise += count) {
        double change = 0;
        for (int point = 1; point < count; point++) change += noise[point] - noise[0];
        to.noise[i][k] = noise[0] + change * half / reach + dot(bends[i], bends[k], n) +
                         job_->shiftWeight * shifts[i] * shifts[k];
      }
    }
  }

  const Sprint* job_;
  const SprintMap* map_;
  const int32_t* angles_;
  int size_;
  bool isStale_ = true;
  double *points_, *out_, *scalars_;
  Interpreter machine_;
};

// A pivot that vanishes gives a zero column.
LATENTIA_INLINE void factorise(const Square& covariance, int size, Square& lower) {
  for (int i = 0; i < size; i++) {
    for (int j = 0; j < i; j++) {
      const double sum = covariance[i][j] - dot(lower[i], lower[j], j);
      lower[i][j] = sum == 0 || lower[j][j] == 0 ? 0 : sum / lower[j][j];
      lower[j][i] = 0;
    }
    const double rest = covariance[i][i] - dot(lower[i], lower[i], i);
    lower[i][i] = rest <= 1e-14 * covariance[i][i] && __builtin_isfinite(rest) ? 0 : __builtin_sqrt(rest);
  }
}

// Takes a row [noise, direction] to [deviation, 0].
struct Reflection {
  LATENTIA_INLINE Reflection(double noise, const double* direction, int n)
      : direction(direction),
        n(n),
        noise(noise),
        deviation(__builtin_sqrt(noise * noise + dot(direction, direction, n))),
        inverse(deviation == 0 ? 0 : 1 / deviation),
        shrink(deviation == 0 ? 0 : 1 / (deviation + noise)) {}

  // Reflects another row [own, row], and returns its new first entry.
  LATENTIA_INLINE double apply(double own, double* row) const {
    const double gain = (own * noise + dot(row, direction, n)) * inverse, amount = (own + gain) * shrink;
    for (int j = 0; j < n; j++) row[j] -= amount * direction[j];
    return gain;
  }

  const double* direction;
  int n;
  double noise, deviation, inverse, shrink;
};

// Makes the law that of the linearised values, with a triangular factor. Returns whether it is finite.
LATENTIA_INLINE bool become(int n, Linearisation& moved, Law& law) {
  factorise(moved.noise, n, law.factor);
  double sum = 0;
  for (int k = 0; k < n; k++) {
    const Reflection reflection(law.factor[k][k], moved.slope[k], n);
    for (int i = k + 1; i < n; i++) law.factor[i][k] = reflection.apply(law.factor[i][k], moved.slope[i]);
    sum += (law.mean[k] = moved.mean[k]) + (law.factor[k][k] = reflection.deviation);
  }
  return __builtin_isfinite(sum);
}

// Returns the log-density of the row, which is not finite if the row is not an ordinary one.
LATENTIA_INLINE double update(int n, const Sprint& job, const double* y, Linearisation& sight, Law& law,
                              int& size) {
  int seen[kMost];
  double errors[kMost];
  Square lower;
  size = 0;
  for (int k = 0; k < job.outputs; k++) {
    if (y[k] != y[k]) continue;
    const double error = y[k] - sight.mean[k];
    errors[size] = job.angles[k] && __builtin_fabs(error) > kPi ? wrap(error) : error;
    seen[size] = k;
    for (int j = 0; j <= size; j++) sight.noise[size][j] = sight.noise[k][seen[j]];
    size++;
  }
  factorise(sight.noise, size, lower);
  double logDensity = 0;
  for (int k = 0; k < size; k++) {
    const Reflection reflection(lower[k][k], sight.slope[seen[k]], n);
    if (!(reflection.noise >
          kFaintNoise * reflection.deviation + 8 * kEpsilon * __builtin_fabs(sight.mean[seen[k]])))
      return __builtin_nan("");
    const double whitened = errors[k] * reflection.inverse;
    for (int i = k + 1; i < size; i++)
      errors[i] -= whitened * reflection.apply(lower[i][k], sight.slope[seen[i]]);
    for (int i = 0; i < n; i++) law.mean[i] += whitened * reflection.apply(0, law.factor[i]);
    logDensity -= 0.5 * whitened * whitened + __builtin_log(reflection.deviation) + 0.91893853320467274178;
  }
  return logDensity;
}

LATENTIA_INLINE void save(int n, const Law& law, double* to) {
  for (int i = 0; i < n; i++) {
    to[i] = law.mean[i];
    for (int j = 0; j < n; j++) to[n + i * n + j] = law.factor[i][j];
  }
}

// With kStates 0, for any number of states.
template <int kStates>
int runRows(const Sprint& job, Map& transition, Map& observation) {
  const int n = kStates ? kStates : job.states, lawSize = n + n * n;
  Law law = {};
  Linearisation linear = {};
  for (int i = 0; i < n; i++) {
    law.mean[i] = job.law[i];
    for (int j = 0; j < n; j++) law.factor[i][j] = job.law[n + i * n + j];
  }
  for (ptrdiff_t row = 0; row < job.rows; row++) {
    transition.setRow(job.shared + row * job.width);
    observation.setRow(job.shared + row * job.width);
    if (job.transition.mode == MapMode::sigmaPoints) {
      for (int i = 0; i < n; i++) {
        linear.mean[i] = law.mean[i];
        for (int j = 0; j < n; j++) linear.slope[i][j] = law.factor[i][j], linear.noise[i][j] = 0;
      }
      become(n, linear, law);
    }
    for (int substep = 0; substep < job.substeps; substep++) {
      transition.linearise<kStates>(law, linear);
      if (!become(n, linear, law)) return row;
    }
    observation.linearise<kStates>(law, linear);
    int seen;
    const double logDensity = update(n, job, job.values + row * job.outputs, linear, law, seen);
    if (!__builtin_isfinite(logDensity)) return row;
    save(n, law, job.law);
    if (job.laws) save(n, law, job.laws + row * lawSize);
    job.law[lawSize] += logDensity, job.law[lawSize + 1] += seen;
  }
  return job.rows;
}

int run(const Sprint& job, Arena& arena) {
  Map transition, observation;
  if (transition.prepare(job, job.transition, job.states, nullptr, arena) != 0) return -1;
  if (observation.prepare(job, job.observation, job.outputs, job.angles, arena) != 0) return -1;
  constexpr decltype(&runRows<0>) bySize[] = {runRows<0>, runRows<1>, runRows<2>, runRows<3>, runRows<4>};
  return bySize[job.states <= 4 ? job.states : 0](job, transition, observation);
}

}  // namespace

const SprintKernels sprint = {run};

}  // namespace latentia::LATENTIA_ISA
