#include "toeplitz.h"

#include "toeplitz-levinson.h"
#include "toeplitz-schur.h"

namespace latentia::LATENTIA_ISA {
namespace {

int levinsonSteps(const Levinson& job, Arena& arena) {
  [[maybe_unused]] const FlushSubnormals flush;
  return job.side ? runLevinson<true>(job, arena) : runLevinson<false>(job, arena);
}

int schurSteps(const Schur& job, Arena& arena) {
  [[maybe_unused]] const FlushSubnormals flush;
  SchurSweep sweep(job, arena);
  return arena.failed ? kOutOfMemory : sweep.run();
}

}  // namespace

const ToeplitzKernels toeplitz = {levinsonSteps, schurSteps};

}  // namespace latentia::LATENTIA_ISA
