#!/usr/bin/env bash
# Cross-compiles the core for aarch64 and runs tests under qemu-user, all within build/aarch64.
# Arguments go to pytest, in place of the golden, decoder and simulation tests.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}
top=$PWD/build/aarch64
root=$top/root

if ! command -v qemu-aarch64 >/dev/null || ! command -v aarch64-linux-gnu-gcc >/dev/null; then
    echo "First run: apt-get install qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross" >&2
    exit 1
fi

# The distribution's arm64 Python, unpacked through a private copy of apt's state.
if [ ! -e "$root/.done" ]; then
    mkdir -p "$root" "$top"/apt/{lists/partial,archives/partial}
    touch "$top/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o APT::Sandbox::User="$(id -un)" -o Dir::State="$top/apt"
        -o Dir::State::status="$top/apt/status" -o Dir::Cache="$top/apt")
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends \
        python3 libpython3-dev libgomp1 libstdc++6
    for package in "$top"/apt/archives/*.deb; do dpkg -x "$package" "$root"; done
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    "$python" -m pip install --quiet --target "$top/packages" --only-binary=:all: \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        --python-version "$(readlink "$root/usr/bin/python3" | tr -d a-z)" \
        numpy scipy matplotlib tqdm threadpoolctl filelock joblib pytest pytest-xdist hypothesis
    touch "$root/.done"
fi

rm -rf "$top/project" && mkdir "$top/project"
tar c --exclude='*.so' spinal tests setup.py pyproject.toml README.md LICENSE | tar x -C "$top/project"
cd "$top/project"
headers=$root/usr/include/$(readlink "$root/usr/bin/python3")
CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" \
    CFLAGS="-I$headers -idirafter $root/usr/include" \
    _PYTHON_HOST_PLATFORM=linux-aarch64 SETUPTOOLS_EXT_SUFFIX=.so \
    "$python" setup.py -q build_ext --inplace

# The wrapper is also what the emulated Python takes for itself, so that it can start workers.
cat > "$top/python" <<WRAPPER
#!/bin/sh
export PYTHONHOME=$root/usr PYTHONPATH=$top/project:$top/packages
export OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1
exec qemu-aarch64 -cpu cortex-a72 -L $root -0 $top/python $root/usr/bin/python3 "\$@"
WRAPPER
chmod +x "$top/python"
"$top/python" -m spinal info
[ $# -gt 0 ] || set -- tests/project/test_golden.py tests/decoders/test_contract.py \
    tests/decoders/test_abreast.py tests/simulation/test_simulate.py
"$top/python" -m pytest -n auto --maxprocesses 4 --dist worksteal "$@"
