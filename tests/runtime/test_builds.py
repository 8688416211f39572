"""Every kernel runs on each build that the processor has, and not only on the widest."""

import os
import subprocess
import sys

import pytest
from support import ROOT, python

from spinal._runtime import INSTRUCTION_SET, INSTRUCTION_SETS

# These hold the kernels to plain implementations.
KERNEL_TESTS = ["test_encoder.py", "decoders/test_contract.py", "decoders/test_shortcuts.py"]


def every_kernel(**environment):
    return python(
        f"import runpy; runpy.run_path({str(ROOT / 'tests/every_kernel.py')!r})", **environment
    )


@pytest.fixture(scope="module")
def baseline_output():
    return every_kernel(SPINAL_SIMD="baseline", OMP_NUM_THREADS="1")


@pytest.mark.parametrize(("name", "threads"), list(zip(INSTRUCTION_SETS, "727", strict=False)))
def test_every_build_and_thread_count_gives_the_same_bits(name, threads, baseline_output):
    assert f"instruction set  {name}," in python("spinal.show_config()", SPINAL_SIMD=name)
    assert every_kernel(SPINAL_SIMD=name, OMP_NUM_THREADS=threads) == baseline_output
    assert baseline_output.endswith("not called: []\n")


@pytest.mark.parametrize("name", [name for name in INSTRUCTION_SETS if name != INSTRUCTION_SET])
def test_the_kernels_tests_pass_on_the_other_builds(name):
    options = ["-qx", "-p", "no:cacheprovider", "-p", "no:benchmark", "-k", "not gallager"]
    command = [sys.executable, "-m", "pytest", *options]
    command += [ROOT / "tests" / file for file in KERNEL_TESTS]
    environment = os.environ | {"SPINAL_SIMD": name}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
