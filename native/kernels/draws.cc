// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, Parallel random numbers: as easy as 1, 2, 3, 2011), with the
// seed as its key and (index, 4096 slot + attempt, step, stream) as its counter.
#include "draws.h"

#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

// The product of the low 32 bits and a constant.
LATENTIA_INLINE uint64_t widen(uint64_t word, uint64_t factor) { return (word & 0xffffffff) * factor; }
LATENTIA_INLINE VecWords widen(VecWords words, uint64_t factor) {
#if LATENTIA_LANES == 8
  return (VecWords)_mm512_maskz_mul_epu32(0xff, (__m512i)words, _mm512_set1_epi64(factor));
#elif LATENTIA_LANES == 4
  return (VecWords)_mm256_mul_epu32((__m256i)words, _mm256_set1_epi64x(factor));
#elif defined(__SSE2__)
  return (VecWords)_mm_mul_epu32((__m128i)words, _mm_set1_epi64x(factor));
#else
  return (words & 0xffffffff) * factor;
#endif
}

template <class Words>
struct Bits {
  Words first, second;
};

// Each 32-bit word rides in the low half of 64 bits; the high halves hold junk that is never used.
template <int Ways, class Words>
LATENTIA_INLINE void philox(const RandomKey& key, const Words (&index)[Ways], uint32_t attempt,
                            Bits<Words> (&out)[Ways]) {
  Words w[Ways][4];
  LATENTIA_UNROLL
  for (int way = 0; way < Ways; way++) {
    w[way][0] = index[way], w[way][1] = Words{} + ((key.slot << 12) + attempt);
    w[way][2] = Words{} + key.step, w[way][3] = Words{} + key.stream;
  }
  LATENTIA_UNROLL
  for (uint64_t round = 0; round < 10; round++) {
    const uint64_t low = key.seed + round * 0x9e3779b9, high = (key.seed >> 32) + round * 0xbb67ae85;
    LATENTIA_UNROLL
    for (auto& x : w) {
      const Words left = widen(x[0], 0xd2511f53), right = widen(x[2], 0xcd9e8d57);
      x[0] = (right >> 32) ^ x[1] ^ low, x[1] = right;
      x[2] = (left >> 32) ^ x[3] ^ high, x[3] = left;
    }
  }
  LATENTIA_UNROLL
  for (int way = 0; way < Ways; way++) {
    out[way] = {w[way][0] << 32 | (w[way][1] & 0xffffffff), w[way][2] << 32 | (w[way][3] & 0xffffffff)};
  }
}

// The middle of one of 2^52 equal cells, by the top bits.
LATENTIA_INLINE Vec uniform(VecWords bits) {
  return fromBits(bits >> 12 | 0x3ff0000000000000ull) - (1 - 0x1p-53);
}
LATENTIA_INLINE double uniform(uint64_t bits) { return (static_cast<double>(bits >> 12) + 0.5) * 0x1p-52; }

// Box and Muller's pair. The angle is drawn within an eighth of a turn either way, where short series
// serve, and two further bits reflect it onto the whole circle.
LATENTIA_INLINE void normalPair(Bits<VecWords> bits, Vec& a, Vec& b) {
  constexpr auto f = inverseFactorial;
  constexpr double kSine[] = {1, -f(3), f(5), -f(7), f(9), -f(11), f(13), -f(15)};
  constexpr double kCosine[] = {1, -f(2), f(4), -f(6), f(8), -f(10), f(12), -f(14), f(16)};
  const Vec radius = squareRoot(-2 * logOfNormal(uniform(bits.first)));
  const Vec angle = (uniform(bits.second) - 0.5) * 1.5707963267948966, square = angle * angle;
  const Vec sine = radius * (angle * polynomial(square, kSine));
  const Vec cosine = fromBits(bitsOf(radius * polynomial(square, kCosine)) ^ bits.second << 63);
  const auto swapped = (bits.second & 2) != 0;
  a = swapped ? sine : cosine, b = swapped ? cosine : sine;
}

LATENTIA_INLINE void storePairs(double* out, ptrdiff_t room, Vec a, Vec b) {
#if LATENTIA_LANES == 8
  storeSome(out, room, __builtin_shufflevector(a, b, 0, 8, 1, 9, 2, 10, 3, 11));
  if (room > kLanes)
    storeSome(out + kLanes, room - kLanes, __builtin_shufflevector(a, b, 4, 12, 5, 13, 6, 14, 7, 15));
#elif LATENTIA_LANES == 4
  storeSome(out, room, __builtin_shufflevector(a, b, 0, 4, 1, 5));
  if (room > kLanes) storeSome(out + kLanes, room - kLanes, __builtin_shufflevector(a, b, 2, 6, 3, 7));
#else
  storeSome(out, room, __builtin_shufflevector(a, b, 0, 2));
  if (room > kLanes) storeSome(out + kLanes, room - kLanes, __builtin_shufflevector(a, b, 1, 3));
#endif
}

// One counter gives elements 2i and 2i + 1. Several counters advance together, to hide the multiplier's
// delay.
template <bool Normal>
LATENTIA_INLINE void fillPairs(const RandomKey key, uint32_t first, ptrdiff_t count, double* out) {
  constexpr int kWays = kLanes == 8 ? 4 : 2;
  VecWords index[kWays];
  for (int i = 0; i < kWays * kLanes; i++) index[i / kLanes][i % kLanes] = first / 2 + i;
  for (ptrdiff_t done = 0; done < count; done += 2 * kWays * kLanes) {
    Bits<VecWords> bits[kWays];
    philox(key, index, 0, bits);
    LATENTIA_UNROLL
    for (int way = 0; way < kWays; way++) {
      const ptrdiff_t at = done + 2 * way * kLanes;
      if (at >= count) return;
      Vec a = uniform(bits[way].first), b = uniform(bits[way].second);
      if constexpr (Normal) normalPair(bits[way], a, b);
      storePairs(out + at, count - at, a, b);
      index[way] += kWays * kLanes;
    }
  }
}

