// The two plain exports through which JavaScript lays out a call.
#include "linear-memory.h"

namespace latentia {

ThreadArena instanceArena;
double argumentFrame[Arguments::kMost];

__attribute__((export_name("reserve"))) void* reserve(double bytes) { return instanceArena.reserve(bytes); }
__attribute__((export_name("frame"))) double* frame() { return argumentFrame; }

}  // namespace latentia
