// Fetches a call's arguments, in order, with Node-API's C functions: their C++ wrappers cost four times as
// much.
#pragma once

#include <node_api.h>

#include "arena.h"
#include "simd-level.h"

namespace latentia {

// One per JavaScript thread and instruction set: nothing mutable is shared between threads.
struct Context {
  Simd simd = Simd::baseline;
  ThreadArena arena;
};

// A reader returns false if the next argument is of another kind.
class Arguments {
 public:
  Arguments(napi_env env, napi_callback_info info) : env_(env) {
    size_t count = kMost;
    void* data = nullptr;
    napi_get_cb_info(env, info, &count, values_, nullptr, &data);
    context_ = static_cast<Context*>(data);
  }

  Simd simd() const { return context_->simd; }
  ThreadArena& arena() { return context_->arena; }

  bool number(double& value) { return napi_get_value_double(env_, next(), &value) == napi_ok; }

  // Leaves `data` alone for an optional array that is absent.
  bool array(napi_typedarray_type wanted, bool optional, void*& data, size_t& length) {
    const napi_value value = next();
    napi_typedarray_type type;
    if (napi_get_typedarray_info(env_, value, &type, &length, &data, nullptr, nullptr) == napi_ok) {
      if (!data) data = &nothing_;
      return type == wanted;
    }
    napi_valuetype kind;
    return optional && napi_typeof(env_, value, &kind) == napi_ok && kind == napi_null;
  }

 private:
  static constexpr size_t kMost = 32;

  // Node-API fills the places past the last argument with undefined.
  napi_value next() { return values_[position_++]; }

  napi_env env_;
  Context* context_;
  napi_value values_[kMost];
  size_t position_ = 0;
  double nothing_ = 0;  // Stands in for the data of an empty array, which may be null.
};

}  // namespace latentia
