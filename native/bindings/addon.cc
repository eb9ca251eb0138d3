// The addon's one export: open(cap) returns the kernels for the best instruction set up to `cap`.
// WebAssembly has nothing to choose, and exports the kernels themselves.
#include <napi.h>

#include "call.h"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace latentia {

extern const Binding denseBindings[];
extern const Binding expansionBindings[];
extern const Binding kalmanBindings[];
extern const Binding machineBindings[];
extern const Binding networkBindings[];
extern const Binding randomBindings[];
extern const Binding sprintBindings[];
extern const Binding tensorBindings[];
extern const Binding toeplitzBindings[];
extern const Binding transitionBindings[];
extern const Binding tridiagonalBindings[];

namespace {

const Binding* const kFamilies[] = {denseBindings,      kalmanBindings,      machineBindings,
                                    randomBindings,     sprintBindings,      toeplitzBindings,
                                    transitionBindings, tridiagonalBindings, expansionBindings,
                                    networkBindings,    tensorBindings};

Napi::Object bindKernels(Napi::Env env, void* context) {
  Napi::Object kernels = Napi::Object::New(env);
  for (const Binding* family : kFamilies) {
    for (const Binding* binding = family; binding->name; binding++) {
      napi_value function;
      napi_create_function(env, binding->name, NAPI_AUTO_LENGTH, binding->callback, context, &function);
      kernels.Set(binding->name, function);
    }
  }
  return kernels;
}

#if defined(__wasm__)

Napi::Object initialise(Napi::Env env, Napi::Object) { return bindKernels(env, nullptr); }

#else

const char* const kSimdNames[] = {"baseline", "avx2", "avx512"};

struct Contexts {
  Context bySimd[3];
};

Simd bestSimd() {
#if defined(LATENTIA_X86)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return Simd::baseline;
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl");
  return wide ? Simd::avx512 : Simd::avx2;
#else
  return Simd::baseline;
#endif
}

// Asks for large pages under a fresh array. Faulting in small ones can cost more than filling them.
void adviseLargePages([[maybe_unused]] const Napi::CallbackInfo& info) {
#if defined(MADV_HUGEPAGE)
  if (!info[0].IsArrayBuffer()) return;
  auto buffer = info[0].As<Napi::ArrayBuffer>();
  const uintptr_t page = uintptr_t{2} << 20, start = reinterpret_cast<uintptr_t>(buffer.Data());
  const uintptr_t first = (start + page - 1) / page * page, end = (start + buffer.ByteLength()) / page * page;
  if (end > first) madvise(reinterpret_cast<void*>(first), end - first, MADV_HUGEPAGE);
#endif
}

Napi::Value open(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const int cap = info[0].IsNumber() ? info[0].As<Napi::Number>().Int32Value() : 0;
  int level = static_cast<int>(bestSimd());
  if (cap < level) level = cap < 0 ? 0 : cap;
  Context* context = &env.GetInstanceData<Contexts>()->bySimd[level];
  context->simd = static_cast<Simd>(level);

  Napi::Object opened = Napi::Object::New(env);
  opened.Set("simd", kSimdNames[level]);
  opened.Set("kernels", bindKernels(env, context));
  opened.Set("adviseLargePages", Napi::Function::New<adviseLargePages>(env));
  return opened;
}

Napi::Object initialise(Napi::Env env, Napi::Object exports) {
  env.SetInstanceData(new Contexts);
  exports.Set("open", Napi::Function::New<open>(env));
  return exports;
}

#endif

}  // namespace

NODE_API_MODULE(latentia, initialise)

}  // namespace latentia
