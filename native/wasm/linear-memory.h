// WebAssembly's counterparts of the addon's arena and arguments. src/backend/emnapi.ts is the other side.
#pragma once

#include <node_api.h>

#include "../bindings/simd-level.h"
#include "../kernels/contract.h"

namespace latentia {

// The top of linear memory: the copies of a call's arrays, then its working buffers. It bypasses malloc,
// which would fragment, and which refuses anything over 2 GB.
class ThreadArena : public Arena {
 public:
  constexpr ThreadArena() : Arena{allocateFrom, false} {}

  // Starts a call, with room for its arrays. Null if there is none.
  void* reserve(double bytes) {
    // Pages that someone else has added are malloc's, so the region moves above them.
    if (end_ != memoryBytes()) base_ = end_ = memoryBytes();
    top_ = base_;
    return bytes < kAddressSpace ? claim(static_cast<uint64_t>(bytes)) : nullptr;
  }

  // The memory stays claimed until the next `reserve`, since the results are still to be copied out.
  void reset() { failed = false; }

 private:
  static constexpr uint64_t kAlignment = 64, kPage = 1 << 16, kAddressSpace = uint64_t{1} << 32;

  static uint64_t memoryBytes() { return __builtin_wasm_memory_size(0) * kPage; }

  void* claim(uint64_t bytes) {
    const uint64_t start = top_, top = start + (bytes / kAlignment + 1) * kAlignment;
    if (top >= kAddressSpace) return nullptr;
    if (top > end_) {
      if (__builtin_wasm_memory_grow(0, (top - end_ + kPage - 1) / kPage) == SIZE_MAX) return nullptr;
      end_ = memoryBytes();
    }
    top_ = top;
    return reinterpret_cast<void*>(static_cast<uintptr_t>(start));
  }

  static void* allocateFrom(Arena* self, size_t bytes) {
    void* buffer = static_cast<ThreadArena*>(self)->claim(bytes);
    if (!buffer) self->failed = true;
    return buffer;
  }

  uint64_t base_ = 0, top_ = 0, end_ = 0;
};

// An instance of the module has one thread and one instruction set, so it has one of each.
extern ThreadArena instanceArena;
extern double argumentFrame[];

// Each argument is a double in the frame: a number, the address of an array's copy, or 0 for no array.
// Asking emnapi for an array costs most of a microsecond, and a Kalman pass has up to twenty.
class Arguments {
 public:
  static constexpr size_t kMost = 32;

  Arguments(napi_env, napi_callback_info) {}

  Simd simd() const { return Simd::baseline; }
  ThreadArena& arena() { return instanceArena; }

  bool number(double& value) { return value = argumentFrame[position_++], true; }

  bool array(napi_typedarray_type wanted, bool optional, void*& data, size_t& length) {
    const auto address = static_cast<uintptr_t>(argumentFrame[position_++]);
    if (!address) return optional;
    const Header& header = reinterpret_cast<const Header*>(address)[-1];
    if (header.itemBytes != (wanted == napi_float64_array ? 8 : 4)) return false;
    data = reinterpret_cast<void*>(address);
    length = header.length;
    return true;
  }

 private:
  // What src/backend/linear-memory.ts writes before each copy.
  struct alignas(16) Header {
    uint32_t length, itemBytes;
  };

  size_t position_ = 0;
};

}  // namespace latentia
