# Builds the addon on each platform, packs them all into one tarball, and tries that on each. It publishes nothing.
name: prebuilds

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        # The older Ubuntu, since an addon needs a glibc as new as the one that it was linked to.
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-15-intel, macos-15, windows-2022, windows-11-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with:
          node-version: 22
      - name: Choose GCC 12
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y g++-12
          echo CXX=g++-12 >> "$GITHUB_ENV"
      - run: npm ci --ignore-scripts
      # Unlike the install script, this fails if the addon does not compile.
      - run: node scripts/build-native.mjs
      - run: npm run build
      - name: Compare the kernels with their oracles
        run: npx vitest run test/numerics test/gaussian test/particle
        env:
          LATENTIA_BACKEND: native
      - uses: actions/upload-artifact@v7
        with:
          name: addon-${{ matrix.os }}
          path: |
            prebuilds
            !prebuilds/wasm32
          if-no-files-found: error

  pack:
    needs: build
    runs-on: ubuntu-24.04
    container: node:22-bookworm
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          pattern: addon-*
          path: prebuilds
          merge-multiple: true
      - name: Install clang for WebAssembly
        run: |
          apt-get update
          apt-get install -y --no-install-recommends clang-19 lld-19 wasi-libc \
            libc++-19-dev-wasm32 libc++abi-19-dev-wasm32 libclang-rt-19-dev-wasm32
      - run: npm ci --ignore-scripts
      - run: node scripts/build-emnapi.mjs
      - run: npm pack
      - uses: actions/upload-artifact@v7
        with:
          name: tarball
          path: latentia-*.tgz
          if-no-files-found: error

  install:
    needs: pack
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-15-intel, macos-15, windows-2022, windows-11-arm]
        node: [20, 24]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          path: source
      - uses: actions/setup-node@v6
        with:
          node-version: ${{ matrix.node }}
      - uses: actions/download-artifact@v8
        with:
          name: tarball
      - name: Forecast, and run the pool, on the shipped addon
        run: |
          cp source/test/installs/user/* .
          echo '{}' > package.json
          npm install --ignore-scripts ./latentia-*.tgz
          node smoke.mjs
          npx --no latentia info
        env:
          LATENTIA_BACKEND: native
