// The gates of the recurrent cells.
#pragma once

#include "network-activations.h"

namespace latentia::LATENTIA_ISA {
namespace {

// One vector of units, in arrays of states (rows x units) and of gates (rows x parts x units).
struct Place {
  ptrdiff_t state, gate, units, left;

  LATENTIA_INLINE Vec get(const double* states) const { return loadSome(states + state, left, 0); }
  LATENTIA_INLINE void set(double* states, Vec value) const { storeSome(states + state, left, value); }
  LATENTIA_INLINE Vec get(const double* gates, int part) const {
    return loadSome(gates + gate + part * units, left, 0);
  }
  LATENTIA_INLINE void set(double* gates, int part, Vec value) const {
    storeSome(gates + gate + part * units, left, value);
  }
};

template <class Body>
LATENTIA_INLINE int eachPlace(ptrdiff_t rows, ptrdiff_t units, int parts, Body body) {
  for (ptrdiff_t row = 0; row < rows; row++) {
    for (ptrdiff_t j = 0; j < units; j += kLanes)
      body(Place{row * units + j, row * parts * units + j, units, units - j});
  }
  return 0;
}

int lstmForward(const LstmForward& p) {
  eachPlace(p.rows, p.units, 4, [p](const Place at) {
    const Vec i = sigmoidOfLanes(at.get(p.gates, 0) + at.get(p.fromInput, 0));
    const Vec f = sigmoidOfLanes(at.get(p.gates, 1) + at.get(p.fromInput, 1));
    const Vec g = tanhOfLanes(at.get(p.gates, 2) + at.get(p.fromInput, 2));
    const Vec o = sigmoidOfLanes(at.get(p.gates, 3) + at.get(p.fromInput, 3));
    at.set(p.gates, 0, i), at.set(p.gates, 1, f), at.set(p.gates, 2, g), at.set(p.gates, 3, o);
    at.set(p.cell, f * at.get(p.cellBefore) + i * g);
  });
  // A pass of its own, in which one tanh need not wait for another.
  return eachPlace(p.rows, p.units, 4, [p](const Place at) {
    at.set(p.hidden, at.get(p.gates, 3) * tanhOfLanes(at.get(p.cell)));
  });
}

int lstmBackward(const LstmBackward& p) {
  return eachPlace(p.rows, p.units, 4, [p](const Place at) {
    const Vec i = at.get(p.gates, 0), f = at.get(p.gates, 1), g = at.get(p.gates, 2), o = at.get(p.gates, 3);
    const Vec squashed = tanhOfLanes(at.get(p.cell)), hidden = at.get(p.hiddenGradient);
    const Vec cell = at.get(p.cellGradient) + hidden * o * (1 - squashed * squashed);
    at.set(p.gatesGradient, 0, cell * g * i * (1 - i));
    at.set(p.gatesGradient, 1, cell * at.get(p.cellBefore) * f * (1 - f));
    at.set(p.gatesGradient, 2, cell * i * (1 - g * g));
    at.set(p.gatesGradient, 3, hidden * squashed * o * (1 - o));
    if (p.cellBeforeGradient) at.set(p.cellBeforeGradient, at.get(p.cellBeforeGradient) + cell * f);
  });
}

int gruForward(const GruForward& p) {
  eachPlace(p.rows, p.units, 3, [p](const Place at) {
    for (int part = 0; part < 2; part++)
      at.set(p.gates, part, sigmoidOfLanes(at.get(p.fromInput, part) + at.get(p.fromState, part)));
  });
  return eachPlace(p.rows, p.units, 3, [p](const Place at) {
    const Vec n = tanhOfLanes(at.get(p.fromInput, 2) + at.get(p.gates, 0) * at.get(p.fromState, 2));
    at.set(p.gates, 2, n);
    at.set(p.after, n + at.get(p.gates, 1) * (at.get(p.before) - n));
  });
}

int gruBackward(const GruBackward& p) {
  return eachPlace(p.rows, p.units, 3, [p](const Place at) {
    const Vec r = at.get(p.gates, 0), z = at.get(p.gates, 1), n = at.get(p.gates, 2);
    const Vec after = at.get(p.afterGradient), fresh = after * (1 - z) * (1 - n * n);
    const Vec reset = fresh * at.get(p.fromState, 2) * r * (1 - r);
    const Vec update = after * (at.get(p.before) - n) * z * (1 - z);
    at.set(p.fromInputGradient, 0, reset), at.set(p.fromStateGradient, 0, reset);
    at.set(p.fromInputGradient, 1, update), at.set(p.fromStateGradient, 1, update);
    at.set(p.fromInputGradient, 2, fresh), at.set(p.fromStateGradient, 2, fresh * r);
    if (p.beforeGradient) at.set(p.beforeGradient, at.get(p.beforeGradient) + after * z);
  });
}

}  // namespace
}  // namespace latentia::LATENTIA_ISA
