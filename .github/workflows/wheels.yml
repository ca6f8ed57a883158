# Builds the wheels for a tag such as v0.3.0, tries each, and keeps them as artifacts. It uploads to no index.
# This workflow has not been run. Of its platforms, only Linux on x86-64 has been built and tested, with ./dev wheel.
name: wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # The manylinux images and the macOS runners have the cmake that HDF5 needs.
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          manylinux: 2_28
          rust-toolchain: "1.95"
      - name: Try it
        run: |
          python -m pip install dist/*.whl h5py matplotlib scipy
          cd "$RUNNER_TEMP"
          tenside new
          tenside run drop.ron
          python -c "import h5py, tenside; print(tenside.open('results/drop'))"
          python "$GITHUB_WORKSPACE/examples/fit_uptake.py"
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.runner }}
          path: dist/*.whl
