// Reads a kernel's arguments in order, and checks the type and length of each.
#pragma once

#include <node_api.h>
#include <stdio.h>

#include "../kernels/kalman.h"

#if defined(__wasm__)
#include "../wasm/linear-memory.h"
#else
#include "arguments.h"
#endif

namespace latentia {

// A kernel as JavaScript sees it. A family's list ends with a null name.
struct Binding {
  const char* name;
  napi_callback callback;
};

// Lengths are doubles, so that products of sizes cannot wrap.
class Call {
 public:
  Call(napi_env env, napi_callback_info info) : env_(env), arguments_(env, info) {}

  Simd simd() const { return arguments_.simd(); }
  Arena& arena() { return arguments_.arena(); }

  double number(const char* name) {
    double value = 0;
    if (!arguments_.number(value)) refuse(name, "a number");
    return value;
  }

  int integer(const char* name, int least, int most) {
    const double value = number(name);
    if (value >= least && value <= most && value == static_cast<int>(value)) return static_cast<int>(value);
    refuse(name, "an integer in range");
    return least;
  }

  double* doubles(const char* name, double length) {
    return array<double>(name, napi_float64_array, length, false);
  }
  double* optionalDoubles(const char* name, double length) {
    return array<double>(name, napi_float64_array, length, true);
  }

  int32_t* integers(const char* name, double length) {
    return array<int32_t>(name, napi_int32_array, length, false);
  }

  int32_t* optionalIntegers(const char* name, double length) {
    return array<int32_t>(name, napi_int32_array, length, true);
  }

  // An array of any length, or none. The kernel checks what it reads against that length.
  double* anyDoubles(const char* name, size_t& length) {
    return static_cast<double*>(view(name, napi_float64_array, true, length));
  }

  // An array with one entry of `size` numbers, or one for each step.
  template <class T>
  PerStep<T> perStep(const char* name, double size, int steps, bool optional) {
    size_t length = 0;
    T* data = static_cast<T*>(view(name, napi_float64_array, optional, length));
    if (data && length != size && length != size * steps) refuse(name, "one entry, or one for each step");
    return {data, data && length != size ? static_cast<size_t>(size) : 0};
  }

  // Indices below `limit`, or none. They are copied, since an output might share their memory.
  const int32_t* indices(const char* name, int limit, int& count) {
    size_t length = 0;
    const auto* given = static_cast<const int32_t*>(view(name, napi_int32_array, true, length));
    auto* copy = static_cast<int32_t*>(arena().allocate(&arena(), length * sizeof(int32_t)));
    if (length > INT32_MAX) refuse(name, "fewer indices");
    count = refused_ || !copy ? 0 : static_cast<int>(length);
    for (int i = 0; i < count; i++) {
      copy[i] = given[i];
      if (copy[i] < 0 || copy[i] >= limit) refuse(name, "indices in range");
    }
    return copy;
  }

  void refuse(const char* name, const char* expectation) {
    if (refused_) return;
    refused_ = true;
    char message[160];
    snprintf(message, sizeof message, "%s: expected %s", name, expectation);
    napi_throw_type_error(env_, nullptr, message);
  }

  // Runs the kernel if every argument was sound, and returns its status to JavaScript.
  template <class Kernel>
  napi_value run(Kernel kernel) {
    const double status = refused_ || arena().failed ? 0 : kernel();
    const bool starved = !refused_ && arena().failed;
    arguments_.arena().reset();
    if (starved) napi_throw_range_error(env_, "LATENTIA_OUT_OF_MEMORY", "out of memory");
    napi_value result = nullptr;
    if (!refused_ && !starved) napi_create_double(env_, status, &result);
    return result;
  }

 private:
  template <class T>
  T* array(const char* name, napi_typedarray_type type, double wanted, bool optional) {
    size_t length = 0;
    T* data = static_cast<T*>(view(name, type, optional, length));
    if (data && length != wanted) refuse(name, "another length");
    return data;
  }

  // Null only for an optional array that is absent, or after a refusal.
  void* view(const char* name, napi_typedarray_type wanted, bool optional, size_t& length) {
    void* data = nullptr;
    length = 0;
    if (arguments_.array(wanted, optional, data, length)) return data;
    refuse(name, "a typed array of another kind");
    return length = 0, nullptr;
  }

  napi_env env_;
  Arguments arguments_;
  bool refused_ = false;
};

}  // namespace latentia
