#pragma once

#include "../kernels/random.h"
#include "call.h"

namespace latentia {

// Reads a seed, a stream and a step.
inline RandomKey readKey(Call& call) {
  auto whole = [&](const char* name, double limit) {
    const double value = call.number(name);
    if (value >= 0 && value < limit) return static_cast<uint64_t>(value);
    call.refuse(name, "a whole number in range");
    return uint64_t{0};
  };
  return {whole("seed", 0x1p53), static_cast<uint32_t>(whole("stream", 0x1p32)),
          static_cast<uint32_t>(whole("step", 0x1p32)), 0};
}

}  // namespace latentia
