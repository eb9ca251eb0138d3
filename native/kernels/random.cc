#include "draws.h"
#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

void fill(Law law, const RandomKey& key, uint32_t first, int count, double a, double b, double* out) {
  if (law == kUniform) return fillUniform(key, first, count, out);
  if (law == kNormal) return fillNormal(key, first, count, out);
  for (int i = 0; i < count; i++) {
    out[i] = law == kGamma     ? drawGamma(key, first + i, a)
             : law == kPoisson ? drawPoisson(key, first + i, a)
                               : drawBinomial(key, first + i, a, b);
  }
}

void map(bool takeLog, int count, const double* from, double* to) {
  for (ptrdiff_t i = 0; i < count; i += kLanes) {
    const Vec x = loadSome(from + i, count - i, 1);
    storeSome(to + i, count - i, takeLog ? logarithm(x) : exponential(x));
  }
}

int weigh(int count, const double* logWeights, double* weights, double* summary) {
  Vec peaks[2] = {broadcast(-kInfinity), broadcast(-kInfinity)};
  for (ptrdiff_t i = 0; i < count; i += 2 * kLanes) {
    for (int half = 0; half < 2 && i + half * kLanes < count; half++) {
      const Vec x = loadSome(logWeights + i + half * kLanes, count - i - half * kLanes, -kInfinity);
      peaks[half] = x > peaks[half] ? x : peaks[half];
    }
  }
  double peak = -kInfinity;
  for (int lane = 0; lane < kLanes; lane++) peak = larger(peak, larger(peaks[0][lane], peaks[1][lane]));
  const double shift = peak > -kInfinity ? peak : 0;
  Vec sums = {}, squares = {};
  for (ptrdiff_t i = 0; i < count; i += kLanes) {
    const Vec gap = loadSome(logWeights + i, count - i, -kInfinity) - shift;
    // Flushed to zero early, since some processors crawl on numbers below the normal range.
    const auto lost = gap < -340;
    const Vec w = lost ? 0 : exponential(lost ? 0 : gap);
    storeSome(weights + i, count - i, w);
    sums += w, squares += w * w;
  }
  const double sum = total(sums);
  summary[0] = peak + __builtin_log(sum), summary[1] = sum > 0 ? sum * sum / total(squares) : 0,
  summary[2] = sum;
  for (int i = 0; sum != sum && i < count; i++) {
    if (!(logWeights[i] < kInfinity)) return i;
  }
  return -1;
}

struct Weights {
  const double* values;
  int first, last;  // The outermost positive ones.
  double sum;
};

int measure(const double* values, int size, Weights& out) {
  Vec sums[2] = {}, least = {};
  ptrdiff_t i = 0;
  for (; i + 2 * kLanes <= size; i += 2 * kLanes) {
    const Vec a = load(values + i), b = load(values + i + kLanes), lower = a < b ? a : b;
    sums[0] += a, sums[1] += b, least = lower < least ? lower : least;
  }
  double sum = total(sums[0] + sums[1]), negative = total(least);
  for (; i < size; i++) sum += values[i], negative = smaller(negative, values[i]);
  if (negative < 0 || !(sum > 1e-290 && sum < 1e290)) {
    for (int j = 0; j < size; j++) {
      if (!(values[j] >= 0 && values[j] < kInfinity)) return j;
    }
    return kBadTotal;
  }
  out = {values, 0, size - 1, sum};
  while (out.first < out.last && values[out.first] == 0) out.first++;
  while (out.first < out.last && values[out.last] == 0) out.last--;
  return -1;
}

