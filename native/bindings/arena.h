// The working memory of one JavaScript thread. Each call starts it afresh.
#pragma once

#include <stdlib.h>

#include "../kernels/contract.h"

#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
#endif

namespace latentia {

class ThreadArena : public Arena {
 public:
  ThreadArena() : Arena{allocateFrom, false} {}
  ThreadArena(const ThreadArena&) = delete;
  ~ThreadArena() {
    reset();
    free(block_);
  }

  // Frees what overflowed the main block, and grows that block so that a like call will fit. What a
  // rare, large call needed is given back.
  void reset() {
    while (overflow_) {
      void* next = *static_cast<void**>(overflow_);
      free(overflow_);
      overflow_ = next;
    }
    if (used_ > capacity_ && used_ <= kLargestKept) {
      free(block_);
      block_ = static_cast<char*>(malloc(used_ + kAlignment));
      capacity_ = block_ ? used_ : 0;
    }
    used_ = 0;
    failed = false;
  }

 private:
  static constexpr size_t kAlignment = 64;
#if defined(__SANITIZE_ADDRESS__)
  // Every buffer gets an allocation of its own, so that the sanitizer sees overruns.
  static constexpr size_t kLargestKept = 0;
#else
  static constexpr size_t kLargestKept = size_t{64} << 20;
#endif

  static char* aligned(char* address) {
    return address + (-reinterpret_cast<uintptr_t>(address) % kAlignment);
  }

  // The room left for alignment would hide a short overrun from the sanitizer.
  static char* alignedWithin(char* room, [[maybe_unused]] size_t bytes) {
#if defined(__SANITIZE_ADDRESS__)
    ASAN_POISON_MEMORY_REGION(room, bytes + kAlignment);
    ASAN_UNPOISON_MEMORY_REGION(aligned(room), bytes);
#endif
    return aligned(room);
  }

  static void* allocateFrom(Arena* base, size_t bytes) {
    auto& self = *static_cast<ThreadArena*>(base);
    if (bytes < SIZE_MAX / 4 && self.used_ < SIZE_MAX / 4) {
      const size_t start = self.used_;
      self.used_ += (bytes / kAlignment + 1) * kAlignment;
      if (self.used_ <= self.capacity_) return aligned(self.block_) + start;
      if (char* extra = static_cast<char*>(malloc(bytes + kAlignment + sizeof(void*)))) {
        *reinterpret_cast<void**>(extra) = self.overflow_;
        self.overflow_ = extra;
        return alignedWithin(extra + sizeof(void*), bytes);
      }
    }
    self.failed = true;
    return nullptr;
  }

  char* block_ = nullptr;
  void* overflow_ = nullptr;  // A list, linked through each allocation's first word.
  size_t capacity_ = 0, used_ = 0;
};

}  // namespace latentia
