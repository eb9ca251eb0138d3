{
  "variables": {
    "werror%": 0,
    "kernel_sources": ["<!@(node native/sources.cjs kernels)"],
    "common_flags": ["-O3", "-std=c++17", "-fno-math-errno", "-fno-tree-slp-vectorize", "-fvisibility=hidden", "-fPIC", "-Wall", "-Wextra"],
    "avx2_flags": ["-mavx2", "-mfma"],
    "avx512_flags": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma", "-mprefer-vector-width=512"],
  },
  "target_defaults": {
    "cflags_cc": ["<@(common_flags)"],
    "cflags!": ["-fno-omit-frame-pointer", "-Wno-unused-parameter"],
    "xcode_settings": {"OTHER_CPLUSPLUSFLAGS": ["<@(common_flags)"]},
    "msvs_settings": {
      "VCCLCompilerTool": {"AdditionalOptions": ["/clang:-O3", "/clang:-fno-math-errno", "/clang:-fno-slp-vectorize"]},
      # node-gyp adds this option, which LLVM's tools take for a file.
      "VCLibrarianTool": {"AdditionalOptions!": ["/LTCG:INCREMENTAL"]},
      "VCLinkerTool": {"AdditionalOptions!": ["/LTCG:INCREMENTAL"]},
    },
    "conditions": [
      ["werror==1", {"cflags_cc": ["-Werror"]}],
      # Microsoft's compiler has no vector types. Only under a condition does this outrank node-gyp's choice.
      ["OS=='win'", {"msbuild_toolset": "ClangCL"}],
    ],
  },
  "targets": [
    {
      "target_name": "latentia",
      "sources": ["<!@(node native/sources.cjs bindings)", "<@(kernel_sources)"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["LATENTIA_ISA=baseline", "NAPI_VERSION=8", "NAPI_DISABLE_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "conditions": [
        ["target_arch=='x64'", {"defines": ["LATENTIA_X86"], "dependencies": ["avx2", "avx512"]}],
        # For __builtin_cpu_supports.
        ["target_arch=='x64' and OS=='win'", {"libraries": ["clang_rt.builtins-x86_64.lib"]}],
      ],
    },
  ],
  "conditions": [
    ["target_arch=='x64'", {
      "targets": [
        {
          "target_name": "avx2",
          "type": "static_library",
          "sources": ["<@(kernel_sources)"],
          "defines": ["LATENTIA_ISA=avx2"],
          "cflags_cc": ["<@(avx2_flags)"],
          "xcode_settings": {"OTHER_CPLUSPLUSFLAGS": ["<@(avx2_flags)"]},
          "msvs_settings": {"VCCLCompilerTool": {"AdditionalOptions": ["<@(avx2_flags)"]}},
          "win_delay_load_hook": "false",
        },
        {
          "target_name": "avx512",
          "type": "static_library",
          "sources": ["<@(kernel_sources)"],
          "defines": ["LATENTIA_ISA=avx512"],
          "cflags_cc": ["<@(avx512_flags)"],
          "xcode_settings": {"OTHER_CPLUSPLUSFLAGS": ["<@(avx512_flags)"]},
          "msvs_settings": {"VCCLCompilerTool": {"AdditionalOptions": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma", "/clang:-mprefer-vector-width=512"]}},
          "win_delay_load_hook": "false",
        },
      ],
    }],
  ],
}
