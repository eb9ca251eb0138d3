// A layout for transitions that mostly hand states on unchanged, as seasons and lags do. Such a state keeps
// its place in the tableau, its slot, and only its name changes. A fresh state, which the transition mixes
// from others, takes the slot of one that nothing copies. The names go round a ring, so that the slots
// repeat after as many steps as the ring is long. At the start of a block, state i is in slot i.
#pragma once

#include "kalman-tableau.h"

namespace latentia::LATENTIA_ISA {

// The entries of a matrix that are not zero, row by row.
struct Entries {
  struct Entry {
    int row, column;
  }* places;
  double* weights;
  int count = 0;

  Entries(Arena& arena, size_t most) : places(take<Entry>(arena, most)), weights(take(arena, most)) {}
  void add(int row, int column, double weight) {
    if (weight != 0) places[count] = {row, column}, weights[count++] = weight;
  }
};

class RingLayout {
 public:
  static constexpr int kMostFresh = 4;

  const int states, stride;
  int freshCount = 0;
  int fresh[kMostFresh];
  // The state of the next step that copies each state, or -1.
  int* const heir;
  // The rows of F for the fresh states, and where each starts among them; h; the rest of Q; and c.
  Entries mixing, observation, noise, offset;
  int mixingStarts[kMostFresh + 1] = {};
  // Q and h among the fresh states, and whether h is zero elsewhere.
  double freshNoise[kMostFresh][kMostFresh] = {}, freshWeights[kMostFresh] = {};
  bool seesOnlyFresh = true;

  RingLayout(const KalmanBlock& block, int paddedStride, Arena& arena)
      : states(block.states),
        stride(paddedStride),
        heir(take<int>(arena, states)),
        mixing(arena, kMostFresh * states),
        observation(arena, states),
        noise(arena, 3 * states),
        offset(arena, states),
        ring_(take<int>(arena, states)) {}

  // False if the block does not suit a ring, or memory ran out.
  bool plan(const KalmanBlock& block, Arena& arena) {
    if (arena.failed || !findHeirs(block.transition.data) || !listEntries(block)) return false;
    phases_ = smaller(larger(length_, 1), block.steps + 1);
    slots_ = take<int>(arena, static_cast<size_t>(phases_) * states);
    rows_ = takeZeros(arena, static_cast<size_t>(phases_) * (freshCount + 1) * stride);
    spikes_ = takeZeros(arena, 4 * static_cast<size_t>(stride));
    if (arena.failed) return false;
    for (int phase = 0; phase < phases_; phase++) layOut(phase);
    for (int j = 0; j < 2 * stride; j++) spikes_[2 * stride + j] = j != stride;
    spikes_[stride] = 1;
    return true;
  }

  LATENTIA_INLINE int after(int phase) const { return phase + 1 < phases_ ? phase + 1 : 0; }
  LATENTIA_INLINE int before(int phase) const { return (phase > 0 ? phase : phases_) - 1; }
  LATENTIA_INLINE const int* slots(int phase) const { return slots_ + phase * states; }
  // Row `a` of the fresh rows of F, and h, each spread over the slots of a phase.
  LATENTIA_INLINE const double* mixingRow(int phase, int a) const {
    return rows_ + static_cast<size_t>(phase * (freshCount + 1) + a) * stride;
  }
  LATENTIA_INLINE const double* observationRow(int phase) const { return mixingRow(phase, freshCount); }
  // A row with 1 in one slot and 0 elsewhere, and its opposite.
  LATENTIA_INLINE const double* only(int slot) const { return spikes_ + stride - slot; }
  LATENTIA_INLINE const double* allBut(int slot) const { return spikes_ + 3 * stride - slot; }

  int placeAmongFresh(int state) const {
    for (int a = 0; a < freshCount; a++) {
      if (fresh[a] == state) return a;
    }
    return -1;
  }

 private:
  bool findHeirs(const double* F) {
    for (int i = 0; i < states; i++) heir[i] = -1;
    int fixed = 0;
    for (int i = 0; i < states; i++) {
      const double* row = F + static_cast<size_t>(i) * states;
      int count = 0, source = 0;
      for (int k = 0; k < states; k++) {
        if (row[k] != 0) count++, source = k;
      }
      if (count == 1 && row[source] == 1 && heir[source] < 0) {
        heir[source] = i, fixed += source == i;
        continue;
      }
      if (freshCount == smaller(kMostFresh, states / 3)) return false;
      for (int k = 0; k < states; k++) mixing.add(i, k, row[k]);
      fresh[freshCount++] = i;
      mixingStarts[freshCount] = mixing.count;
    }
    for (int a = 0; a < freshCount; a++) {
      for (int i = fresh[a]; i >= 0; i = heir[i]) ring_[length_++] = i;
    }
    // Any other state is on a closed cycle of copies, which has a period of its own.
    return length_ + fixed == states;
  }

  bool listEntries(const KalmanBlock& block) {
    for (int i = 0; i < states; i++) {
      observation.add(0, i, block.observation.data[i]);
      if (block.transitionOffset.data) offset.add(i, 0, block.transitionOffset.data[i]);
      if (noise.count > 2 * states) return false;
      const double* row = block.transitionCov.data + static_cast<size_t>(i) * states;
      const int a = placeAmongFresh(i);
      if (a >= 0) freshWeights[a] = block.observation.data[i];
      seesOnlyFresh &= a >= 0 || block.observation.data[i] == 0;
      for (int j = 0; j < states; j++) {
        const int b = a < 0 ? -1 : placeAmongFresh(j);
        if (b < 0) noise.add(i, j, row[j]);
        if (b >= 0) freshNoise[a][b] = row[j];
      }
    }
    return true;
  }

  void layOut(int phase) {
    int* slot = slots_ + phase * states;
    for (int i = 0; i < states; i++) slot[i] = i;
    for (int q = 0; q < length_; q++) slot[ring_[q]] = ring_[q - phase + (q < phase ? length_ : 0)];
    double* row = rows_ + static_cast<size_t>(phase) * (freshCount + 1) * stride;
    for (int a = 0; a < freshCount; a++, row += stride) {
      for (int e = mixingStarts[a]; e < mixingStarts[a + 1]; e++)
        row[slot[mixing.places[e].column]] = mixing.weights[e];
    }
    for (int e = 0; e < observation.count; e++)
      row[slot[observation.places[e].column]] = observation.weights[e];
  }

  int* const ring_;
  int length_ = 0, phases_ = 0;
  int* slots_ = nullptr;
  double *rows_ = nullptr, *spikes_ = nullptr;
};

}  // namespace latentia::LATENTIA_ISA
