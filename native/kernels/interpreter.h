// A program made ready for clouds of one size, so that a kernel with a time loop can run it at every step.
#pragma once

#include "machine.h"
#include "simd.h"

namespace latentia::LATENTIA_ISA {

class Interpreter {
 public:
  // Returns 0, kBadProgram or kOutOfMemory. The clouds' pointers are kept; what they hold may change.
  int prepare(const Program& program, const Clouds& clouds, Arena& arena);
  void run(const double* scalars, RandomKey key) const;

 private:
  // A shared register is one vector, which a mask of zero makes every block read again and again.
  struct Operand {
    double* data;
    ptrdiff_t mask;
  };
  struct Instruction {
    Op op;
    int index;
    double* target;
    Operand a, b, c;
  };

  void execute(const Instruction* from, const Instruction* end, int start, int size, RandomKey& key) const;

  Clouds clouds_;
  double* shared_;
  Instruction* instructions_;
  size_t scalarCount_;
  int sharedInstructions_, instructionCount_, blockSize_;
};

}  // namespace latentia::LATENTIA_ISA