void runningMaximum(int32_t* values, int count) {
  int j = 0;
#if LATENTIA_LANES == 8
  typedef int32_t Indices __attribute__((vector_size(64), aligned(4)));
  auto higher = [](Indices a, Indices b) { return a > b ? a : b; };
  for (Indices carried = {}; j + 16 <= count; j += 16) {
    Indices v = *reinterpret_cast<Indices*>(values + j);
    v = higher(v, __builtin_shufflevector(v, v, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14));
    v = higher(v, __builtin_shufflevector(v, v, 0, 1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13));
    v = higher(v, __builtin_shufflevector(v, v, 0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11));
    v = higher(v, __builtin_shufflevector(v, v, 0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7));
    *reinterpret_cast<Indices*>(values + j) = higher(v, carried);
    carried = higher(carried, Indices{} + v[15]);
  }
#endif
  for (int32_t latest = j > 0 ? values[j - 1] : 0; j < count; j++)
    values[j] = latest = larger(latest, values[j]);
}

// Without a branch: each index is written where its offspring begin, over any before it that have none,
// and a running maximum fills the rest. `begin(x)` counts the points below x, on a scale of 0 to count.
template <class Begin>
LATENTIA_INLINE void scatter(const Weights& w, int count, int32_t* ancestors, Begin begin) {
  __builtin_memset(ancestors, 0, count * sizeof(int32_t));
  ancestors[0] = w.first;
  const double scale = count / w.sum;
  double running = 0;
  for (int i = w.first; i < w.last; i++) {
    running += w.values[i];
    const uint64_t at = begin(running * scale);
    if (LATENTIA_RARELY(at >= static_cast<uint64_t>(count))) break;
    ancestors[at] = i + 1;
  }
  runningMaximum(ancestors, count);
}

// Sorted uniforms are the running sums of exponentials, so one merge finds every ancestor.
void merge(const Weights& w, int count, const double* uniforms, int32_t* ancestors, double* spacings) {
  map(true, count + 1, uniforms, spacings);
  for (int j = 0; j < count; j++) spacings[j + 1] += spacings[j];
  const double scale = w.sum / spacings[count];
  double running = w.values[w.first];
  for (int j = 0, i = w.first; j < count; j++) {
    while (running <= spacings[j] * scale && i < w.last) running += w.values[++i];
    ancestors[j] = i;
  }
}

void pick(Scheme scheme, const Weights& w, int count, const double* uniforms, int32_t* ancestors,
          double* spacings) {
  if (count == 0) return;
  if (scheme == kSystematic) {
    const double lead = uniforms[0] > 0 && uniforms[0] < 1 ? 1 - uniforms[0] : 0;
    scatter(w, count, ancestors, [=](double x) { return static_cast<int64_t>(x + lead); });
  } else if (scheme == kStratified || scheme == kResidualStratified) {
    scatter(w, count, ancestors, [=](double x) {
      const int64_t cell = static_cast<int64_t>(x);
      return cell + (uniforms[smaller<uint64_t>(cell, count)] < x - static_cast<double>(cell));
    });
  } else {
    merge(w, count, uniforms, ancestors, spacings);
  }
}

int resample(Scheme scheme, int size, int count, const double* weights, const double* uniforms,
             int32_t* ancestors, Arena& arena) {
  double* spacings = take(arena, scheme == kMultinomial || scheme == kResidual ? count + size_t{1} : 0);
  double* residues = take(arena, scheme >= kResidual ? size : 0);
  if (arena.failed) return kOutOfMemory;
  Weights w;
  if (const int fault = measure(weights, size, w); fault != -1) return fault;
  int placed = 0;
  if (scheme >= kResidual) {
    for (int i = 0; i < size; i++) {
      const double expected = weights[i] * (count / w.sum);
      // A share that is whole but for rounding counts as whole.
      const int sure = static_cast<int>(smaller<double>(count - placed, larger(0.0, expected * (1 + 1e-14))));
      for (int copy = 0; copy < sure; copy++) ancestors[placed++] = i;
      residues[i] = larger(expected - sure, 0.0);
    }
    measure(residues, size, w);
  }
  pick(scheme, w, count - placed, uniforms, ancestors + placed, spacings);
  return -1;
}

}  // namespace

const RandomKernels random = {fill, map, weigh, resample};

}  // namespace latentia::LATENTIA_ISA
