name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  PYTHONUTF8: "1"
  # The test that is left out builds a Rust program, and says nothing of the wheel.
  PYTEST_ADDOPTS: -q -n auto --deselect tests/interface/test_saving.py::test_models_cross_between_rust_and_python

jobs:
  # One wheel for the stable ABI serves every Python with a GIL. Free-threaded 3.14 needs its own.
  wheels:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
        python: ["3.12", "3.14t"]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - uses: PyO3/maturin-action@v1
        with:
          # On Linux the build runs in a container, which has every version.
          args: >-
            --release --locked --out dist
            --interpreter python${{ runner.os == 'Linux' && matrix.python || '' }}
          manylinux: auto
      - name: Test the wheel
        shell: bash
        env:
          GROUP: ${{ endsWith(matrix.python, 't') && 'test-free-threaded' || 'test' }}
        run: |
          python -m pip install "pip>=25.1"
          python -m pip install --group "$GROUP" dist/*.whl
          python -m pytest
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.runner }}-${{ matrix.python }}
          path: dist

  musl:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-latest, target: x86_64-unknown-linux-musl }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-musl }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v7
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          args: --release --locked --out dist
          manylinux: musllinux_1_2
      - name: Test the wheel
        # scikit-learn has no wheels for musl, so pip compiles it.
        run: |
          docker run --rm -v "$PWD:/project" -w /project -e PYTEST_ADDOPTS python:3.12-alpine sh -ec '
            apk add build-base linux-headers
            python -m pip install "pip>=25.1"
            python -m pip install --group test dist/*.whl
            python -m pytest'
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.target }}
          path: dist

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v7
        with:
          name: sdist
          path: dist
