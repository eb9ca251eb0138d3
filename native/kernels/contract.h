// What kernels and bindings share. Plain data only: a function defined here would be compiled for
// several instruction sets, and the linker might keep a copy that the processor cannot run.
#pragma once

#include <stddef.h>
#include <stdint.h>

namespace latentia {

// Working memory for one call, owned by the caller.
struct Arena {
  // Returns `bytes` aligned to 64 and not cleared. On failure it returns null and sets `failed`, so a
  // kernel takes all its buffers, tests `failed` once, and only then writes.
  void* (*allocate)(Arena* self, size_t bytes);
  bool failed;
};

// What a kernel returns when the arena fails. The bindings turn it into an exception.
constexpr int kOutOfMemory = -1000;

}  // namespace latentia

// Each family of kernels is compiled once per instruction set, into a namespace of that name, and is
// reached through a constant table of function pointers.
#define LATENTIA_DECLARE_FAMILY(Table, name) \
  namespace baseline {                       \
  extern const Table name;                   \
  }                                          \
  namespace avx2 {                           \
  extern const Table name;                   \
  }                                          \
  namespace avx512 {                         \
  extern const Table name;                   \
  }