// The pairs of uniforms that one element of a rejection sampler uses up.
class Attempts {
 public:
  double u, v;
  Attempts(const RandomKey& key, uint32_t index) : key_(key), index_(index) {}
  void next() {
    Bits<uint64_t> bits[1];
    philox(key_, {index_}, ++attempt_, bits);
    u = uniform(bits[0].first), v = uniform(bits[0].second);
  }

 private:
  const RandomKey& key_;
  const uint64_t index_;
  uint32_t attempt_ = 0;
};

double logFactorial(double k) { return logGamma(broadcast(k + 1))[0]; }

// Walks up from 0 through masses that start at `mass` and change by ratio(k).
template <class Ratio>
double invert(Attempts& attempts, double mass, Ratio ratio) {
  for (;;) {
    attempts.next();
    double left = attempts.u, here = mass;
    for (double k = 0; here > 0; here *= ratio(k++)) {
      if ((left -= here) <= 0) return k;
    }
  }
}

}  // namespace

void fillUniform(const RandomKey& key, uint32_t first, int count, double* out) {
  fillPairs<false>(key, first, count, out);
}

void fillNormal(const RandomKey& key, uint32_t first, int count, double* out) {
  fillPairs<true>(key, first, count, out);
}

// Marsaglia and Tsang, A simple method for generating gamma variables, 2000.
double drawGamma(const RandomKey& key, uint32_t index, double shape) {
  if (!(shape > 0 && shape < kInfinity)) return kNaN;
  const double d = shape + (shape < 1 ? 1 : 0) - 1. / 3, c = 1 / __builtin_sqrt(9 * d);
  for (Attempts attempts(key, index);;) {
    attempts.next();
    const double z =
        __builtin_sqrt(-2 * __builtin_log(attempts.u)) * __builtin_cos(6.283185307179586 * attempts.v);
    const double root = 1 + c * z, cube = root * root * root;
    attempts.next();
    if (root <= 0) continue;
    if (attempts.u >= 1 - 0.0331 * z * z * z * z &&
        __builtin_log(attempts.u) >= z * z / 2 + d * (1 - cube + __builtin_log(cube)))
      continue;
    return d * cube * (shape < 1 ? __builtin_pow(attempts.v, 1 / shape) : 1);
  }
}

// Hormann, The transformed rejection method for generating Poisson random variables, 1993.
double drawPoisson(const RandomKey& key, uint32_t index, double rate) {
  if (!(rate >= 0 && rate < kInfinity)) return kNaN;
  Attempts attempts(key, index);
  if (rate < 10) return invert(attempts, __builtin_exp(-rate), [=](double k) { return rate / (k + 1); });
  const double b = 0.931 + 2.53 * __builtin_sqrt(rate), a = -0.059 + 0.02483 * b;
  for (;;) {
    attempts.next();
    const double u = attempts.u - 0.5, edge = 0.5 - __builtin_fabs(u);
    const double k = __builtin_floor((2 * a / edge + b) * u + rate + 0.43);
    if (edge >= 0.07 && attempts.v <= 0.9277 - 3.6224 / (b - 2)) return k;
    if (k < 0) continue;
    const double height = attempts.v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b);
    // Past 1e11 the terms of the exact mass cancel to fewer digits than the normal law has right.
    const double logMass =
        rate < 1e11 ? k * __builtin_log(rate) - rate - logFactorial(k)
                    : -0.5 * ((k - rate) * ((k - rate) / rate) + __builtin_log(rate) + 1.8378770664093453);
    if (__builtin_log(height) <= logMass) return k;
  }
}

// Hormann, The generation of binomial random variates, 1993.
double drawBinomial(const RandomKey& key, uint32_t index, double n, double chance) {
  if (!(n >= 0 && n <= 1e11 && n == __builtin_floor(n) && chance >= 0 && chance <= 1)) return kNaN;
  if (chance > 0.5) return n - drawBinomial(key, index, n, 1 - chance);
  const double odds = chance / (1 - chance);
  Attempts attempts(key, index);
  if (n * chance < 10) {
    return invert(attempts, __builtin_exp(n * __builtin_log1p(-chance)),
                  [=](double k) { return odds * (n - k) / (k + 1); });
  }
  const double spread = __builtin_sqrt(n * chance * (1 - chance)), mode = __builtin_floor((n + 1) * chance);
  const double b = 1.15 + 2.53 * spread, a = -0.0873 + 0.0248 * b + 0.01 * chance;
  for (;;) {
    attempts.next();
    const double u = attempts.u - 0.5, edge = 0.5 - __builtin_fabs(u);
    const double k = __builtin_floor((2 * a / edge + b) * u + n * chance + 0.5);
    if (k < 0 || k > n) continue;
    if (edge >= 0.07 && attempts.v <= 0.92 - 4.2 / b) return k;
    const double height = attempts.v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b);
    const double atMode = logFactorial(mode) + logFactorial(n - mode);
    if (__builtin_log(height) <=
        atMode - logFactorial(k) - logFactorial(n - k) + (k - mode) * __builtin_log(odds))
      return k;
  }
}

}  // namespace latentia::LATENTIA_ISA
