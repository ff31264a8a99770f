# shellcheck shell=bash
# What the steps of check-release share. All that they install or build stays in the target folder.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
root=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
export PIP_COMPILE=false PIP_ROOT_USER_ACTION=ignore
# Tests start many interpreters, and each would compile scikit-learn again.
unset PYTHONDONTWRITEBYTECODE
tools=$CARGO_TARGET_DIR/tools
place=$(mktemp -d)
trap 'rm -rf "$place"' EXIT

# Installs those of the Debian packages that are missing.
debian() {
  dpkg -s "$@" >/dev/null 2>&1 && return
  local sudo=()
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" apt-get install -y -qq --no-install-recommends "$@"
}

# conda_forge NAME PACKAGE...: makes $tools/NAME, or brings the packages there up to date.
conda_forge() {
  local prefix=$tools/$1 action=create
  shift
  if ! command -v micromamba >/dev/null; then
    echo "This check needs micromamba, to install other versions of Python and Rust." >&2
    exit 1
  fi
  [ -d "$prefix/conda-meta" ] && action=install
  micromamba "$action" -q -y --override-channels -c conda-forge -p "$prefix" "$@"
}

# Switches to a Rust that has the standard libraries of other targets, and to its own build folder.
cross_rust() {
  local version=1.94.0
  conda_forge rust "rust=$version" \
    rust-std-{aarch64-unknown-linux-gnu,x86_64-pc-windows-msvc,aarch64-apple-darwin,wasm32-unknown-unknown}"=$version"
  export PATH=$tools/rust/bin:$PATH CARGO_TARGET_DIR=$CARGO_TARGET_DIR/cross
}

# The same, with a linker and an emulator for ARM.
arm_rust() {
  debian gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
  cross_rust
  export CARGO_BUILD_TARGET=aarch64-unknown-linux-gnu
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
  # With the default processor, qemu spends its time on pointer authentication.
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 QEMU_CPU=neoverse-n1
  export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
}

# Sets $wheel to what pip builds from the git URL. The steps share one build of each commit.
build_wheel() {
  local folder
  folder=$tools/wheel/$(git rev-parse HEAD)
  if ! compgen -G "$folder/*.whl" >/dev/null; then
    rm -rf "$tools/wheel"
    "${PYTHON:-python3}" -m pip wheel -q --no-deps -w "$folder" "git+file://$root"
  fi
  wheel=$(compgen -G "$folder/*.whl")
}

# Sets $python to the oldest that pyproject.toml allows.
oldest_python() {
  conda_forge python-oldest "python=$(sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)" pip
  python=$tools/python-oldest/bin/python
}

# floors END: the dependencies at their lowest declared versions, up to the line that matches END.
floors() {
  sed -n "/^dependencies = /,/$1/p" pyproject.toml | grep -o '"[^"]*>=[^"]*"' | tr -d '"' | sed 's/>=/==/'
}

# The test that is left out builds a Rust program, and says nothing of a wheel.
PYTEST=(-m pytest -q --deselect tests/interface/test_saving.py::test_models_cross_between_rust_and_python)

# Installs $wheel for $python, names the versions, and runs pytest with the arguments.
test_wheel() {
  "$python" -m pip install -q --force-reinstall --no-deps "$wheel"
  "$python" --version
  "$python" -m pip list --format freeze | grep -E '^(numpy|scipy|scikit-learn|pandas|matplotlib|dask)=' | xargs
  # The workers already fill the cores, and the idle threads of NumPy's BLAS would spin.
  OPENBLAS_NUM_THREADS=1 "$python" "${PYTEST[@]}" -n auto "$@"
}
