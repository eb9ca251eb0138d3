// Prints what one core can do at best: floating-point operations a second, and bytes copied a second
// between arrays as large as a million numbers.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstring>
#include <vector>

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif
typedef double Vec __attribute__((vector_size(8 * kLanes)));

template <class Run>
double bestSeconds(Run run) {
  double best = 1e9;
  for (int sample = 0; sample < 100; sample++) {
    const auto start = std::chrono::steady_clock::now();
    run();
    best = std::min(best, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return best;
}

int main() {
  // Enough separate chains of multiply-adds that none waits for its own last result.
  constexpr int kChains = 12, kRounds = 200000;
  volatile double factor = 0.5, sink = 0;
  const double arithmetic = bestSeconds([&] {
    const Vec scale = Vec{} + factor;
    Vec chains[kChains];
    for (int c = 0; c < kChains; c++) chains[c] = scale + static_cast<double>(c);
    for (int round = 0; round < kRounds; round++) {
#pragma GCC unroll 12
      for (Vec& chain : chains) chain = chain * scale + scale;
    }
    for (const Vec& chain : chains) sink = sink + chain[0] + chain[kLanes - 1];
  });

  std::vector<double> from(1000000, 1), to(from.size());
  const double copying = bestSeconds([&] {
    from[0] = factor;
    std::memcpy(to.data(), from.data(), 8 * from.size());
    sink = to[static_cast<size_t>(factor)];
  });
  std::printf("%g %g\n", 2.0 * kLanes * kChains * kRounds / arithmetic, 16.0 * from.size() / copying);
}
