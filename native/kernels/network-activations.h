// Activations, and their slopes as functions of their values.
#pragma once

#include "network.h"
#include "vector-squashing.h"

namespace latentia::LATENTIA_ISA {
namespace {

constexpr double kLeak = 0.2;

template <Activation A>
struct Unit {
  static LATENTIA_INLINE Vec value(Vec x) {
    if constexpr (A == Activation::relu) return x < 0 ? 0 : x;
    if constexpr (A == Activation::leakyRelu) return x < 0 ? kLeak * x : x;
    if constexpr (A == Activation::tanh) return tanhOfLanes(x);
    if constexpr (A == Activation::sigmoid) return sigmoidOfLanes(x);
    if constexpr (A == Activation::softplus) return (x < 0 ? 0 : x) + logOfOnePlus(exponential(-absolute(x)));
    return x;
  }

  // d f', where f = y.
  static LATENTIA_INLINE Vec timesSlope(Vec d, Vec y) {
    if constexpr (A == Activation::relu) return y > 0 ? d : 0;
    if constexpr (A == Activation::leakyRelu) return y > 0 ? d : kLeak * d;
    if constexpr (A == Activation::tanh) return d * (1 - y * y);
    if constexpr (A == Activation::sigmoid) return d * y * (1 - y);
    if constexpr (A == Activation::softplus) {
      constexpr double kTerms[] = {1, -1. / 2, 1. / 6, -1. / 24, 1. / 120, -1. / 720};
      return d * (y < 0.01 ? y * polynomial(y, kTerms) : 1 - exponential(-y));
    }
    return d;
  }
};

template <class Body>
LATENTIA_INLINE void withUnit(Activation activation, Body body) {
  switch (activation) {
    case Activation::none:
      return body(Unit<Activation::none>{});
    case Activation::relu:
      return body(Unit<Activation::relu>{});
    case Activation::leakyRelu:
      return body(Unit<Activation::leakyRelu>{});
    case Activation::tanh:
      return body(Unit<Activation::tanh>{});
    case Activation::sigmoid:
      return body(Unit<Activation::sigmoid>{});
    case Activation::softplus:
      return body(Unit<Activation::softplus>{});
  }
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
