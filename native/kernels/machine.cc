#include "draws.h"
#include "interpreter.h"
#include "vector-math.h"

namespace latentia::LATENTIA_ISA {
namespace {

// The registers of a block should stay in the first-level cache.
constexpr int kCacheDoubles = 3072, kBlockStep = 64, kLargestBlock = 512;

double digamma(double x) {
  if (!(x > 0)) return kNaN;
  double sum = 0;
  for (; x < 12; x++) sum -= 1 / x;
  const double w = 1 / (x * x);
  return sum + __builtin_log(x) - 0.5 / x -
         w * (1. / 12 - w * (1. / 120 - w * (1. / 252 - w * (1. / 240 - w * (1. / 132 - w * 691 / 32760)))));
}

LATENTIA_INLINE Vec roundDown(Vec x) {
  const Vec lift = x < 0 ? broadcast(-0x1p52) : broadcast(0x1p52), nearest = (x + lift) - lift;
  return absolute(x) < 0x1p52 ? (nearest > x ? nearest - 1 : nearest) : x;
}

int run(const Program& program, const Clouds& clouds, const RandomKey& key, Arena& arena) {
  Interpreter interpreter;
  const int status = interpreter.prepare(program, clouds, arena);
  if (status == 0) interpreter.run(program.scalars, key);
  return status;
}

void moments(int columns, int count, const double* cloud, const double* weights, double* out) {
  for (int column = 0; column < columns; column++, cloud += count) {
    Vec mass = {}, sum = {}, squares = {};
    for (ptrdiff_t i = 0; i < count; i += kLanes) {
      const Vec w = loadSome(weights + i, count - i, 0);
      mass += w, sum += w > 0 ? w * loadSome(cloud + i, count - i, 0) : 0;
    }
    const double mean = total(sum) / total(mass);
    for (ptrdiff_t i = 0; i < count; i += kLanes) {
      const Vec w = loadSome(weights + i, count - i, 0), gap = loadSome(cloud + i, count - i, 0) - mean;
      squares += w > 0 ? w * gap * gap : 0;
    }
    out[column] = mean, out[columns + column] = total(squares) / total(mass);
  }
}

}  // namespace

int Interpreter::prepare(const Program& program, const Clouds& clouds, Arena& arena) {
  if (program.words < kHeaderWords) return kBadProgram;
  const int sharedCount = program.code[0], registers = program.code[1];
  clouds_ = clouds, scalarCount_ = program.scalarCount, sharedInstructions_ = program.code[2];
  instructionCount_ = (program.words - kHeaderWords) / kInstructionWords;
  if (scalarCount_ > static_cast<size_t>(sharedCount) || sharedInstructions_ > instructionCount_)
    return kBadProgram;
  if (clouds.ancestors ? clouds.firstCount < 1 : clouds.firstCount < clouds.count) return kBadProgram;
  blockSize_ = smaller(roundUp(larger(clouds.count, 1), kLanes),
                       smaller(kLargestBlock, roundUp(kCacheDoubles / (registers + 1) + 1, kBlockStep)));
  shared_ = take(arena, static_cast<size_t>(sharedCount) * kLanes);
  double* own = take(arena, static_cast<size_t>(registers) * blockSize_);
  instructions_ = take<Instruction>(arena, instructionCount_);
  if (arena.failed) return kOutOfMemory;

  bool sound = true;
  auto operand = [&](int index) -> Operand {
    if (index < sharedCount) return {shared_ + static_cast<size_t>(index) * kLanes, 0};
    if (index - sharedCount < registers)
      return {own + static_cast<size_t>(index - sharedCount) * blockSize_, -1};
    return sound = false, Operand{};
  };
  auto holds = [](size_t length, int column, int count) { return (column + uint64_t{1}) * count <= length; };
  for (int i = 0; i < instructionCount_; i++) {
    const int32_t* word = program.code + kHeaderWords + i * kInstructionWords;
    if (word[0] > static_cast<int>(Op::binomial)) return kBadProgram;
    const Op op = static_cast<Op>(word[0]);
    const bool isShared = i < sharedInstructions_;
    const Operand target = operand(word[1]);
    instructions_[i] = {op,
                        word[4],
                        target.data,
                        operand(word[2]),
                        operand(word[3]),
                        operand(op == Op::select ? word[4] : 0)};
    sound &= op == Op::store || (target.mask == 0) == isShared;
    sound &= !isShared || (op > Op::store && op < Op::uniform);
    if (op == Op::loadFirst) sound &= holds(clouds.firstLength, word[4], clouds.firstCount);
    if (op == Op::loadSecond) sound &= holds(clouds.secondLength, word[4], clouds.count);
    if (op == Op::store) sound &= holds(clouds.outLength, word[4], clouds.count);
  }
  return sound ? 0 : kBadProgram;
}

void Interpreter::run(const double* scalars, RandomKey key) const {
  for (size_t i = 0; i < scalarCount_; i++) store(shared_ + i * kLanes, broadcast(scalars[i]));
  const Instruction* body = instructions_ + sharedInstructions_;
  for (const Instruction* one = instructions_; one < body; one++) {
    execute(one, one + 1, 0, 1, key);
    store(one->target, broadcast(one->target[0]));
  }
  for (int start = 0; start < clouds_.count; start += blockSize_) {
    execute(body, instructions_ + instructionCount_, start, smaller(blockSize_, clouds_.count - start), key);
  }
}

void Interpreter::execute(const Instruction* from, const Instruction* end, int start, int size,
                          RandomKey& key) const {
  for (; from < end; from++) {
    const auto [op, index, target, a, b, c] = *from;
    auto vectors = [size, target = target, a = a, b = b](auto function) __attribute__((always_inline)) {
      for (ptrdiff_t i = 0; i < size; i += kLanes)
        store(target + i, function(load(a.data + (i & a.mask)), load(b.data + (i & b.mask)), i));
    };
    // Plain arithmetic is so quick that masking its addresses would show, so a shared operand is read once.
    auto arithmetic = [size, target = target, a = a, b = b](auto function) __attribute__((always_inline)) {
      auto over = [&](auto left, auto right) __attribute__((always_inline)) {
        ptrdiff_t i = 0;
        for (; i + 4 * kLanes <= size; i += 4 * kLanes) {
          LATENTIA_UNROLL
          for (int j = 0; j < 4 * kLanes; j += kLanes)
            store(target + i + j, function(left(i + j), right(i + j), i + j));
        }
        for (; i < size; i += kLanes) store(target + i, function(left(i), right(i), i));
      };
      auto own = [](const double* data) { return [data](ptrdiff_t i) { return load(data + i); }; };
      auto shared = [](const double* data) { return [value = load(data)](ptrdiff_t) { return value; }; };
      if (a.mask && b.mask) return over(own(a.data), own(b.data));
      if (a.mask) return over(own(a.data), shared(b.data));
      if (b.mask) return over(shared(a.data), own(b.data));
      over(shared(a.data), shared(b.data));
    };
    // Lanes past the end get ones, on which no later instruction is slow.
    auto pad = [size, target = target] { store(target + (size - 1) / kLanes * kLanes, broadcast(1)); };
    auto scalars = [size, target = target, a = a, b = b](auto function) __attribute__((always_inline)) {
      for (ptrdiff_t i = 0; i < size; i++) target[i] = function(a.data[i & a.mask], b.data[i & b.mask], i);
      for (ptrdiff_t i = size; i % kLanes; i++) target[i] = 1;
    };
    auto copy = [size, target = target](const double* source) {
      ptrdiff_t i = 0;
      for (; i + kLanes <= size; i += kLanes) store(target + i, load(source + i));
      if (i < size) store(target + i, loadSome(source + i, size - i, 1));
    };
#define LATENTIA_CASE(name, over, value)                                                       \
  case Op::name:                                                                               \
    over([&]([[maybe_unused]] auto x, [[maybe_unused]] auto y, [[maybe_unused]] ptrdiff_t i) { \
      return value;                                                                            \
    });                                                                                        \
    break
    key.slot = index;
    const Operand third = c;
    switch (op) {
      case Op::loadFirst: {
        const double* column = clouds_.first + static_cast<size_t>(index) * clouds_.firstCount;
        if (!clouds_.ancestors) {
          copy(column + start);
          break;
        }
        const int32_t* ancestors = clouds_.ancestors + start;
        const uint32_t last = clouds_.firstCount - 1;
        pad();
        int i = 0;
#if LATENTIA_LANES == 8
        // Ancestors mostly come sorted, so eight of them usually lie within sixteen neighbours.
        for (; i + kLanes <= size; i += kLanes) {
          const uint32_t base = ancestors[i];
          const __m512i offsets =
              _mm512_maskz_cvtepu32_epi64(0xff, _mm256_loadu_si256((const __m256i*)(ancestors + i))) - base;
          if (base + uint64_t{15} <= last && _mm512_cmpgt_epu64_mask(offsets, _mm512_set1_epi64(15)) == 0) {
            store(target + i, _mm512_permutex2var_pd(load(column + base), offsets, load(column + base + 8)));
          } else {
            for (int j = i; j < i + kLanes; j++) target[j] = column[smaller<uint32_t>(ancestors[j], last)];
          }
        }
#endif
        for (; i < size; i++) target[i] = column[smaller<uint32_t>(ancestors[i], last)];
        break;
      }
      case Op::loadSecond:
        copy(clouds_.second + static_cast<size_t>(index) * clouds_.count + start);
        break;
      case Op::store: {
        double* out = clouds_.out + static_cast<size_t>(index) * clouds_.count + start;
        const bool adds = clouds_.accumulate;
        for (ptrdiff_t i = 0; i < size; i += kLanes) {
          const Vec value = load(a.data + (i & a.mask));
          storeSome(out + i, size - i, adds ? value + loadSome(out + i, size - i, 0) : value);
        }
        break;
      }
      case Op::uniform:
        pad(), fillUniform(key, start, size, target);
        break;
      case Op::normal:
        pad(), fillNormal(key, start, size, target);
        break;
        LATENTIA_CASE(add, arithmetic, x + y);
        LATENTIA_CASE(subtract, arithmetic, x - y);
        LATENTIA_CASE(multiply, arithmetic, x * y);
        LATENTIA_CASE(divide, vectors, x / y);
        LATENTIA_CASE(min, vectors, x == x ? (x < y ? x : y) : x);
        LATENTIA_CASE(max, vectors, x == x ? (x > y ? x : y) : x);
        LATENTIA_CASE(less, vectors, x < y ? broadcast(1) : Vec{});
        LATENTIA_CASE(lessEqual, vectors, x <= y ? broadcast(1) : Vec{});
        LATENTIA_CASE(equal, vectors, x == y ? broadcast(1) : Vec{});
        LATENTIA_CASE(select, vectors, x != 0 ? y : load(third.data + (i & third.mask)));
        LATENTIA_CASE(abs, vectors, absolute(x));
        LATENTIA_CASE(floor, vectors, roundDown(x));
        LATENTIA_CASE(sqrt, vectors, squareRoot(x));
        LATENTIA_CASE(exp, vectors, exponential(x));
        LATENTIA_CASE(log, vectors, logarithm(x));
        LATENTIA_CASE(logGamma, vectors, logGamma(x));
        LATENTIA_CASE(pow, scalars, x == x && y == y ? __builtin_pow(x, y) : kNaN);
        LATENTIA_CASE(atan2, scalars, __builtin_atan2(x, y));
        LATENTIA_CASE(sin, scalars, __builtin_sin(x));
        LATENTIA_CASE(cos, scalars, __builtin_cos(x));
        LATENTIA_CASE(tanh, scalars, __builtin_tanh(x));
        LATENTIA_CASE(log1p, scalars, __builtin_log1p(x));
        LATENTIA_CASE(expm1, scalars, __builtin_expm1(x));
        LATENTIA_CASE(digamma, scalars, digamma(x));
        LATENTIA_CASE(gamma, scalars, drawGamma(key, start + i, x));
        LATENTIA_CASE(poisson, scalars, drawPoisson(key, start + i, x));
        LATENTIA_CASE(binomial, scalars, drawBinomial(key, start + i, x, y));
    }
  }
}

const MachineKernels machine = {run, moments};

}  // namespace latentia::LATENTIA_ISA
